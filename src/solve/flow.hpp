#pragma once

#include "solve/backend.hpp"
#include "solve/result.hpp"

namespace proxtomo {

/// The slices of one step, on the host.
using HostSlab = std::vector<std::vector<float>>;

HostSlab fetch_slab(Backend& backend, const Arrays& arrays, Range slices);

/// A short Gaussian along all three axes.
void blur_slab(HostSlab& slab, Index size, double sigma, int threads);

/// The smooth flow that leaves the least change in a block of images, as `Ties` has it. `closeness` weighs
/// each pair of steps.
Arrays find_flow(Backend& backend, const Arrays& block, const std::vector<double>& closeness, int threads);

}  // namespace proxtomo
