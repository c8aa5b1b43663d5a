#include "mpi/watch.hpp"

#include <gtest/gtest.h>

namespace proxtomo::mpi {
namespace {

constexpr Patience kSoon{0.2, 1};

/// Lets a lone rank do nothing for longer than a stop allows, then stops it. Gives the seconds from the
/// stop until it is given up.
double seconds_of_grace(Patience patience) {
  const Stopwatch clock;
  std::atomic<double> given_up_at = kInfinity;
  Watch watch(
      patience, [&](const Failure&) { given_up_at = std::min(given_up_at.load(), clock.seconds()); }, kSoon);
  const Interrupt stop;
  watch.joined(0, {"host"}, false);
  watch.expect(patience, stop);
  sleep_seconds(kSoon.for_job() + 0.3);
  const double stopped_at = clock.seconds();
  stop.cancel();
  while (std::isinf(given_up_at) && clock.seconds() < 60) sleep_seconds(0.01);
  return given_up_at - stopped_at;
}

TEST(Watch, AProcessThatWasAtRestHasItsWholeTimeToStop) {
  const double grace = seconds_of_grace({});
  EXPECT_GT(grace, kSoon.hang / 4);
  EXPECT_LT(grace, kInfinity);
}

TEST(Watch, AStopEndsTheWaitForAJobThatHangs) {
  const double grace = seconds_of_grace({.hang = 3600});
  EXPECT_GT(grace, 0);
  EXPECT_LT(grace, kInfinity);
}

}  // namespace
}  // namespace proxtomo::mpi
