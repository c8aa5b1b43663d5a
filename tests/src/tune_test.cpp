#include <gtest/gtest.h>

#include <set>

#include "cpu/cpu_backend.hpp"
#include "support/cases.hpp"
#include "tune/score.hpp"

namespace proxtomo::test {
namespace {

TEST(Folds, FewViewsGetSeveralThatShareNone) {
  EXPECT_TRUE(choose_folds(half_turn(8, 7).angles).empty());
  EXPECT_EQ(choose_folds(half_turn(8, 400).angles).size(), 1);
  const auto folds = choose_folds(half_turn(8, 32).angles);
  std::set<Index> all;
  for (const auto& fold : folds) all.insert(fold.begin(), fold.end());
  EXPECT_EQ(folds.size(), 4);
  EXPECT_EQ(all.size(), 16);
}

TEST(Folds, AViewIsLeftOutWithItsOpposite) {
  const auto folds = choose_folds(linspace(0, 2 * kPi * 399 / 400, 400));
  ASSERT_EQ(folds[0].size(), 50);
  for (const Index view : folds[0]) EXPECT_EQ(std::ranges::count(folds[0], (view + 200) % 400), 1);
}

TEST(Folds, TheViewsLeftOutDoNotTouchTheImage) {
  const Geometry geometry = half_turn(32, 40);
  const std::vector<Index> left_out{4, 12, 20};
  const auto image_from = [&](const Sinogram& data) {
    const Fold fold(cpu::make_backend(geometry, Projector::fourier, 1), {data}, left_out, {0, 1},
                    {.prior = Hyperbolic{}});
    const Solution solution = fold.solve(Hyperbolic{1e5, 0.01}, 2, {});
    return Floats(solution.images[0], solution.images[0] + geometry.pixels());
  };
  const Sinogram data = noisy_sinogram(geometry, Model::poisson, 1e4, 1);
  Sinogram spoilt = data;
  for (const Index view : left_out) spoilt.attenuation[view * 32 + 9] = spoilt.counts[view * 32 + 9] = 77;
  EXPECT_EQ(image_from(spoilt), image_from(data));
}

TEST(Score, WhiteNoiseMissesByItsVariance) {
  const Geometry geometry = half_turn(200, 64);
  const auto miss_of = [&](const Floats& attenuation) {
    const Sinogram data{Model::least_squares, attenuation, Floats(geometry.rays(), 1)};
    const Fold fold(cpu::make_backend(geometry, Projector::fourier, 1), {data}, indices({8, 56}), {0, 1},
                    {.prior = Hyperbolic{}});
    Solution nothing;
    nothing.projections.buffers.push_back(host_buffer(geometry.rays()));
    return score_of(fold.missed(nothing), fold.fitted(nothing), geometry, 0).total();
  };
  EXPECT_NEAR(miss_of(random_floats(geometry.rays(), 1, -1)), 1.0 / 3, 0.015);
}

TEST(Score, AFitIsChargedForTheNoiseThatItTakesUp) {
  const Geometry dense = half_turn(10, 100);
  const auto overfit = [&](double fitted, double noise) {
    Spectrum outside{}, inside{};
    outside.fill(4);
    inside.fill(fitted);
    return score_of({outside}, {inside}, dense, noise).overfit;
  };
  EXPECT_DOUBLE_EQ(overfit(1, 2), 0);
  EXPECT_DOUBLE_EQ(overfit(4, 2), 0);
  EXPECT_DOUBLE_EQ(overfit(0, 2), 1);
  EXPECT_DOUBLE_EQ(overfit(1, 100), 1);
}

}  // namespace
}  // namespace proxtomo::test
