#include "study/detectability.hpp"

#include <boost/math/distributions/students_t.hpp>

namespace proxtomo {
namespace {

double squared_deviations(const std::vector<double>& values) {
  const double middle = mean(values);
  return std::accumulate(values.begin(), values.end(), 0.0,
                         [&](double total, double value) { return total + square(value - middle); });
}

/// Over the pixels whose middles are inside the disc, and the nearest one in any case.
double disc_mean(std::span<const float> image, Index size, double x, double y, double radius) {
  const double column = x + (size - 1) / 2.0, row = (size - 1) / 2.0 - y, reach = std::max(radius, 0.71);
  std::vector<double> values;
  for (Index r = ceil_index(row - reach); r <= floor_index(row + reach); ++r) {
    for (Index c = ceil_index(column - reach); c <= floor_index(column + reach); ++c) {
      if (std::hypot(r - row, c - column) <= reach) values.push_back(image[r * size + c]);
    }
  }
  return mean(values);
}

}  // namespace

SiteMeans site_means(std::span<const float> image, Index size, const std::vector<Head::Tumour>& tumours) {
  SiteMeans means;
  for (const Head::Tumour& tumour : tumours) {
    means.tumour.push_back(disc_mean(image, size, tumour.x, tumour.y, tumour.radius));
    means.empty.push_back(disc_mean(image, size, -tumour.x, tumour.y, tumour.radius));
  }
  return means;
}

double iroi(const SiteMeans& image, const SiteMeans& phantom, bool root) {
  const auto merit = [&](const SiteMeans& means) {
    return (sum(means.tumour) - sum(means.empty)) / std::pow(squared_deviations(means.empty), root ? 0.5 : 1);
  };
  return merit(image) / merit(phantom);
}

double paired_p_value(const std::vector<double>& a, const std::vector<double>& b) {
  std::vector<double> differences(a.size());
  std::ranges::transform(a, b, differences.begin(), std::minus());
  const double count = a.size(),
               t = mean(differences) / std::sqrt(squared_deviations(differences) / (count * (count - 1)));
  return std::isfinite(t) ? cdf(complement(boost::math::students_t(count - 1), t)) : kNaN;
}

double radial_waves(std::span<const float> image, std::span<const float> truth, Index size) {
  // Rings from 0.5 to 5 cm: they have many pixels, and stay clear of the skull.
  const Range rings{std::lround(0.5 * size / kHeadField), std::lround(5 * size / kHeadField)};
  std::vector<double> errors(rings.size()), counts(rings.size());
  for (Index row = 0; row < size; ++row) {
    for (Index column = 0; column < size; ++column) {
      const Index ring =
          floor_index(std::hypot(row - (size - 1) / 2.0, column - (size - 1) / 2.0)) - rings.begin;
      if (ring < 0 || ring >= rings.size()) continue;
      errors[ring] += image[row * size + column] - truth[row * size + column];
      counts[ring] += 1;
    }
  }
  std::ranges::transform(errors, counts, errors.begin(), std::divides());
  return std::sqrt(squared_deviations(errors) / errors.size());
}

}  // namespace proxtomo
