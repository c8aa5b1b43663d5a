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

struct Solution {
  Buffer image;  ///< in the backend's memory
  std::vector<Step> trace;
  std::vector<double> start_objectives;  ///< the least so far, after each step of `--start auto`
  double passes = 0;                     ///< a forward and a back projection of all views make one
  Stop stop = Stop::iterations;
};

/// Called between projections with the share of the allowed work that is done. It may throw.
using Monitor = std::function<void(double)>;

/// The stopping rule: the least objective so far fell by under `tolerance` of itself a step, on
/// average over the last few steps.
class Plateau {
 public:
  void record(double objective) {
    least_.push_back(least_.empty() ? objective : std::min(objective, least_.back()));
  }

  [[nodiscard]] bool reached(double tolerance) const {
    if (tolerance <= 0 || least_.size() <= kWindow) return false;
    return least_[least_.size() - 1 - kWindow] - least_.back() <=
           kWindow * tolerance * std::abs(least_.back());
  }
  void forget() { least_.clear(); }

 private:
  static constexpr size_t kWindow = 5;
  std::vector<double> least_;
};

}  // namespace proxtomo
