#pragma once

#include "plan/device.hpp"

namespace proxtomo {

/// The largest relative difference between a GPU and the CPU over short runs that use every kernel.
double disagreement_with_cpu(const Device& device, Index size);
inline constexpr double kMostDisagreement = 1e-3;
/// Fails unless a GPU passes that test. The error starts with `where`.
void require_agreement(const Device& device, const std::string& where);

/// Fails unless the back projector is the transpose of the forward one. cuFFT picks its kernels by size, so
/// this runs on the job's own geometry.
void require_transpose(Backend& backend, const std::string& where);

}  // namespace proxtomo
