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
  /// `expected_seconds`, until enough is done to tell.
  explicit Pace(Index total, Index done = 0, double expected_seconds = kInfinity)
      : total_(total), before_(done), expected_(expected_seconds) {}

  /// `partial` is the work on unfinished slices, in slices.
  Headway after(Index done, double partial = 0) {
    const double now = clock_.seconds();
    // A slab that is solved and not yet written counts as neither, and that is no setback.
    work_ = std::clamp<double>(done + partial, work_, total_);
    // The first steps tell little of the pace, so the expected pace stands in for the rest of this share.
    constexpr double kTellingShare = 0.15;
    const double all = total_ - before_, done_here = work_ - before_,
                 assumed = std::isfinite(expected_) ? std::max(0.0, kTellingShare * all - done_here) : 0,
                 seconds = now + (assumed > 0 ? expected_ * assumed / all : 0);
    const double left =
        done_here + assumed > 0 ? (total_ - work_) * seconds / (done_here + assumed) : kInfinity;
    return {"", left, done, total_, work_, done_here / now};
  }

 private:
  Index total_, before_;
  double expected_, work_ = 0;
  Stopwatch clock_;
};

}  // namespace proxtomo
