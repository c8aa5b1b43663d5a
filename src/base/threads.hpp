#pragma once

#include <sched.h>

#include <functional>

#include "base/numeric.hpp"

namespace proxtomo {

/// Calls work(task, seat) for each task below `count`, on the caller and up to `threads` - 1 helpers.
/// `seat` is below `threads`, the caller's is 0, and no two calls that overlap share one. The first exception
/// is rethrown.
///
/// Tasks go to whichever thread is free, the caller never waits for a helper that has not begun, and idle
/// helpers sleep. OpenMP's barriers wait for all and spin, which on a busy node costs many times the work.
void in_parallel(int threads, Index count, const std::function<void(Index task, int seat)>& work);

/// As `in_parallel`, for work that needs no seat.
template <class Work>
void parallel_for(int threads, Index count, const Work& work) {
  in_parallel(threads, count, [&](Index task, int /*seat*/) { work(task); });
}

/// The cores that this process may run on.
int usable_cores();

/// While it lives, the calling thread and those that it starts may run on `cores`, as far as the process's
/// control group allows.
class BorrowedCores {
 public:
  explicit BorrowedCores(const cpu_set_t& cores);
  BorrowedCores(const BorrowedCores&) = delete;
  BorrowedCores& operator=(const BorrowedCores&) = delete;
  ~BorrowedCores();

 private:
  cpu_set_t own_{};
};

}  // namespace proxtomo
