#pragma once

#include "simulate/phantoms.hpp"

namespace proxtomo {

/// The mean of an image over each tumour, and over each tumour's empty counterpart.
struct SiteMeans {
  std::vector<double> tumour, empty;
};
SiteMeans site_means(std::span<const float> image, Index size, const std::vector<Head::Tumour>& tumours);

/// The imagewise region-of-interest figure of merit, over that of the phantom. As the paper prints
/// it, it divides by a sum of squares; with `root`, by the root of that, which no scaling changes.
double iroi(const SiteMeans& image, const SiteMeans& phantom, bool root);

/// The one-sided paired t-test's p-value, for the mean of `a - b` being above zero.
double paired_p_value(const std::vector<double>& a, const std::vector<double>& b);

/// The size of concentric waves in the brain: the standard deviation, over rings one pixel wide
/// about the axis, of each ring's mean error.
double radial_waves(std::span<const float> image, std::span<const float> truth, Index size);

}  // namespace proxtomo
