#include "clean/cleaning.hpp"

namespace proxtomo {
namespace {

/// Columns on either side that a column is judged against.
constexpr Index kReach = 10;
/// The views are cut into this many runs by their angle. A ring is in all of them; the sample moves on.
constexpr Index kParts = 5;

/// What the pairs of a column's neighbours, at distances j < k, each make of its value.
template <class Guess>
Profile guesses_by(const Guess& guess) {
  constexpr Index kLags = 7;
  Profile guesses;
  for (Index j = 1; j < kLags; ++j) {
    for (Index k = j + 1; k <= kLags; ++k) guesses.push_back(guess(j, k));
  }
  return guesses;
}

/// How far lone columns stand out from the cubics through pairs of their neighbours.
Profile spikes(const Profile& profile, const Rotation& rotation) {
  const Index columns = std::ssize(profile);
  Profile excess(columns), doubt(columns);
  const auto value = [&](Index c) { return profile[c < 0 ? -c : c >= columns ? 2 * (columns - 1) - c : c]; };
  for (Index c = 0; c < columns; ++c) {
    Profile guesses = guesses_by([&](Index j, Index k) {
      return (k * k * (value(c - j) + value(c + j)) - j * j * (value(c - k) + value(c + k))) /
             (2 * (k * k - j * j));
    });
    const double guess = quantile_in_place(guesses, 0.5);
    for (double& other : guesses) other -= guess;
    excess[c] = profile[c] - guess;
    doubt[c] = robust_scale(std::move(guesses));
  }
  const double scale = robust_scale(excess);
  Profile lone(columns);
  for (Index c = 0; c < columns; ++c) {
    if (std::abs(excess[c]) <= 4 * std::max(scale, doubt[c])) continue;
    // A kink of the sample, such as a wall about the axis, lies on the line from one of its sides.
    const auto stands_out = [&](Index side) {
      const double line = median(guesses_by(
          [&](Index j, Index k) { return (k * value(c + side * j) - j * value(c + side * k)) / (k - j); }));
      return (profile[c] - line) / excess[c] > 0.4;
    };
    // A wire on the axis, or a thin wall, is more than one column wide and is its own mirror image.
    const auto count_like = [&](Index middle, Index reach, double share) {
      return std::ranges::count_if(around(excess, middle, reach),
                                   [&](double other) { return other / excess[c] > share; });
    };
    const bool is_matter = count_like(c, 1, 0.15) > 1 && count_like(rotation.mirror(c), 3, 0.3) > 0;
    if (stands_out(-1) && stands_out(1) && !is_matter) lone[c] = excess[c];
  }
  return lone;
}

/// The profile less its local least-squares parabola (Savitzky and Golay).
Profile roughness(const Profile& profile, Index reach) {
  const Index columns = std::ssize(profile);
  Profile rough(columns);
  for (Index c = 0; c < columns; ++c) {
    const Index m = std::min({reach, c, columns - 1 - c});
    if (m < 2) continue;
    rough[c] = profile[c];
    for (Index i = -m; i <= m; ++i) {
      rough[c] -=
          profile[c + i] * 3.0 * (3 * m * m + 3 * m - 1 - 5 * i * i) / ((2 * m + 3) * (4 * m * m - 1));
    }
  }
  return rough;
}

Profile less(Profile a, const Profile& b) {
  std::ranges::transform(a, b, a.begin(), std::minus());
  return a;
}

Profile local_means(const Profile& values) {
  Profile means(values.size());
  for (Index c = 0; c < std::ssize(values); ++c) means[c] = mean(around(values, c, kReach));
  return means;
}

/// The variance of the mean view's roughness that comes from what moves; `parts` are the parts' differences
/// from it.
Profile moving_power(const std::vector<Profile>& parts, Index reach) {
  Profile power(parts[0].size());
  for (const Profile& part : parts) {
    const Profile deviation = roughness(part, reach);
    for (size_t c = 0; c < power.size(); ++c) power[c] += square(deviation[c]) / (kParts * (kParts - 1));
  }
  return power;
}

// The roughness is the detector's, whose variance is alike in all columns, plus the sample's. A Wiener filter
// takes the first. Of the second, what moves shows as a difference between the parts of the scan, and what is
// round about the axis as an excess on both sides of it. `detector` comes as a bound on that variance, and
// leaves as it.
Profile detectors_share(const Profile& rough, Profile moving, const Rotation& rotation, bool always,
                        double& detector) {
  Profile power(rough.size()), errors(rough.size());
  std::ranges::transform(rough, power.begin(), square);
  power = local_means(power);
  moving = local_means(moving);
  // It comes from few parts, and too low a value would do harm.
  for (double& value : moving) value *= always ? 0 : 2;
  detector = std::min({detector, quantile(less(power, moving), 0.4), square(robust_scale(rough))});
  for (Index c = 0; c < std::ssize(rough) && detector > 0; ++c) {
    const Profile mirrored = around(power, rotation.mirror(c), 3);
    const double concentric =
        std::min(power[c], mirrored.empty() ? kInfinity : std::ranges::max(mirrored)) - 2 * detector;
    errors[c] = rough[c] * detector / (detector + moving[c] + 4 * std::max(0.0, concentric));
  }
  return errors;
}

}  // namespace

void remove_rings(Row& row, const Rotation& rotation, bool always) {
  if (row.views < 2 * kParts || row.columns <= 2 * kReach) return;
  std::vector<Index> views = indices({0, row.views});
  const double least = std::ranges::min(rotation.angles);
  std::ranges::stable_sort(views, {},
                           [&](Index view) { return std::fmod(rotation.angles[view] - least, 2 * kPi); });
  Profile whole(row.columns);
  std::vector<Profile> parts;
  {
    const Inpainting filled(row);
    for (Index part = 0; part < kParts; ++part) {
      const Range run = share(row.views, part, kParts);
      parts.push_back(
          mean_view(row.attenuation, row.columns, std::span(views).subspan(run.begin, run.size())));
      for (Index c = 0; c < row.columns; ++c) whole[c] += parts.back()[c] * run.size() / row.views;
    }
  }
  for (Profile& part : parts) part = less(part, whole);
  Profile errors = spikes(whole, rotation);
  const Profile moving = moving_power(parts, kReach);
  for (Index c = 0; c < row.columns && !always; ++c) {
    if (square(errors[c]) < 25 * mean(around(moving, c, 2))) errors[c] = 0;
  }
  // The sample has little of the finest roughness, so that is judged by itself.
  double detector = kInfinity;
  for (const Index reach : {Index{2}, kReach}) {
    const Profile more = detectors_share(roughness(less(whole, errors), reach), moving_power(parts, reach),
                                         rotation, always, detector);
    // White errors have less of the wider roughness than of the finest, and blurred ones a few times more.
    detector = always ? kInfinity : 3 * std::max(detector, 0.0);
    std::ranges::transform(errors, more, errors.begin(), std::plus());
  }
  row.correct(errors);
}

}  // namespace proxtomo
