#pragma once

#include <set>

#include "plan/budget.hpp"

namespace proxtomo {

/// How the images of a series are numbered, and the steps that go into one task.
struct StepLayout {
  Index slices = std::numeric_limits<std::int32_t>::max();  ///< of a step
  Index steps = 1, window = 1;
};

/// Which slices go to which rank, and when. Those of a series are numbered step by step.
class Schedule {
 public:
  Schedule(const std::vector<Index>& slices, int ranks, StepLayout layout = {})
      : layout_(layout), waiting_(slices.begin(), slices.end()), held_(ranks), left_(waiting_) {}

  /// The next task for a rank. It has no slices if there is none, or if the rank is busy and what is left
  /// is better kept for whichever rank is free first.
  Task assign(int rank, BatchShape shape);
  void finish(Index slice);
  /// Makes a rank's slices wait again, and says how many they were.
  Index reclaim(int rank);

  /// The slices that ranks of one speed could do while they wait for the last to finish. `partials` are their
  /// work on what they hold, and the rest goes out in batches of that many.
  [[nodiscard]] double idle_at_end(const std::vector<double>& partials, Index batch) const;
  [[nodiscard]] bool holds(int rank) const { return !held_[rank].empty(); }
  [[nodiscard]] bool has_waiting() const { return !waiting_.empty(); }
  [[nodiscard]] Index left() const { return std::ssize(left_); }

 private:
  StepLayout layout_;
  std::set<Index> waiting_;
  std::vector<std::set<Index>> held_;
  std::set<Index> left_;
  Index last_round_ = 0;  ///< the batch size of the last round, once that has begun
};

}  // namespace proxtomo
