#pragma once

#include "base/numeric.hpp"

namespace proxtomo {

/// The stopping rule: the least objective so far fell by under `tolerance` of itself a step, on
/// average over the last few steps.
class Plateau {
 public:
  Plateau() = default;
  explicit Plateau(size_t window) : window_(window) {}

  void record(double objective) {
    least_.push_back(least_.empty() ? objective : std::min(objective, least_.back()));
  }

  [[nodiscard]] bool reached(double tolerance) const {
    if (tolerance <= 0 || least_.size() <= window_) return false;
    return least_[least_.size() - 1 - window_] - least_.back() <=
           window_ * tolerance * std::abs(least_.back());
  }

 private:
  size_t window_ = 5;
  std::vector<double> least_;
};

}  // namespace proxtomo
