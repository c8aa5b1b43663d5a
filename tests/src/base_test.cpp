#include <gtest/gtest.h>

#include <thread>

#include <atomic>
#include <bit>
#include <thread>

#include "base/aligned.hpp"
#include "base/pace.hpp"
#include "base/threads.hpp"

namespace proxtomo {
namespace {

TEST(Threads, EveryTaskRunsOnceAndNoSeatIsShared) {
  for (int round = 0; round < 300; ++round) {
    const int threads = 1 + round % 5;
    std::vector<std::atomic<int>> runs(round % 41), seated(threads);
    in_parallel(threads, std::ssize(runs), [&](Index task, int seat) {
      EXPECT_EQ(++seated.at(seat), 1);
      parallel_for(threads, 3, [&](Index /*inner*/) { ++runs[task]; });
      --seated[seat];
    });
    for (const std::atomic<int>& count : runs) ASSERT_EQ(count, 3);
  }
}

TEST(Threads, AnExceptionReachesTheCaller) {
  const auto fails_at_last = [](Index task) {
    if (task == 99) throw std::range_error("the last");
  };
  EXPECT_THROW(parallel_for(3, 100, fails_at_last), std::range_error);
  EXPECT_NO_THROW(parallel_for(3, 99, fails_at_last));
}

TEST(Pool, GivesADroppedBufferOutAgainAndMayGoFirst) {
  Buffer last;
  int made = 0;
  {
    Pool pool([&](Index count) {
      ++made;
      return host_buffer(count);
    });
    pool.take(5);
    last = pool.take(5);
    EXPECT_EQ(made, 1);
    EXPECT_NE(pool.take(5).get(), last.get());
    pool.take(6);
  }
  EXPECT_EQ(made, 3);
}

TEST(Threads, BorrowedCoresPassToNewThreadsAndAreGivenBack) {
  cpu_set_t all{}, one{};
  ASSERT_EQ(sched_getaffinity(0, sizeof(all), &all), 0);
  CPU_SET(sched_getcpu(), &one);
  const BorrowedCores bound(one);
  {
    const BorrowedCores borrowed(all);
    std::jthread([&] { EXPECT_EQ(usable_cores(), CPU_COUNT(&all)); }).join();
  }
  EXPECT_EQ(usable_cores(), 1);
}

TEST(Buffers, AreZeroedAndAlignedWithTheirSlackAtAnySize) {
  for (const Index count : {1, 1000, 524256, 524257, 3000000}) {
    const Buffer buffer = host_buffer(count);
    EXPECT_EQ(std::bit_cast<std::uintptr_t>(buffer.get()) % 64, 0);
    EXPECT_EQ(std::count(buffer.get() - 16, buffer.get() + count + 16, 0.0F), count + 32);
  }
}

TEST(Pace, WorkThatWaitsToBeWrittenStaysDone) {
  Pace pace(64);
  pace.after(48, 16);
  EXPECT_EQ(pace.after(50, 0).seconds_left, 0);
}

TEST(Pace, TheExpectedOneGivesWayToTheMeasuredOne) {
  constexpr double kDay = 86400;
  Pace pace(100, 0, kDay, 8);
  EXPECT_NEAR(pace.after(0).seconds_left, kDay, kDay / 100);
  EXPECT_LT(pace.after(20).seconds_left, kDay / 100);
}

TEST(Pace, TheTimeThatAFirstBatchTookOverTheExpectedIsPartlyItsOwn) {
  Pace plain(64), expecting(64, 0, 1e-6, 16);
  std::this_thread::sleep_for(std::chrono::milliseconds(20));
  const double left = expecting.after(16).seconds_left;
  EXPECT_LT(left, 0.5 * plain.after(16).seconds_left);
  EXPECT_GT(left, 0.02 / 2);
}

TEST(Pace, ALastSlabThatOneRankSolvesAloneTakesAsLongAsTheRoundBefore) {
  constexpr double kDay = 86400;
  Pace pace(48, 0, kDay, 32);
  EXPECT_NEAR(pace.after(0, 0, 16).seconds_left, kDay, kDay / 100);
  // Half of the time has gone when two thirds of the slices are done.
  Pace measured(48);
  measured.after(0, 0, 16);
  const Stopwatch clock;
  std::this_thread::sleep_for(std::chrono::milliseconds(20));
  const double so_far = clock.seconds();
  EXPECT_GE(measured.after(32, 0, 16).seconds_left, so_far);
}

}  // namespace
}  // namespace proxtomo
