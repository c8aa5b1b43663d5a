#include "clean/edges.hpp"

#include "base/blur.hpp"
#include "clean/row.hpp"

namespace proxtomo {
namespace {

using Series = std::vector<double>;
using Bands = std::span<const std::vector<float>>;

/// Shares of the sample's attenuation. Air may be this uneven from one stretch of columns to the next;
constexpr double kLevelWithin = 0.008;
/// an edge this close to zero is clear;
constexpr double kClearWithin = 0.1;
/// less than this at an edge needs no wider grid;
constexpr double kLeastCover = 0.05;
/// and a smaller error of the beam shades the image by less than its noise.
constexpr double kLeastDrift = 0.002, kLeastLean = 0.006;

/// The mean of some columns of all sinograms, view by view.
Series band(Bands sinograms, Index views, Range columns) {
  Series levels(views);
  for (const auto& sinogram : sinograms) {
    const Index width = std::ssize(sinogram) / views;
    for (Index view = 0; view < views; ++view) {
      levels[view] +=
          mean(std::span(sinogram).subspan(view * width + columns.begin, columns.size())) / sinograms.size();
    }
  }
  return levels;
}

/// The attenuation of the clearest parts of the detector over the whole scan, once a `lean` is taken off.
double clearest_level(Bands sinograms, Index views, Index width, double lean) {
  const Index columns = std::ssize(sinograms[0]) / views;
  Series levels;
  for (const auto& sinogram : sinograms) {
    for (Index first = 0; first + width <= columns; first += width) {
      levels.push_back(mean(band({&sinogram, 1}, views, {first, first + width})) -
                       lean * ((2.0 * first + width) / columns - 1));
    }
  }
  return quantile(levels, 0.05);
}

Series steps_of(const Series& values) {
  Series steps;
  for (size_t i = 1; i < values.size(); ++i) steps.push_back(values[i] - values[i - 1]);
  return steps;
}

/// The part of a series that is independent from one value to the next.
double white_noise(const Series& values) { return robust_scale(steps_of(values)) / std::numbers::sqrt2; }

struct Side {
  Series outer;
  double scatter = 0;  ///< of the difference of two stretches of columns
  bool is_level = false, is_clear = false;
};

// Air is level along the detector, whatever the beam does from view to view; a sample is not.
Side examine_side(Bands sinograms, Index views, Range outer, Range inner, double peak, double known_drift) {
  Side side{band(sinograms, views, outer)};
  Series rise = band(sinograms, views, inner), from_clear = side.outer;
  std::ranges::transform(rise, side.outer, rise.begin(), std::minus());
  side.scatter = white_noise(rise);
  const double contrast = peak - mean(side.outer);
  side.is_level = square(rms(rise)) - square(1.5 * side.scatter) < square(kLevelWithin * contrast);
  for (double& level : from_clear) level = std::abs(level);
  side.is_clear = quantile(from_clear, 0.05) < kClearWithin * contrast + known_drift;
  return side;
}

/// The inside of a wide, round sample is level too, but its profile is a parabola, whose slope at the edge
/// leads up to its top. Beside a sample's outline, the slope is far too small for that.
bool shows_outline(Bands sinograms, Index views, Index width, std::array<bool, 2> sides) {
  const Index columns = std::ssize(sinograms[0]) / views;
  Profile profile(columns);
  for (const auto& sinogram : sinograms)
    std::ranges::transform(profile, mean_view(sinogram, columns, indices({0, views})), profile.begin(),
                           std::plus());
  const auto stretch = [&](Index from_edge, Index count) {
    const std::span all(profile);
    const double left = mean(all.subspan(from_edge, count)),
                 right = mean(all.subspan(columns - from_edge - count, count));
    return sides[0] && sides[1] ? (left + right) / 2 : sides[0] ? left : right;
  };
  // The profile's own slope is no noise.
  const double height = quantile(profile, 0.98) - quantile(profile, 0.02),
               noise = white_noise(steps_of(profile)) / std::numbers::sqrt3;
  return std::ranges::any_of(std::array{width, 2 * width, 4 * width}, [&](Index count) {
    const double most_rise =
        std::abs(stretch(count, count) - stretch(0, count)) + 2 * noise / std::sqrt(count);
    const double parabola_height = most_rise / count * columns / 4;
    return parabola_height < height / 4;
  });
}

}  // namespace

double peak_of(const std::vector<float>& sinogram, double share) {
  constexpr size_t kEnough = 10000;
  // A prime, so that the rays do not fall in a few columns.
  const size_t stride = sinogram.size() > 97 * kEnough ? 97 : sinogram.size() > 7 * kEnough / 2 ? 7 : 1;
  std::vector<float> some;
  for (size_t ray = 0; ray < sinogram.size(); ray += stride) some.push_back(sinogram[ray]);
  return quantile_in_place(some, share);
}

Edges examine_edges(const std::vector<std::vector<float>>& sinograms, Index views, const AirRule& rule) {
  const Index columns = std::ssize(sinograms[0]) / views, width = std::max<Index>(2, columns / 50);
  Edges edges{.peak = rule.peak};
  if (columns < 8 * width) return edges;
  for (const auto& sinogram : sinograms) edges.peak = std::max<double>(edges.peak, peak_of(sinogram));
  const std::array sides{
      examine_side(sinograms, views, {0, width}, {width, 2 * width}, edges.peak, rule.known_drift),
      examine_side(sinograms, views, {columns - width, columns}, {columns - 2 * width, columns - width},
                   edges.peak, rule.known_drift)};
  Series air(views);
  double count = 0, variance = 0;
  for (const int i : {0, 1}) {
    const Side& side = sides[i];
    const bool is_dim = quantile(side.outer, 0.05) > kLevelWithin * edges.peak + side.scatter;
    edges.is_air[i] = side.is_level && !(is_dim && rule.dim_is_matter) &&
                      (side.is_clear || (rule.peak > 0 && mean(side.outer) < 0) ||
                       shows_outline(sinograms, views, width, {sides[0].is_level, sides[1].is_level}));
    edges.covered[i] = !edges.is_air[i] && (side.is_level || quantile(side.outer, 0.95) >
                                                                 kLeastCover * edges.peak + 2 * side.scatter);
    if (!edges.is_air[i]) continue;
    std::ranges::transform(air, side.outer, air.begin(), std::plus());
    count += 1;
    variance += square(side.scatter) / 2;
  }
  if (count == 0) return edges;
  edges.noise = std::sqrt(variance) / count;
  edges.drifts = rms(air) / count > std::max(kLeastDrift * edges.peak, 3 * edges.noise);
  for (Index view = 0; count == 2 && view < views; ++view) {
    const double difference = sides[1].outer[view] - sides[0].outer[view];
    edges.lean.push_back(static_cast<float>(difference / 2 * columns / (columns - width)));
  }
  edges.lean = without_noise(edges.lean, edges.noise);
  if (!edges.lean.empty() && rms(edges.lean) < std::max(kLeastLean * edges.peak, edges.noise))
    edges.lean.clear();
  // Where the flat does not match, air elsewhere is clearer than at the edges. Taking off too much
  // would leave negative sums, and non-negativity would then eat faint material.
  const double excess = mean(air) / count - clearest_level(sinograms, views, width, mean(edges.lean));
  for (const double total : air)
    edges.level.push_back(static_cast<float>(total / count - (excess > 0.01 * edges.peak ? excess : 0)));
  return edges;
}

Range shadow_of(std::span<const std::vector<float>> sinograms, Index views, std::span<const double> sway) {
  constexpr Index kRun = 8;
  constexpr double kLeastMatter = 0.01;  // of the sample's attenuation
  const Index columns = std::ssize(sinograms[0]) / views, width = std::max<Index>(2, columns / 50);
  Range all{columns, 0};
  for (size_t i = 0; i < sinograms.size(); ++i) {
    const std::vector<float>& sinogram = sinograms[i];
    const auto is_air = [&, least = kLeastMatter * peak_of(sinogram)](Index column, const Series& air) {
      Series values = band({&sinogram, 1}, views, {column, column + 1});
      std::ranges::transform(values, air, values.begin(), std::minus());
      const double most = least + (sway.empty() ? 0 : sway[i * columns + column]) + 1.5 * white_noise(values);
      for (Index first = 0; first + kRun <= views; first += kRun / 2) {
        if (mean(std::span(values).subspan(first, kRun)) > most) return false;
      }
      return true;
    };
    Range own{0, columns};
    const Series left = band({&sinogram, 1}, views, {0, width}),
                 right = band({&sinogram, 1}, views, {columns - width, columns});
    while (!own.empty() && is_air(own.begin, left)) ++own.begin;
    while (!own.empty() && is_air(own.end - 1, right)) --own.end;
    if (!own.empty()) all = {std::min(all.begin, own.begin), std::max(all.end, own.end)};
  }
  // The sample's rim is too thin to tell from air.
  const Index rim = 2 + columns / 100;
  return all.empty() ? Range{0, columns}
                     : Range{std::max<Index>(0, all.begin - rim), std::min(columns, all.end + rim)};
}

// Wiener's rule, on what a blur over a few views leaves.
std::vector<float> without_noise(const std::vector<float>& series, double noise) {
  constexpr double kBlurViews = 4;
  if (series.empty()) return {};
  std::vector<float> slow = series, fast(series.size());
  blur_lines(slow, std::ssize(slow), 1, kBlurViews);
  std::ranges::transform(series, slow, fast.begin(), std::minus());
  const auto kept = static_cast<float>(rms(fast) > noise ? 1 - square(noise / rms(fast)) : 0);
  std::ranges::transform(slow, fast, slow.begin(), [&](float a, float b) { return a + kept * b; });
  return slow;
}

}  // namespace proxtomo
