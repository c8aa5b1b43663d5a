#include "prepare/edges.hpp"

namespace proxtomo {
namespace {

using Series = std::vector<double>;

/// The mean of some columns of all sinograms, view by view.
Series band(std::span<const std::vector<float>> sinograms, Index views, Range columns) {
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

/// The attenuation of the clearest parts of the detector, over the whole scan.
double clearest_level(const std::vector<std::vector<float>>& sinograms, Index views, Index width) {
  Series levels;
  for (const auto& sinogram : sinograms) {
    for (Index first = 0; first + width <= std::ssize(sinogram) / views; first += width)
      levels.push_back(mean(band({&sinogram, 1}, views, {first, first + width})));
  }
  return quantile(levels, 0.05);
}

double rms(const Series& values) {
  return std::sqrt(std::inner_product(values.begin(), values.end(), values.begin(), 0.0) / values.size());
}

/// The part of a series that is independent from view to view.
double white_noise(const Series& values) {
  Series steps;
  for (size_t i = 1; i < values.size(); ++i) steps.push_back(std::abs(values[i] - values[i - 1]));
  return kSigmaPerMad * median(steps) / std::numbers::sqrt2;
}

}  // namespace

// Air is level along the detector, whatever the beam does from view to view; a sample is not.
Edges examine_edges(const std::vector<std::vector<float>>& sinograms, Index views) {
  const Index columns = std::ssize(sinograms[0]) / views, width = std::max<Index>(2, columns / 50);
  Edges edges;
  if (columns < 8 * width) return edges;
  double peak = 0;
  for (const auto& sinogram : sinograms) peak = std::max<double>(peak, quantile(sinogram, 0.98));
  Series air(views);
  double sides = 0, noise = 0;
  for (const int side : {0, 1}) {
    const Series outer =
        band(sinograms, views, side == 0 ? Range{0, width} : Range{columns - width, columns});
    Series rise = band(sinograms, views,
                       side == 0 ? Range{width, 2 * width} : Range{columns - 2 * width, columns - width});
    std::ranges::transform(rise, outer, rise.begin(), std::minus());
    const double contrast = peak - mean(outer), scatter = white_noise(rise);
    const bool level = std::sqrt(std::max(0.0, square(rms(rise)) - square(1.5 * scatter))) < 0.008 * contrast;
    edges.covered[side] = !level && quantile(outer, 0.95) > 0.05 * peak + 2 * scatter;
    if (!level) continue;
    std::ranges::transform(air, outer, air.begin(), std::plus());
    sides += 1;
    noise += square(scatter) / 2;
  }
  if (sides == 0) return edges;
  // Where the flat does not match, air elsewhere is clearer than at the edges. Taking off too much
  // would leave negative sums, and non-negativity would then eat faint material.
  const double excess = mean(air) / sides - clearest_level(sinograms, views, width);
  for (const double total : air)
    edges.air.push_back(static_cast<float>(total / sides - (excess > 0.01 * peak ? excess : 0)));
  edges.drifts = rms(air) / sides > std::max(0.002 * peak, 3 * std::sqrt(noise) / sides);
  return edges;
}

}  // namespace proxtomo
