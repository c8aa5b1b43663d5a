#include "survey/fringes.hpp"

#include "base/text.hpp"
#include "clean/edges.hpp"

namespace proxtomo {
namespace {

/// The columns of air that are looked at, at least and at most.
constexpr Index kLeastAir = 4, kMostAir = 32;
/// Values beyond this are in some other unit, and no exponents.
constexpr double kMostAttenuation = 10;

/// The views' mean loss of intensity from the air inwards, with their outlines laid on each other.
struct Outline {
  Profile loss;
  Index place;   ///< of the first column that stands out from the air
  double noise;  ///< of the loss
};

/// `views` begin in air, and are in the order of their angles.
std::optional<Outline> outline_of(const std::vector<Profile>& views, double peak) {
  constexpr double kSigmas = 3.5, kLeastOfPeak = 0.03;
  constexpr Index kMostDepth = 512;
  const Index count = std::ssize(views), columns = std::ssize(views[0]),
              depth = std::min(kMostDepth, columns / 2);
  Profile air;
  for (const Profile& view : views) air.insert(air.end(), view.begin(), view.begin() + kLeastAir);
  const double level = median(air);
  for (double& value : air) value -= level;
  const double noise = robust_scale(air), least = std::max(kSigmas * noise, kLeastOfPeak * (peak - level));
  Profile places, totals(kMostAir + depth), counts = totals;
  for (const Profile& view : views)
    places.push_back(
        std::ranges::find_if(view, [&](double value) { return std::abs(value - level) > least; }) -
        view.begin());
  for (Index view = 0; view < count; ++view) {
    const Range near = run_about(view, 3, count);
    const Index place = std::lround(median(Profile(places.begin() + near.begin, places.begin() + near.end)));
    if (place < kLeastAir || place == columns) continue;
    for (Index c = std::max<Index>(0, place - kMostAir); c < std::min(columns, place + depth); ++c) {
      totals[c - place + kMostAir] -= std::expm1(level - views[view][c]);
      counts[c - place + kMostAir] += 1;
    }
  }
  const double used = counts[kMostAir];
  if (used < count / 2.0) return {};
  Outline outline{{}, 0, noise / std::sqrt(used / 2)};
  for (Index i = 0; i < std::ssize(totals); ++i) {
    if (counts[i] < used / 2) continue;
    outline.loss.push_back(totals[i] / counts[i]);
    outline.place += i < kMostAir ? 1 : 0;
  }
  return outline;
}

/// The brightest column of an outline, which without phase contrast is only noise.
struct Fringe {
  double height = -kInfinity, sigmas = 0;
  Profile loss = {};  ///< from where the fringe begins, over the air just outside
};

Fringe fringe_of(const Outline& outline) {
  constexpr double kFaintTail = 0.02;
  constexpr Index kReach = 8;
  const auto first = outline.loss.begin(), end = outline.loss.end(), place = first + outline.place;
  const auto brightest =
      std::min_element(place - std::min(kReach, outline.place), place + std::min(kReach / 2, end - place));
  const auto air_before = [&](Index column) {
    return Profile(first + std::max<Index>(0, column - 2 * kReach), first + std::max<Index>(2, column));
  };
  Profile air = air_before(brightest - first - 2);
  const double far_level = median(air), height = far_level - *brightest;
  for (double& value : air) value -= far_level;
  const double noise = std::max(outline.noise, robust_scale(air));
  auto start = brightest;
  while (start > first && far_level - start[-1] > std::max(noise, kFaintTail * height)) --start;
  Fringe fringe{height, height > 0 ? height / noise : 0, Profile(start, end)};
  for (const double level = median(air_before(start - first)); double& value : fringe.loss) value -= level;
  return fringe;
}

/// In a weak beam only the mean of some views shows where the outline is, and that of too many smears it. So
/// this tries several numbers. It has no loss if the band has no outline.
Fringe clearest_fringe(const std::vector<float>& band, const std::vector<Index>& order, bool is_right) {
  constexpr Index kMostMeans = 128, kLeastMeans = 4;
  const Index count = std::ssize(order), columns = std::ssize(band) / count;
  const double peak = peak_of(band);
  std::vector<Fringe> fringes;
  for (const Index run : {Index{1}, Index{3}, Index{9}, Index{27}, count / kLeastMeans}) {
    const Index means = std::min(kMostMeans, count / std::max<Index>(run, 1));
    if (means < kLeastMeans || peak > kMostAttenuation) continue;
    std::vector<Profile> views;
    for (Index i = 0; i < means; ++i) {
      views.push_back(mean_view(band, columns, std::span(order).subspan(i * count / means, run)));
      if (is_right) std::ranges::reverse(views.back());
    }
    if (const std::optional<Outline> outline = outline_of(views, peak))
      fringes.push_back(fringe_of(*outline));
  }
  if (fringes.empty()) return {};
  // Laying views on each other cuts off the fringes of faint parts that stick out, so the fewer the better.
  constexpr double kHighEnough = 0.6;
  const double highest = std::ranges::max(fringes, {}, &Fringe::height).height;
  return *std::find_if(fringes.rbegin(), fringes.rend(), [&](const Fringe& fringe) {
    return fringe.height >= std::min(highest, kHighEnough * highest);
  });
}

// Weigh the loss by exp(-depth / m), from the air inwards. The sum is 1 - l^2 / m^2 times that of absorption
// alone, which is positive. So it changes its sign at m = l, whatever the sample's shape and the detector's
// blur.
double length_of(const std::vector<Fringe>& fringes, double most) {
  constexpr double kStep = 1.01;
  for (int step = 0; 0.5 * std::pow(kStep, step) < most; ++step) {
    const double m = 0.5 * std::pow(kStep, step), decay = std::exp(-1 / m);
    double total = 0;
    for (const Fringe& fringe : fringes)
      total += std::accumulate(fringe.loss.rbegin(), fringe.loss.rend(), 0.0,
                               [&](double deeper, double loss) { return loss + decay * deeper; });
    // The filter's Laplacian is a second difference.
    if (total > 0) return 1 / (2 * std::sinh(0.5 / m));
  }
  return 0;
}

}  // namespace

double length_of_outline(const BandMeans& means, std::array<bool, 2> is_air) {
  // A ring can brighten one outline, but not most of them. So the fewer they are, the clearer their fringes
  // must be.
  constexpr double kLeastSigmas = 3, kMoreIfAlone = 5;
  const Index columns = means.columns.size();
  if (columns < 8 * kLeastAir) return 0;
  std::vector<Index> order = indices({0, std::ssize(means.views)});
  std::ranges::stable_sort(order, {}, [&](Index view) {
    return std::fmod(means.angles[view] - means.angles[0] + 1e3 * kPi, 2 * kPi);
  });
  std::vector<Fringe> fringes;
  std::vector<double> sigmas;
  for (const std::vector<float>& band : means.sinograms) {
    for (const int side : {0, 1}) {
      Fringe fringe = is_air[side] ? clearest_fringe(band, order, side == 1) : Fringe{};
      if (!fringe.loss.empty()) sigmas.push_back(fringe.sigmas);
      if (fringe.sigmas > kLeastSigmas) fringes.push_back(std::move(fringe));
    }
  }
  std::ranges::sort(sigmas);
  if (sigmas.empty() || sigmas[(sigmas.size() - 1) / 2] < kLeastSigmas + kMoreIfAlone / sigmas.size())
    return 0;
  const double length = length_of(fringes, columns / 4.0);
  return length < kLeastPhaseLength ? 0 : three_digits(length);
}

}  // namespace proxtomo
