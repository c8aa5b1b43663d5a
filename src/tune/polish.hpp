#pragma once

#include "solve/operations.hpp"

/// The polishes that the tuning chooses from. Each is (1 + lift q) exp(-q), with q = (nu / cutoff)^2: a
/// Gaussian blur with some of its curvature taken off. It rises at most once and then falls, and only the
/// lift makes it overshoot.
namespace proxtomo {

/// With this a perfect step overshoots by up to 12 %. A real edge does so by less, and the tuning holds that
/// to FBP's.
inline constexpr double kMostLift = 1.8;

/// Those with up to this lift. The first changes nothing.
std::vector<Polish> smooth_polishes(double most_lift);

}  // namespace proxtomo
