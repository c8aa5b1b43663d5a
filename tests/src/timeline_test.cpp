#include "scan/timeline.hpp"

#include <gmock/gmock.h>

#include <random>

#include "run/schedule.hpp"
#include "scan/joining.hpp"

namespace proxtomo::test {
namespace {

class NoFrames final : public Source {
 public:
  explicit NoFrames(Index frames) : Source({"none", {}, frames, 1, 1}) {}
  void read(Range /*frames*/, Range /*rows*/, float* /*out*/) const override {}
};

/// degrees(step, view) for each view of each step.
Scan scan_with(Index steps, Index views, const std::function<double(Index, Index)>& degrees) {
  Scan scan;
  scan.views.add_all(std::make_shared<NoFrames>(steps * views));
  for (Index i = 0; i < steps * views; ++i) scan.angles.push_back(radians(degrees(i / views, i % views)));
  return scan;
}

std::vector<Range> half_turns(const Scan& scan) { return sweeps_of(scan, scan.angles, kPi, 100); }

TEST(Timeline, EachHalfTurnIsAStepHoweverTheStageGoes) {
  std::mt19937 random(1);
  for (const Index views : {12, 16, 48, 301}) {
    const double gap = 180.0 / views;
    std::normal_distribution<double> encoder(0, gap / 20);
    const std::map<std::string, std::function<double(Index, Index)>> ways{
        {"on", [&](Index t, Index v) { return 180 * t + gap * v; }},
        {"backwards", [&](Index t, Index v) { return 30 - 180 * t - gap * v; }},
        {"wrapped", [&](Index t, Index v) { return std::fmod(77 + 180 * t + gap * v, 360); }},
        {"again", [&](Index /*t*/, Index v) { return gap * v; }},
        {"both ends", [&](Index /*t*/, Index v) { return 180.0 * v / (views - 1); }},
        {"to and fro", [&](Index t, Index v) { return gap * (t % 2 == 0 ? v : views - 1 - v); }},
        {"golden offsets", [&](Index t, Index v) { return 180 * t + gap * (v + std::fmod(0.618 * t, 1)); }},
        {"halved offsets",
         [&](Index t, Index v) {
           return 180 * t + gap * (v + std::array{0.0, 0.5, 0.25, 0.75}[t % 4]);
         }},
        {"pauses", [&](Index t, Index v) { return 180 * t + gap * v + (t >= 3 ? 1111 : 0); }},
        {"encoder", [&](Index t, Index v) { return 180 * t + gap * v + encoder(random); }}};
    for (const auto& [name, degrees] : ways)
      EXPECT_EQ(half_turns(scan_with(7, views, degrees)), even_runs({0, 7 * views}, views, views))
          << name << " " << views;
  }
}

TEST(Timeline, GoldenAnglesGiveAFibonacciNumberOfViews) {
  for (const double leap : {111.2461, 137.5078}) {
    const std::vector<Range> steps =
        half_turns(scan_with(1, 204, [&](Index, Index v) { return std::fmod(leap * v, 360); }));
    EXPECT_EQ(steps, even_runs({0, 204}, 34, 34));
  }
}

TEST(Timeline, NoViewIsLeftOver) {
  const auto on = [](Index, Index view) { return 2.0 * view; };
  EXPECT_THAT(half_turns(scan_with(1, 183, on)), testing::ElementsAre(Range{0, 90}, Range{90, 183}));
  EXPECT_THAT(half_turns(scan_with(1, 230, on)),
              testing::ElementsAre(Range{0, 90}, Range{90, 180}, Range{140, 230}));
  EXPECT_THAT(even_runs({0, 25}, 10, 6),
              testing::ElementsAre(Range{0, 10}, Range{6, 16}, Range{12, 22}, Range{15, 25}));
}

TEST(Timeline, APauseWeakensItsTie) {
  const Scan scan = scan_with(5, 20, [](Index t, Index v) { return 180.0 * (t < 3 ? t : t + 3) + 9 * v; });
  const Timeline timeline = timeline_of(scan, scan.angles, half_turns(scan));
  EXPECT_THAT(timeline.times(), testing::Pointwise(testing::DoubleNear(1e-9), {0, 1, 2, 6, 7}));
  EXPECT_THAT(timeline.closeness({0, 5}),
              testing::Pointwise(testing::DoubleNear(1e-9), {1.0, 1.0, 0.25, 1.0}));
  EXPECT_NEAR(timeline.steps[3].duration, 1, 1e-9);
}

TEST(Timeline, TimesHaveFractionsAndZones) {
  EXPECT_EQ(parse_time("1970-01-02T00:00:01"), 86401);
  EXPECT_EQ(parse_time("1970-01-02 00:00:01.25Z"), 86401.25);
  EXPECT_EQ(parse_time("1970-01-02T02:00:01.5+02:00"), 86401.5);
  EXPECT_EQ(parse_time("1970-01-01T18:00:01-0600"), 86401);
  EXPECT_FALSE(parse_time("yesterday"));
}

TEST(Schedule, ATaskOfASeriesIsWhatIsLeftOfOneBlock) {
  std::vector<Index> left = indices({0, 15});  // three steps of five slices
  std::erase_if(left, [](Index image) { return image < 2 || image == 5; });
  Schedule schedule(left, 1, {5, 3, 2});
  std::vector<std::tuple<Range, Range, std::vector<Index>>> tasks;
  while (schedule.has_waiting()) {
    const Task task = schedule.assign(0, {3, 1, false, 0});
    tasks.emplace_back(task.slices, task.steps, task.spared);
  }
  const decltype(tasks) expected{
      {{1, 3}, {0, 2}, {1}}, {{3, 5}, {0, 2}, {}}, {{0, 3}, {2, 3}, {}}, {{3, 5}, {2, 3}, {}}};
  EXPECT_EQ(tasks, expected);
}

}  // namespace
}  // namespace proxtomo::test
