#include <gtest/gtest.h>

#include "clean/cleaning.hpp"
#include "support/rig.hpp"
#include "survey/survey.hpp"

namespace proxtomo::test {
namespace {

/// The middle row, as a job with these options cleans it.
Row cleaned(const Rig& rig, const std::string& options = "") {
  const Request request = request_with(options);
  const Scan scan = rig.scan(request);
  Notes notes;
  const Preparation preparation = preparation_for(request, survey_scan(scan, request, {}, notes));
  const Index slice = rig.rows / 2 / request.bin;
  Index masked = 0;
  return clean_slice(RowReader(scan, preparation.calibration, preparation.rows_of({slice, slice + 1})),
                     preparation, slice, masked);
}

/// Over the error that noise alone leaves.
double relative_error(const Row& row) {
  const Rig sound;
  const Floats truth = sound.sums(1);
  return distance(inpainted(row), truth) / distance(cleaned(sound, "rings = off").attenuation, truth);
}

TEST(Cleaning, ASoundRowLosesNothing) {
  const Row row = cleaned({});
  EXPECT_LT(relative_error(row), 1.05);
  EXPECT_EQ(std::ranges::count_if(row.attenuation, [](float value) { return std::isnan(value); }), 0);
}

TEST(Cleaning, AZingerIsMaskedAndItsNeighboursStay) {
  const Row row =
      cleaned({.light = [](Index view, Index column) { return view == 20 && column == 30 ? 5 : 1; }});
  EXPECT_TRUE(row.is_masked(20 * row.columns + 30));
  EXPECT_FALSE(row.is_masked(21 * row.columns + 30));
}

TEST(Cleaning, ColumnsThatErrAreMendedOrMasked) {
  const Rig rig{.light = [](Index, Index column) { return column == 12 ? 0.7 : column == 45 ? 1.2 : 1; }};
  EXPECT_GT(relative_error(cleaned(rig, "rings = off")), 3);
  EXPECT_LT(relative_error(cleaned(rig)), 1.3);
}

TEST(Cleaning, AViewWithoutBeamIsMaskedWhole) {
  const Row row = cleaned({.light = [](Index view, Index) { return view == 9 ? 0 : 1; }});
  for (Index column = 0; column < row.columns; ++column) EXPECT_TRUE(row.is_masked(9 * row.columns + column));
}

TEST(Cleaning, AFadingBeamIsFollowed) {
  const Rig rig{.light = [](Index view, Index) { return 1 - 0.003 * view; }};
  EXPECT_GT(relative_error(cleaned(rig, "drift = off")), 3);
  EXPECT_LT(relative_error(cleaned(rig)), 1.3);
}

TEST(Cleaning, HardeningIsUndone) {
  // The inverse of b + 0.2 b^2.
  const Rig rig{.transfer = [](double sum) { return (std::sqrt(1 + 0.8 * sum) - 1) / 0.4; }};
  EXPECT_GT(relative_error(cleaned(rig)), 3);
  EXPECT_LT(relative_error(cleaned(rig, "hardening = 0.2")), 1.5);
}

TEST(Cleaning, PaganinsFilterSmoothsAndKeepsTheLevel) {
  const Row plain = cleaned({}),
            smooth = cleaned({}, "paganin = 50\n energy = 20\n distance = 10\n pixel-size = 1");
  EXPECT_LT(noise_scale(smooth), noise_scale({plain.views, plain.columns, plain.attenuation}) / 3);
  EXPECT_NEAR(mean(smooth.attenuation) / mean(plain.attenuation), 1, 0.05);
}

TEST(Cleaning, ACurveGoesOnStraightBeyondItsReach) {
  const Hardening curve = Hardening::parse("0.5,0.25:2");
  EXPECT_DOUBLE_EQ(curve.straightened(2), 6);
  EXPECT_DOUBLE_EQ(curve.straightened(3), 12);
  for (const double b : {-0.1, 0.7, 3.0}) EXPECT_NEAR(curve.bent(curve.straightened(b)), b, 1e-6);
  EXPECT_EQ(curve.text(), "0.5,0.25:2");
}

TEST(Cleaning, BinningSumsTheCounts) {
  const Rig rig{.rows = 2};
  const Row row = cleaned(rig, "bin = 2\n gain = 1");
  EXPECT_EQ(row.columns, rig.columns / 2);
  EXPECT_NEAR(mean(row.blank), 4 * rig.photons, 0.01 * rig.photons);
}

TEST(Cleaning, AShiftMovesAViewAndMasksWhatComesFromOutside) {
  Row row{2, 8, {0, 1, 2, 3, 4, 5, 6, 7, 0, 1, 2, 3, 4, 5, 6, 7}};
  shift_views(row, Floats{2, -1}, 0);
  EXPECT_FLOAT_EQ(row.at(0, 1), 3);
  EXPECT_FLOAT_EQ(row.at(1, 4), 3);
  EXPECT_TRUE(row.is_masked(7) && row.is_masked(8));
}

}  // namespace
}  // namespace proxtomo::test
