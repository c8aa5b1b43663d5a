#include <gtest/gtest.h>

#include "cpu/art.hpp"
#include "cpu/cpu_backend.hpp"
#include "simulate/phantoms.hpp"
#include "support/cases.hpp"

namespace proxtomo::test {
namespace {

using enum Method;

Solved solve_one(const Geometry& geometry, const SolverSettings& settings, const Sinogram& data) {
  return std::move(solve(*cpu::make_backend(geometry, Projector::ray, 1), settings, {data})[0]);
}

TEST(Proximal, EveryMethodFollowsTheReference) {
  for (const Geometry& geometry : {half_turn(21, 17), fan_beam(16, 20, false)}) {
    const reference::Matrix matrix(geometry);
    for (const Method method : {ista, fista, mfista, oista, fpgm, mfpgm}) {
      for (const Model model : {Model::poisson, Model::least_squares}) {
        const Sinogram data = noisy_sinogram(geometry, model, 5e3, 1);
        const SolverSettings settings{.method = method,
                                      .start = Start::uniform,
                                      .iterations = 20,
                                      .prior = Tv{model == Model::poisson ? 100 : 0.05, 10, false},
                                      .lipschitz = model == Model::poisson ? 1e5 : 1,
                                      .beta = 1.7,
                                      .t1 = 1.5,
                                      .free_steps = 6,
                                      .eta_max = 2.5};
        const reference::Run expected = reference::proximal(matrix, data, settings);
        const Solved solved = solve_one(geometry, settings, data);
        EXPECT_LT(distance(solved.image, expected.image), 1e-3);
        ASSERT_EQ(solved.solution.trace.size(), expected.trace.size());
        for (size_t k = 0; k < expected.trace.size(); ++k) {
          EXPECT_NEAR(solved.solution.trace[k].objective / expected.trace[k].objective, 1, 1e-3);
          EXPECT_DOUBLE_EQ(solved.solution.trace[k].lipschitz, expected.trace[k].lipschitz);
          EXPECT_NEAR(solved.solution.trace[k].eta, expected.trace[k].eta, 1e-2);
        }
      }
    }
  }
}

TEST(Proximal, MfpgmIsMonotoneAndLStaysPutFarPastConvergence) {
  const Geometry geometry = half_turn(24, 40);
  for (const double tv : {0, 100}) {
    const auto trace = solve_one(geometry, {.start = Start::uniform, .iterations = 3000, .prior = Tv{tv}},
                                 noisy_sinogram(geometry, Model::poisson, 1e4, 2))
                           .solution.trace;
    ASSERT_GT(trace.size(), 100);
    for (size_t k = 1; k < trace.size(); ++k) ASSERT_LE(trace[k].objective, trace[k - 1].objective);
    EXPECT_LE(trace.back().lipschitz, 2 * trace[19].lipschitz);
  }
}

// Psi(x_k) - Psi(x*) <= 2 L_k |x_0 - x*|^2 / (eta_k (k + 1)^2)
TEST(Proximal, KeepsThePapersBoundWithoutFreeSteps) {
  const Geometry geometry = half_turn(16, 30);
  const Sinogram data = noisy_sinogram(geometry, Model::least_squares, 1e4, 3);
  const Solved best = solve_one(geometry, {.method = mfista, .start = Start::zero, .iterations = 5000}, data);
  const double radius = reference::dot(widened(best.image), widened(best.image));
  for (const Method method : {fpgm, mfpgm}) {
    const auto trace =
        solve_one(geometry, {.method = method, .start = Start::zero, .iterations = 150, .free_steps = 0},
                  data)
            .solution.trace;
    ASSERT_EQ(trace.size(), 150);
    for (size_t k = 1; k <= trace.size(); ++k) {
      const Step& step = trace[k - 1];
      EXPECT_LE(step.objective - best.solution.trace.back().objective,
                2 * step.lipschitz * radius / (step.eta * square(k + 1.0)));
    }
  }
}

TEST(Proximal, AnIterationCostsOnePassOnceLIsFound) {
  const Geometry geometry = half_turn(32, 30);
  const Solved solved = solve_one(geometry, {.method = fista, .start = Start::uniform, .iterations = 30},
                                  noisy_sinogram(geometry, Model::least_squares, 1e4, 1));
  EXPECT_EQ(solved.solution.passes, 31);
}

TEST(Proximal, RecoversFromAFarTooSmallL0) {
  const Geometry geometry = half_turn(24, 30);
  const Sinogram data = noisy_sinogram(geometry, Model::poisson, 1e5, 1);
  const Solved careful =
      solve_one(geometry, {.start = Start::zero, .iterations = 300, .prior = Tv{300}}, data);
  const Solved rash = solve_one(
      geometry, {.start = Start::zero, .iterations = 300, .prior = Tv{300}, .lipschitz = 1e-6}, data);
  EXPECT_LT(distance(rash.image, careful.image), 0.02);
}

TEST(Proximal, AnEmptyOrWhollyMaskedSliceIsZero) {
  const Geometry geometry = half_turn(9, 5);
  for (const float weight : {0.0F, 1.0F}) {
    const Solved solved =
        solve_one(geometry, {.prior = Tv{1}}, {Model::least_squares, Floats(45, 0), Floats(45, weight)});
    EXPECT_EQ(solved.image, Floats(81, 0));
    EXPECT_EQ(solved.solution.stop, Stop::precision);
  }
}

TEST(Start, AutoReachesFistaAt300InSixtyPasses) {
  for (const Model model : {Model::poisson, Model::least_squares}) {
    const Geometry geometry = half_turn(128, 60);
    const Sinogram data = noisy_sinogram(geometry, model, 1e4, 4);
    const double tv = model == Model::poisson ? 300 : 0.15;
    const Solved slow = solve_one(
        geometry, {.method = fista, .start = Start::uniform, .iterations = 299, .prior = Tv{tv}}, data);
    const Solved quick = solve_one(geometry, {.iterations = 8, .prior = Tv{tv}}, data);
    EXPECT_LE(quick.solution.passes, 60);
    EXPECT_LE(quick.solution.trace.back().objective, slow.solution.trace.back().objective);
  }
}

TEST(Fbp, EveryFilterGivesADiscItsDensity) {
  const Geometry geometry = half_turn(65, 90);
  const Sinogram data{Model::least_squares, ray_sums(disc_phantom(65), geometry, 5)};
  for (const Filter filter :
       {Filter::ramp, Filter::shepp_logan, Filter::cosine, Filter::hamming, Filter::hann, Filter::parzen}) {
    const Floats image = solve_one(geometry, {.method = fbp, .filter = filter}, data).image;
    EXPECT_NEAR(mean(std::span(image).subspan(30 * 65 + 17, 30)) * 0.8 * 65, 1, 0.01);
  }
}

TEST(Art, HermanMeyerOrder) {
  EXPECT_EQ(cpu::herman_meyer_order(12), (std::vector<Index>{0, 6, 3, 9, 1, 7, 4, 10, 2, 8, 5, 11}));
  for (const Index count : {1, 7, 180, 693}) {
    std::vector<Index> order = cpu::herman_meyer_order(count);
    std::ranges::sort(order);
    EXPECT_EQ(order, indices({0, count}));
  }
}

TEST(Art, ArtAndSupartFollowTheReference) {
  for (const Geometry& geometry : {half_turn(21, 18), fan_beam(20, 24, true)}) {
    const Sinogram data = noisy_sinogram(geometry, Model::least_squares, 1e5, 1);
    std::vector<Index> order;
    for (const Index view : cpu::herman_meyer_order(geometry.views())) {
      for (const Index column : cpu::herman_meyer_order(geometry.columns))
        order.push_back(view * geometry.columns + column);
    }
    for (const Method method : {art, supart}) {
      const SolverSettings settings{.method = method,
                                    .start = Start::uniform,
                                    .iterations = 50,
                                    .relaxation = 0.1,
                                    .residual = 1.5,
                                    .sup_steps = 3,
                                    .sup_step = 0.002,
                                    .sup_decay = 0.99};
      const reference::Run expected =
          reference::algebraic(reference::Matrix(geometry), data, settings, order);
      const Solved solved = solve_one(geometry, settings, data);
      EXPECT_GT(expected.trace.size(), 2);
      EXPECT_EQ(solved.solution.trace.size(), expected.trace.size());
      EXPECT_EQ(solved.solution.stop, Stop::residual);
      EXPECT_LT(distance(solved.image, expected.image), 1e-3);
    }
  }
}

}  // namespace
}  // namespace proxtomo::test
