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
  /// Both are infinite until the pace is known. `passes` are a slab's, if the tuning has told them.
  [[nodiscard]] double seconds_to_solve(double passes = 0) const;
  [[nodiscard]] double seconds_left() const;

 private:
  [[nodiscard]] double seconds_a_pass() const;

  double slabs_;  ///< a rank's work, in slabs like the tuning's
  double tuning_passes_, solving_passes_;
  std::vector<double> times_;  ///< of the projections
  Stopwatch clock_;
};

}  // namespace proxtomo
