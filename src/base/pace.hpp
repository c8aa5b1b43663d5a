#pragma once

#include <string>

#include "base/numeric.hpp"

namespace proxtomo {

/// How far a job has come.
struct Headway {
  std::string stage;                ///< empty once it is at its slices
  double seconds_left = kInfinity;  ///< while that cannot be told
  Index done = 0, total = 0;
  double work = 0;  ///< `done`, with the work on unfinished slices
  double slices_a_second = 0;
};

class Pace {
 public:
  /// `done` slices of the `total` were finished before this run. The rest is thought to take
  /// `expected_seconds`, until a `round` of slices and more are done: one batch on each rank.
  explicit Pace(Index total, Index done = 0, double expected_seconds = kInfinity, Index round = 1)
      : total_(total), before_(done), round_(round), expected_(expected_seconds) {}

  /// `partial` is the work on unfinished slices, in slices. `idle` is how many more the ranks could do, while
  /// they wait at the end for the last of them.
  Headway after(Index done, double partial = 0, double idle = 0) {
    const double now = clock_.seconds();
    // A slab that is solved and not yet written counts as neither, and that is no setback.
    if (const double work = std::min<double>(done + partial, total_); work > work_) {
      work_ = work;
      moved_at_ = now;
    }
    const double rest = total_ - work_ + (work_ < total_ ? idle : 0);
    all_ = std::max(all_, rest + (all_ == 0 ? work_ - before_ : 0));
    // The first batch guesses its passes. So the expected pace has a say beside it.
    const double measured = all_ - rest,
                 assumed = std::isfinite(expected_)
                               ? std::max(0.0, std::min<double>(round_, all_ / 3) - measured / 2)
                               : 0,
                 head = assumed > 0 ? expected_ * assumed / all_ : 0;
    // It also claims its memory, which can take longer than all else, and is no part of the pace.
    constexpr double kMostClaiming = 0.6;
    if (std::isfinite(expected_) && measured <= round_)
      claiming_ = std::clamp(moved_at_ - expected_ * measured / all_, 0.0, kMostClaiming * moved_at_);
    const auto left_at = [&](double time) { return rest * (time - claiming_ + head) / (measured + assumed); };
    // It counts down between two reports, but not for long.
    constexpr double kLeastShare = 0.85;
    const double left = measured + assumed > 0
                            ? std::max(left_at(moved_at_) - (now - moved_at_), kLeastShare * left_at(now))
                            : kInfinity;
    return {"", left, done, total_, work_, (work_ - before_) / now};
  }

 private:
  Index total_, before_, round_;
  double expected_, work_ = 0, moved_at_ = 0, claiming_ = 0;
  double all_ = 0;  ///< the slices of this run, with the idle ones
  Stopwatch clock_;
};

}  // namespace proxtomo
