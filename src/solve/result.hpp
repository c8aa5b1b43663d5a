#pragma once

#include <array>
#include <functional>
#include <vector>

#include "base/aligned.hpp"

namespace proxtomo {

/// Why a slice ended. Volumes store these numbers.
enum class Stop : int {
  iterations = 0,
  tolerance = 1,
  precision = 2,
  line_search = 3,
  residual = 4,
  direct = 5
};

inline constexpr std::array kStopReasons{
    "reached the iteration limit",   "met the tolerance",
    "converged to single precision", "found no step that the line search accepts",
    "reached the residual",          "needed no iterations"};

/// One iteration: Psi(x_k), L_k and eta_k, and the work and time spent by its end.
struct Step {
  double objective = kNaN, lipschitz = kNaN, eta = kNaN;
  double passes = 0, seconds = 0;
};

/// One array for each slice of a slab, in a backend's memory.
struct Arrays {
  std::vector<Buffer> buffers;

  float* operator[](Index slice) const { return buffers[slice].get(); }
  [[nodiscard]] Index size() const { return std::ssize(buffers); }
  /// The same arrays, which stay this one's.
  [[nodiscard]] Arrays borrowed() const {
    Arrays same;
    for (const Buffer& buffer : buffers) same.buffers.emplace_back(buffer.get(), [](float* /*start*/) {});
    return same;
  }
  template <class Pointer = float*>
  [[nodiscard]] std::vector<Pointer> pointers() const {
    std::vector<Pointer> all(buffers.size());
    std::ranges::transform(buffers, all.begin(), &Buffer::get);
    return all;
  }
};

/// Of one slab.
struct Solution {
  Arrays images;
  Arrays projections;  ///< of the images, but for FBP and before a polish
  std::vector<Step> trace;
  std::vector<double> start_objectives;  ///< the least so far, after each step of `--start auto`
  double passes = 0;                     ///< a forward and a back projection of all views make one
  Stop stop = Stop::iterations;
};

/// Called between projections with about the share of the work that is done. It may throw.
using Monitor = std::function<void(double)>;

}  // namespace proxtomo
