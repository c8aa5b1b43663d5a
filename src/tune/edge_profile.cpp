#include "tune/edge_profile.hpp"

#include <complex>

namespace proxtomo {

EdgeLines::EdgeLines(std::span<const float> image, Index size, double radius, Index reach,
                     const std::vector<bool>& shunned)
    : length_(2 * reach + 1) {
  constexpr double kSteepestShare = 0.005, kLeastLines = 100;
  const double middle = (size - 1) / 2.0, inner = std::min(radius, middle) - reach - 2;
  const auto slope_at = [&](Index i) {
    return std::complex<float>(image[i + 1] - image[i - 1], image[i + size] - image[i - size]);
  };
  std::vector<Index> inside;
  std::vector<float> steepness;
  for (Index row = 0; row < size && inner > 0; ++row) {
    for (Index column = 0; column < size; ++column) {
      if (square(row - middle) + square(column - middle) > square(inner) ||
          (!shunned.empty() && shunned[row * size + column]))
        continue;
      steepness.push_back(std::norm(slope_at(inside.emplace_back(row * size + column))));
    }
  }
  if (inside.empty()) return;
  const float least =
      quantile(steepness, std::max(0.5, 1 - std::max(kSteepestShare, kLeastLines / inside.size())));
  for (size_t i = 0; i < inside.size(); ++i) {
    if (!(steepness[i] > least)) continue;
    const std::complex<float> uphill = slope_at(inside[i]) / std::sqrt(steepness[i]);
    for (Index step = -reach; step <= reach; ++step)
      pixels_.push_back(inside[i] + std::lround(step * uphill.real()) +
                        size * std::lround(step * uphill.imag()));
  }
}

std::vector<double> EdgeLines::profile_in(std::span<const float> image) const {
  std::vector<double> profile(length_);
  for (Index i = 0; i < std::ssize(pixels_); ++i)
    profile[i % length_] += 1.0 * image[pixels_[i]] * length_ / pixels_.size();
  return profile;
}

double overshoot_of(std::span<const double> profile) {
  const std::span low = profile.first(profile.size() / 2 + 1), high = profile.last(profile.size() / 2 + 1);
  const auto foot = std::ranges::min_element(low), top = std::ranges::max_element(high);
  const double dip = *std::max_element(low.begin(), foot + 1) - *foot,
               peak = *top - *std::min_element(top, high.end());
  return *top > *foot ? std::max(dip, peak) / (*top - *foot) : 0;
}

}  // namespace proxtomo
