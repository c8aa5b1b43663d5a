#include "tune/misfit.hpp"

namespace proxtomo {
namespace {

struct Tally {
  double squares = 0, weights = 0, rays = 0;  ///< the squares are weighted

  void add(double residual, double weight) {
    squares += weight * square(residual);
    weights += weight;
    rays += 1;
  }
  /// `noise` is the variance of a ray of weight one.
  [[nodiscard]] Misfit::Part part(double noise, double peak) const {
    return {static_cast<float>(squares / rays / noise),
            static_cast<float>(std::sqrt(std::max(0.0, squares - rays * noise) / weights) / peak)};
  }
};

/// The inverse of a ray's variance, but for a factor. It is the model's, since a count's own follows its
/// noise.
double weight_of(const Sinogram& data, Index ray, double sum) {
  if (data.model == Model::least_squares || data.scale[ray] == 0) return data.scale[ray];
  const double beam =
      data.scale[ray] * std::exp(-std::clamp<double>(sum, -kLargestExponent, kLargestExponent));
  return square(beam) / (beam + data.dark[ray]);
}

/// The variance of a ray of weight one, from how the columns of air change between views. Unlike that from
/// nearby columns, it holds however the noise is blurred. It is 0 if there is no air.
double noise_in_air(const Sinogram& data, const float* sums, const Geometry& geometry, double peak) {
  constexpr double kMostOfPeak = 0.1;
  const Index columns = geometry.columns;
  std::vector<double> variances;
  for (Index column = 0; column < columns; ++column) {
    Tally changes;
    double level = 0;
    for (Index ray = column + columns; ray < geometry.rays(); ray += columns) {
      if (!data.was_measured(ray, column) || !data.was_measured(ray - columns, column)) continue;
      changes.add(data.attenuation[ray] - data.attenuation[ray - columns],
                  weight_of(data, ray, sums[ray]) / 2);
      level += std::abs(sums[ray]);
    }
    if (level < kMostOfPeak * peak * changes.rays) variances.push_back(changes.squares / changes.rays);
  }
  return variances.empty() ? 0 : quantile(variances, 0.25);
}

}  // namespace

Misfit misfit_of(const Sinogram& data, const float* sums, const Geometry& geometry,
                 const std::vector<Index>& left_out, double noise) {
  const Index columns = geometry.columns;
  std::vector<Tally> views(geometry.views()), by_column(columns);
  std::vector<double> variances;
  std::vector<float> levels;
  Tally whole;
  for (Index view = 0; view < geometry.views(); ++view) {
    const bool was_fitted = !std::ranges::binary_search(left_out, view);
    for (Index column = 0, ray = view * columns; column < columns; ++column, ++ray) {
      if (!data.was_measured(ray, column)) continue;
      const double weight = weight_of(data, ray, sums[ray]), residual = data.attenuation[ray] - sums[ray];
      views[view].add(residual, weight);
      if (!was_fitted) continue;
      by_column[column].add(residual, weight);
      whole.add(residual, weight);
      if (ray % 7 != 0) continue;
      levels.push_back(sums[ray]);
      variances.push_back(1 / weight);
    }
  }
  const double peak = std::max(quantile(levels, 0.98) - std::min(0.0F, quantile(levels, 0.02)), 1e-20F),
               most = 9 * quantile(variances, 0.8);
  for (double& variance : variances) variance = std::min(variance, most);
  const double unit = std::max(std::max(noise, square(1e-4 * peak)) / std::max(mean(variances), 1e-30),
                               noise_in_air(data, sums, geometry, peak));

  // Views that were left out fit worse by nature, so they are brought to the level of the others.
  std::array<std::vector<double>, 2> usual;
  for (Index view = 0; view < geometry.views(); ++view) {
    if (views[view].rays > 0)
      usual[std::ranges::binary_search(left_out, view) ? 1 : 0].push_back(views[view].squares /
                                                                          views[view].rays);
  }
  for (const Index view : left_out)
    views[view].squares *= std::min(1.0, median(usual[0]) / std::max(median(usual[1]), 1e-30));

  Misfit misfit{whole.part(unit, peak)};
  for (const Tally& tally : views) misfit.by_view.push_back(tally.part(unit, peak));
  for (const Tally& tally : by_column) misfit.by_column.push_back(tally.part(unit, peak));
  return misfit;
}

}  // namespace proxtomo
