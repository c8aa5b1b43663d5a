// One default iteration on the CUDA backend, kernel by kernel. gpu_times.cpp times it on a card, and
// gpu_counts.cpp counts its work on the host harness.
#pragma once

#include <fmt/format.h>

#include <boost/core/demangle.hpp>
#include <nlohmann/json.hpp>

#include "base/threads.hpp"
#include "gpu/gpu.hpp"
#include "gpu/kernels.hpp"
#include "simulate/phantoms.hpp"
#include "solve/solver.hpp"

namespace proxtomo {

using Figures = std::map<std::string, double>;

inline Geometry half_turn(Index size, Index views) {
  return {size, size, (size - 1) / 2.0, linspace(0, kPi - kPi / views, views)};
}

/// Prints, as JSON, the sums of `since_last_call` over each kernel's launches. The arguments are the image's
/// size, the views and the slab's slices. `begin` is called at the start of the iteration that is measured.
inline int report_iteration(std::span<char*> arguments, const std::function<void()>& begin,
                            const std::function<Figures()>& since_last_call) {
  constexpr float kBlank = 1e4F, kDark = 100;
  if (arguments.size() != 4) {
    fmt::print(stderr, "usage: {} SIZE VIEWS SLICES\n", arguments[0]);
    return 2;
  }
  const Geometry geometry = half_turn(std::stol(arguments[1]), std::stol(arguments[2]));
  const auto backend = gpu::backends_on(0, "device 0")(geometry, Projector::fourier, usable_cores());
  // L is high enough that no step is tried twice.
  const SolverSettings settings{
      .iterations = 3, .prior = Hyperbolic{1e8, 1e-5, 1, 0.1, true}, .lipschitz = 100};
  Sinogram sinogram{Model::poisson, ray_sums(grain_phantom(geometry.size, 0, 1), geometry, 1)};
  sinogram.scale.assign(geometry.rays(), kBlank);
  sinogram.dark.assign(geometry.rays(), kDark);
  for (const float sum : sinogram.attenuation) sinogram.counts.push_back(kBlank * std::exp(-sum) + kDark);
  Problem slab;
  while (std::ssize(slab.slices) < std::stol(arguments[3]))
    slab.slices.emplace_back(*backend, sinogram, settings);

  std::map<std::string, Figures> kernels;
  const auto note = [&](cudaStream_t stream, const char* name) {
    cudaStreamSynchronize(stream);
    Figures& totals = kernels[boost::core::demangle(name)];
    for (const auto& [figure, value] : since_last_call()) totals[figure] += value;
    ++totals["launches"];
  };
  // The monitor follows each projection: two for the start, and two in each iteration.
  constexpr int kSecondBackProjection = 5;
  Solver(*backend, settings).solve(std::move(slab), [&, projections = 0](double /*share*/) mutable {
    if (++projections == kSecondBackProjection) {
      backend->finish();
      begin();
      gpu::after_launch = note;
    } else if (projections == kSecondBackProjection + 2) {
      fmt::print("{}\n", nlohmann::json(kernels).dump());
      std::fflush(stdout);
      std::_Exit(0);
    }
  });
  return 1;
}

}  // namespace proxtomo
