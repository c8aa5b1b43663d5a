#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "run/run.hpp"
#include "support/rig.hpp"

namespace proxtomo::test {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;

SettledJob settled(const Rig& rig, const std::string& options = "",
                   const Purpose& purpose = {.is_tuned = false}) {
  const Request request = request_with(options);
  World world;
  return settle(world, {rig.scan(request)}, request, purpose);
}

std::vector<std::string> warnings_of(const Rig& rig, const std::string& options = "") {
  return settled(rig, options).findings.notes.warning_codes();
}

double jitter(Index view) { return std::sin(0.7 * view * view); }

TEST(Survey, FindsTheAxisAndTheGainOfASoundScanAndWarnsOfNothing) {
  for (const double turn : {kPi, 2 * kPi}) {
    const Findings found = settled({.turn = turn}).findings;
    EXPECT_NEAR(found.survey.calibration.center, Rig().center, 0.15);
    EXPECT_NEAR(found.survey.calibration.gain, 1, 0.1);
    EXPECT_THAT(found.notes.warnings(), IsEmpty());
  }
}

TEST(Survey, FindsATilt) {
  EXPECT_NEAR(settled({.rows = 24, .tilt = 0.05}).findings.survey.calibration.tilt, 0.05, 0.01);
}

TEST(Survey, FindsEachViewsShift) {
  const Rig rig{.shift = jitter};
  const Floats shifts = settled(rig).findings.survey.calibration.shifts;
  Floats planted;
  for (const Index view : indices({0, rig.views})) planted.push_back(static_cast<float>(jitter(view)));
  EXPECT_LT(distance(shifts, planted), 0.35);
}

TEST(Survey, FindsAJitterInAWideSample) {
  const Rig rig{.columns = 160, .views = 96, .center = 81, .shift = jitter};
  EXPECT_THAT(settled(rig, "crop = 32:130").findings.notes.mends(),
              ElementsAre(testing::HasSubstr("jump sideways")));
}

TEST(Survey, ASoundScanKeepsItsHeightAndLiftsCostTheOuterSlices) {
  const Survey survey = settled({.rows = 12}).findings.survey;
  EXPECT_THAT(survey.calibration.lifts, IsEmpty());
  Calibration lifted = survey.calibration;
  lifted.lifts = {-1.2F, 0, 2.7F};
  EXPECT_EQ(lifted.whole_slices(12, 1), (Range{3, 11}));
  EXPECT_EQ(lifted.whole_slices(12, 2), (Range{2, 5}));
}

TEST(Survey, NamesEachCauseByItsCode) {
  EXPECT_THAT(warnings_of({}, "center = 36"), ElementsAre("centre"));
  EXPECT_THAT(warnings_of({.shift = jitter}, "shifts = off"), ElementsAre(testing::EndsWith("jitter")));
  EXPECT_THAT(warnings_of({.turn = 2 * kPi}, "angles = 0:345"), ElementsAre("range-of-angles"));
  EXPECT_THAT(warnings_of({.light = [](Index, Index) { return 1.5; }}, "drift = off"),
              ElementsAre("bright-views"));
  EXPECT_THAT(warnings_of({}, "darks = none"), ElementsAre("no-darks"));
}

TEST(Survey, IsStoredToTheBitAndDamageShows) {
  const Rig rig{.shift = jitter, .light = [](Index view, Index) { return 1 - 0.003 * view; }};
  Survey survey = settled(rig, "hardening = 0.1").findings.survey;
  ASSERT_FALSE(survey.calibration.beam.empty());
  std::vector<std::uint8_t> bytes = stored_form(survey);
  Survey loaded = survey_in(bytes).value_or(Survey{});
  loaded.found_center = survey.found_center;
  EXPECT_EQ(pack(loaded), pack(survey));
  for (size_t place = 0; place < bytes.size(); place += 37) {
    bytes[place] ^= 4;
    EXPECT_FALSE(survey_in(bytes));
    bytes[place] ^= 4;
  }
  EXPECT_FALSE(survey_in({}));
}

TEST(Findings, AJobThatGoesOnTakesThemAndLooksForNothing) {
  const Rig rig{.columns = 32, .views = 24, .center = 16};
  const SettledJob first = settled(rig, "", {});
  Findings stored = findings_in(header_for(first));
  const SettledJob second = settled(rig, "", {.begun = stored});
  EXPECT_EQ(job_text(second.findings.settled), job_text(first.findings.settled));
  EXPECT_EQ(second.findings.notes.inferred(), first.findings.notes.inferred());
  EXPECT_EQ(image_of({}, second, 1), image_of({}, first, 1));
  stored.survey.calibration.dark_noise = 123;
  EXPECT_EQ(settled(rig, "", {.begun = stored}).plan.preparation.calibration.dark_noise, 123);
  EXPECT_THROW(settled(rig, "smoothing = 2", {.begun = stored}), InputError);
  EXPECT_THROW(settled({.columns = 32, .views = 24, .center = 17}, "", {.begun = stored}), InputError);
}

TEST(Plan, AHalfAcquisitionWidensTheFieldAndAWideSampleIsPadded) {
  const SettledJob half = settled({.center = 12, .turn = 2 * kPi});
  EXPECT_TRUE(half.findings.notes.has("half-acquisition"));
  EXPECT_NEAR(half.plan.size, 2 * (64 - 12), 3);
  EXPECT_EQ(settled({}, "crop = 16:50").findings.settled.pad.number, 0.25);
}

TEST(Plan, LayersCoverTheScanAndTheirWeightsAddUpToOne) {
  const Plan plan = settled({.rows = 20}, "strength = 5\n layers = 4:9 smoothing=2 9:12 strength=7").plan;
  std::vector<double> strengths, weights(20);
  for (const Layer& layer : plan.layers()) {
    strengths.push_back(std::get<Hyperbolic>(plan.solver_in(layer).prior).strength);
    for (const Index slice : indices({0, 20})) weights[slice] += plan.weight_of(layer, slice);
  }
  EXPECT_THAT(strengths, ElementsAre(5, 10, 7, 5));
  EXPECT_THAT(weights, testing::Each(testing::DoubleEq(1)));
}

}  // namespace
}  // namespace proxtomo::test
