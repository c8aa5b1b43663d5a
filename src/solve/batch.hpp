#pragma once

#include "solve/problem.hpp"
#include "solve/result.hpp"

namespace proxtomo {

/// One slice while it is being solved. Names are the paper's: x is the iterate, y the extrapolated
/// point, z the trial, g the gradient, and rx, ry, rz are projections.
struct Slice {
  Problem problem;
  Buffer x, y, z, g, rx, ry, rz;
  Buffer dual;                                  ///< of the TV prox, where it is kept from step to step
  double objective = kInfinity, variation = 0;  ///< Psi(x) and TV(x)
  double lipschitz = 1;
  Plateau plateau;
  Solution solution;
};

using Slices = std::vector<Slice*>;

/// What the methods share while they solve a batch: projections, counted and reported.
class Batch {
 public:
  Batch(Backend& backend, const SolverSettings& settings, const Monitor& monitor)
      : backend_(backend), settings_(settings), monitor_(monitor) {}

  [[nodiscard]] Backend& backend() const { return backend_; }
  [[nodiscard]] const SolverSettings& settings() const { return settings_; }
  [[nodiscard]] Index pixels() const { return backend_.geometry().pixels(); }
  [[nodiscard]] Index rays() const { return backend_.geometry().rays(); }
  [[nodiscard]] double seconds() const { return clock_.seconds(); }

  void project(const Slices& slices, Buffer Slice::*image, Buffer Slice::*sinogram);
  void back_project(const Slices& slices, Buffer Slice::*sinogram, Buffer Slice::*image);
  /// Counts `passes` for each of the slices.
  void spend(const Slices& slices, double passes);

  /// z = the prox of (point - step g).
  void prox(Slice& slice, const float* point, double step) const;
  /// Sets `objective` and `variation` from x and rx.
  void evaluate(Slice& slice) const;

 private:
  Backend& backend_;
  const SolverSettings& settings_;
  const Monitor& monitor_;
  Stopwatch clock_;
};

/// One array of each slice.
std::vector<float*> planes(const Slices& slices, Buffer Slice::*array);

}  // namespace proxtomo
