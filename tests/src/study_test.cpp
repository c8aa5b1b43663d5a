#include <gtest/gtest.h>

#include <set>

#include "study/detectability.hpp"

namespace proxtomo::test {
namespace {

TEST(Iroi, IsOneOnThePhantomItself) {
  const Head head = head_phantom(243, 1, 0);
  const SiteMeans means = site_means(rasterize(head.phantom, 243), 243, head.tumours);
  EXPECT_EQ(iroi(means, means, false), 1);
  // Most of the tumours' 0.003 / cm survives pixels this coarse.
  EXPECT_NEAR((mean(means.tumour) - mean(means.empty)) * 243 / kHeadField, 0.0026, 0.0004);
}

// The image has the contrast 12 - 4 and the squared deviations 1 + 1; the phantom 10 - 3 and 1/4 + 1/4.
TEST(Iroi, ACaseByHand) {
  const SiteMeans image{{5, 7}, {1, 3}}, phantom{{4, 6}, {1, 2}};
  EXPECT_DOUBLE_EQ(iroi(image, phantom, false), (8 / 2.0) / (7 / 0.5));
  EXPECT_DOUBLE_EQ(iroi(image, phantom, true), 4 / 7.0);
}

// Upper critical values of Student's t, as statistical tables print them.
TEST(PValue, MatchesTheTable) {
  for (const auto& [pairs, t, p] :
       {std::tuple{30, 1.699, 0.05}, {30, 2.462, 0.01}, {30, 3.396, 0.001}, {10, 2.262, 0.025}}) {
    // Differences of m + 1 and m - 1 in turn have t = m sqrt(n - 1).
    std::vector<double> a(pairs), b(pairs, 5);
    for (int i = 0; i < pairs; ++i) a[i] = 5 + t / std::sqrt(pairs - 1) + (i % 2 == 0 ? 1 : -1);
    EXPECT_NEAR(paired_p_value(a, b), p, p / 500);
    EXPECT_NEAR(paired_p_value(b, a), 1 - p, p / 500);
  }
}

TEST(RadialWaves, MeasureRingsAndNotStripes) {
  constexpr Index kSize = 201;
  std::vector<float> zero(kSize * kSize), rings = zero, stripes = zero;
  for (Index i = 0; i < kSize * kSize; ++i) {
    rings[i] = static_cast<float>(std::sin(std::hypot(i / kSize - 100, i % kSize - 100) / 2));
    stripes[i] = static_cast<float>(std::sin((i % kSize - 100) / 2.0));
  }
  EXPECT_NEAR(radial_waves(rings, zero, kSize), std::sqrt(0.5), 0.03);
  EXPECT_LT(radial_waves(stripes, zero, kSize), 1e-3);
}

TEST(Head, TumoursChangeSidesFromSliceToSliceButNotFromRunToRun) {
  const auto sides = [](std::uint64_t seed, Index slice) {
    std::vector<double> places;
    std::ranges::transform(head_phantom(100, seed, slice).tumours, std::back_inserter(places),
                           &Head::Tumour::x);
    return places;
  };
  EXPECT_EQ((std::set{sides(1, 0), sides(1, 0), sides(1, 1), sides(2, 0)}).size(), 3);
}

}  // namespace
}  // namespace proxtomo::test
