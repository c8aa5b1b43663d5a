#pragma once

#include "plan/plan.hpp"

namespace proxtomo {

/// The time that a job has left while it is being tuned, from the pace of the trials.
class Forecast {
 public:
  /// The trials go `head_start` times as fast as the job's `ranks` will solve, as they borrow threads.
  Forecast(const Plan& plan, Index ranks, Index members, double head_start);

  /// For each projection of a trial.
  void note_projection();
  /// Both are infinite until the pace is known.
  [[nodiscard]] double seconds_to_solve() const { return solving_passes_ * seconds_a_pass_; }
  [[nodiscard]] double seconds_left() const;

 private:
  /// Over the tuning's slab.
  double tuning_passes_, solving_passes_;
  double passes_ = 0, seconds_a_pass_ = kInfinity;
  Stopwatch clock_;
};

}  // namespace proxtomo
