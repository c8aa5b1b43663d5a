#include "run/schedule.hpp"

#include <gtest/gtest.h>

#include <random>

#include "run/cards.hpp"

namespace proxtomo::test {
namespace {

TEST(Schedule, EverySliceIsFinishedOnceWhateverTheOrderOfRequestsAndStalls) {
  std::mt19937 random(1);
  for (int trial = 0; trial < 200; ++trial) {
    const int ranks = 1 + static_cast<int>(random() % 9);
    std::vector<Index> wanted = indices({0, static_cast<Index>(random() % 120)}), finished;
    std::erase_if(wanted, [&](Index) { return random() % 5 == 0; });
    Schedule schedule(wanted, ranks);
    std::vector<std::vector<Index>> held(ranks);
    for (int step = 0; step < 100000 && schedule.left() > 0; ++step) {
      const int rank = static_cast<int>(random() % ranks), action = static_cast<int>(random() % 20);
      if (action == 0) {
        EXPECT_EQ(schedule.reclaim(rank), std::ssize(std::exchange(held[rank], {})));
      } else if (action < 5) {
        const std::vector<Index> batch =
            indices(schedule.assign(rank, rank % 2 == 0 ? BatchShape{16, 16} : BatchShape{4, 1}).slices);
        EXPECT_LE(batch.size(), rank % 2 == 0 ? 16 : 4);
        std::ranges::copy(batch, std::back_inserter(held[rank]));
      } else if (!held[rank].empty()) {
        schedule.finish(finished.emplace_back(held[rank].back()));
        held[rank].pop_back();
      }
    }
    std::ranges::sort(finished);
    ASSERT_EQ(finished, wanted);
  }
}

TEST(Schedule, FewSlicesAreSpreadOverAllRanks) {
  Schedule schedule(indices({0, 10}), 4);
  for (const int rank : {0, 1, 2}) EXPECT_EQ(schedule.assign(rank, {16, 16}).slices.size(), 3);
  EXPECT_TRUE(schedule.assign(0, {16, 16}).slices.empty());
  EXPECT_EQ(indices(schedule.assign(3, {16, 16}).slices), std::vector<Index>{9});
}

TEST(Schedule, ATaskIsARunOfWhatIsLeftOfOneSlab) {
  // The volume begins at the scan's slice 6, and the slabs are 4 high.
  Schedule schedule({0, 1, 2, 3, 5, 7, 10}, 1);
  for (const auto& expected : std::vector<std::vector<Index>>{{0, 1}, {2, 3}, {5}, {7}, {10}, {}})
    EXPECT_EQ(indices(schedule.assign(0, {4, 1, false, 6}).slices), expected);
}

TEST(Cards, RanksShareOutWhatTheySee) {
  const std::vector<std::string> both{"a", "b"};
  EXPECT_EQ(share_out({both, both, both}, false), (std::vector{0, 1, -1}));
  EXPECT_EQ(share_out({both, both, both}, true), (std::vector{0, 1, 0}));
  // Slurm's binding shows each rank its own card as number 0.
  EXPECT_EQ(share_out({{"a"}, {"b"}, {}}, false), (std::vector{0, 0, -1}));
}

TEST(Schedule, TheRanksThatGetNoLastSlabAreIdle) {
  const BatchShape slab{16, 1, false, 0};
  Schedule schedule(indices({0, 48}), 2);
  EXPECT_EQ(schedule.idle_at_end({0, 0}, 16), 16);
  schedule.assign(0, slab);
  schedule.assign(1, slab);
  EXPECT_EQ(schedule.idle_at_end({4, 10}, 16), 10);
  EXPECT_EQ(Schedule(indices({0, 64}), 2).idle_at_end({0, 0}, 16), 0);
  EXPECT_EQ(Schedule(indices({0, 50}), 1).idle_at_end({0}, 16), 0);
}

}  // namespace
}  // namespace proxtomo::test
