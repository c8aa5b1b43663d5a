// The hyperbolic prior in its metric.
#include <gtest/gtest.h>

#include "cpu/cpu_backend.hpp"
#include "solve/priors/hyperbolic.hpp"
#include "support/cases.hpp"

namespace proxtomo::test {
namespace {

Hyperbolic usual_prior(Model model) { return {model == Model::poisson ? 2e5 : 50, 0.004, 0.5, 0.2, true}; }

std::vector<Sinogram> slab_of(const Geometry& geometry, Model model) {
  return {noisy_sinogram(geometry, model, 1e4, 1), noisy_sinogram(geometry, model, 5e3, 2),
          noisy_sinogram(geometry, model, 1e4, 3)};
}

/// The objective and the size of its gradient, by the reference.
std::pair<double, double> judge(const Geometry& geometry, const std::vector<Sinogram>& data,
                                const Hyperbolic& prior, const Vector& slab) {
  const reference::Matrix matrix(geometry);
  double objective = reference::hyperbolic(slab, geometry.size, prior);
  Vector gradient = reference::hyperbolic_gradient(slab, geometry.size, prior);
  for (Index first = 0; const Sinogram& slice : data) {
    const Vector sums = matrix.times({slab.begin() + first, slab.begin() + first + geometry.pixels()});
    objective += reference::data_value(slice, sums);
    for (const double part : matrix.transposed_times(reference::data_derivative(slice, sums)))
      gradient[first++] += part;
  }
  return {objective, std::sqrt(reference::dot(gradient, gradient))};
}

TEST(Slab, EveryMethodReachesTheMinimiserOfTheStatedObjective) {
  for (const Geometry& geometry : {half_turn(21, 25), fan_beam(16, 30, false)}) {
    for (const Model model : {Model::poisson, Model::least_squares}) {
      const std::vector<Sinogram> data = slab_of(geometry, model);
      const double at_zero = judge(geometry, data, usual_prior(model), Vector(3 * geometry.pixels())).second;
      for (const Method method : {Method::mfpgm, Method::fpgm, Method::fista}) {
        const Solved solved =
            solve_slab(*cpu::make_backend(geometry, Projector::ray, 1),
                       {.method = method, .iterations = 300, .prior = usual_prior(model)}, data);
        const auto [objective, gradient] = judge(geometry, data, usual_prior(model), widened(solved.image));
        EXPECT_NEAR(solved.solution.trace.back().objective / objective, 1, 1e-4);
        EXPECT_LT(gradient, 1e-4 * at_zero);
      }
    }
  }
}

TEST(Slab, MfpgmIsMonotoneAndLStaysPutFarPastConvergence) {
  const Geometry geometry = half_turn(40, 50);
  const auto trace = solve_slab(*cpu::make_backend(geometry, Projector::fourier, 1),
                                {.iterations = 1000, .prior = usual_prior(Model::poisson)},
                                slab_of(geometry, Model::poisson))
                         .solution.trace;
  ASSERT_GT(trace.size(), 50);
  for (size_t k = 1; k < trace.size(); ++k) ASSERT_LE(trace[k].objective, trace[k - 1].objective);
  EXPECT_LE(trace.back().lipschitz, 2 * trace[19].lipschitz);
}

TEST(Slab, FifteenPassesComeWithinAHundredthOfTheMinimiser) {
  const Geometry geometry = half_turn(96, 100);
  const auto backend = cpu::make_backend(geometry, Projector::fourier, 1);
  for (const Model model : {Model::poisson, Model::least_squares}) {
    const auto after = [&](int iterations) {
      return solve_slab(*backend, {.iterations = iterations, .prior = usual_prior(model), .support = 48},
                        slab_of(geometry, model));
    };
    const Solved quick = after(13);
    EXPECT_LE(quick.solution.passes, 15);
    EXPECT_LT(distance(quick.image, after(150).image), 0.01);
  }
}

TEST(Slab, RoughStepsOnWideSlicesAreMonotoneAndComeNearTheExactMinimiser) {
  const Geometry geometry = half_turn(kWidestSmall + 4, 200);
  const auto backend = cpu::make_backend(geometry, Projector::fourier, 2);
  for (const Model model : {Model::poisson, Model::least_squares}) {
    const std::vector<Sinogram> data = slab_of(geometry, model);
    // So small a move is never reached, and the steps go on far past where a job would stop.
    const auto after = [&](int iterations, bool is_exact) {
      return solve_slab(*backend,
                        {.iterations = iterations,
                         .least_move = 1e-9,
                         .takes_exact_steps = is_exact,
                         .prior = usual_prior(model),
                         .support = geometry.size / 2.0},
                        data);
    };
    const Solved start = after(0, true), exact = after(60, true), rough = after(60, false);

    const std::vector<Step>& trace = rough.solution.trace;
    EXPECT_NE(rough.image, exact.image);
    // The data's gradient is not zero at the minimiser, and Q' errs on that too.
    EXPECT_LT(distance(rough.image, exact.image), 0.1 * distance(start.image, exact.image));
    EXPECT_NEAR(trace.back().objective / exact.solution.trace.back().objective, 1, 1e-3);
    for (size_t k = 1; k < trace.size(); ++k) ASSERT_LE(trace[k].objective, trace[k - 1].objective);
    EXPECT_LT(trace.back().lipschitz, 20);
  }
}

/// For slices that are wide enough for conjugate steps. With `t1` they get the momentum instead.
SolverSettings wide_settings(Model model, int iterations, double least_move, std::optional<double> t1 = {}) {
  return {.iterations = iterations,
          .least_move = least_move,
          .prior = usual_prior(model),
          .support = kWidestSmall / 2.0,
          .t1 = t1};
}

TEST(Slab, ConjugateStepsAreMonotoneAndAheadOfTheMomentum) {
  const Geometry geometry = half_turn(kWidestSmall + 4, 200);
  const auto backend = cpu::make_backend(geometry, Projector::fourier, 2);
  for (const Model model : {Model::poisson, Model::least_squares}) {
    const std::vector<Sinogram> data = slab_of(geometry, model);
    const auto trace_of = [&](int iterations, std::optional<double> t1) {
      SolverSettings settings = wide_settings(model, iterations, 1e-9, t1);
      settings.takes_exact_steps = true;
      return solve_slab(*backend, settings, data).solution.trace;
    };
    // The momentum takes over after ten.
    const std::vector<Step> conjugate = trace_of(14, {}), plain = trace_of(4, 4), brief = trace_of(3, {});
    ASSERT_EQ(conjugate.size(), 14U);
    for (size_t k = 1; k < conjugate.size(); ++k)
      ASSERT_LE(conjugate[k].objective, conjugate[k - 1].objective);
    EXPECT_LT(conjugate[2].objective, plain[3].objective);
    // One is evaluated for its own sake, and the other comes from the next trial.
    EXPECT_NEAR(brief.back().objective / conjugate[2].objective, 1, 1e-5);
    EXPECT_EQ(brief.back().passes, 4);
  }
}

TEST(Slab, SlabsThatTakeConjugateStepsSideBySideComeOutAsAlone) {
  const Geometry geometry = half_turn(kWidestSmall + 4, 200);
  const auto backend = cpu::make_backend(geometry, Projector::fourier, 2);
  const SolverSettings settings = wide_settings(Model::least_squares, 30, kLeastMove);
  std::vector<Sinogram> data = slab_of(geometry, Model::least_squares);
  // An empty one shows no way down, and goes to the momentum at once.
  std::ranges::fill(data[0].attenuation, 0);
  std::vector<Problem> problems;
  problems.reserve(data.size());
  for (const Sinogram& slice : data) problems.push_back({{SliceData(*backend, slice, settings)}});
  const std::vector<Solution> together = Solver(*backend, settings).solve(problems);
  for (size_t i = 0; i < data.size(); ++i) {
    EXPECT_EQ(downloaded(*backend, together[i].images), solve_slab(*backend, settings, {data[i]}).image);
    EXPECT_EQ(together[i].stop, i == 0 ? Stop::precision : Stop::tolerance);
  }
}

TEST(Slab, FewViewsOrAMissingWedgeGetTheMomentum) {
  Geometry geometry = half_turn(300, 200);
  EXPECT_TRUE(suits_conjugate_steps(geometry));
  EXPECT_FALSE(suits_conjugate_steps(half_turn(300, 100)));
  geometry.angles = linspace(0, 0.8 * kPi, 200);
  EXPECT_FALSE(suits_conjugate_steps(geometry));
}

TEST(Slab, APriorThatIsConfinedToADiscGivesTheSameThere) {
  constexpr Index kSize = 150, kSlices = 3;
  constexpr float kRadius = 40;
  const auto backend = cpu::make_backend(half_turn(kSize, 1), Projector::ray, 1);
  const auto in_disc = [&](const Arrays& slab) {
    for (float* image : slab.pointers()) backend->keep_disc({{image, kRadius}});
    return downloaded(*backend, slab);
  };
  const Arrays point = uploaded(*backend, random_floats(kSize * kSize * kSlices, 1, -1));
  in_disc(point);
  const auto results = [&](double support) {
    const auto prior = prior_for(*backend, {3, 0.4, 1.7, 0.6, true});
    prior->confine_to(support);
    const Arrays total = uploaded(*backend, Floats(kSize * kSize * kSlices));
    prior->add_gradients({{&point, &total}});
    return std::pair(prior->values({&point})[0], in_disc(total));
  };
  const auto confined = results(kRadius), whole = results(kInfinity);
  EXPECT_NEAR(confined.first, whole.first, 1e-6 * whole.first);
  EXPECT_EQ(confined.second, whole.second);
}

TEST(Slab, AnEmptyOrWhollyMaskedOneIsZero) {
  const Geometry geometry = half_turn(9, 5);
  for (const float weight : {0.0F, 1.0F}) {
    const Sinogram empty{Model::least_squares, Floats(45, 0), Floats(45, weight)};
    const Solved solved = solve_slab(*cpu::make_backend(geometry, Projector::fourier, 1),
                                     {.prior = usual_prior(empty.model)}, {empty, empty});
    EXPECT_EQ(solved.image, Floats(162, 0));
    EXPECT_EQ(solved.solution.stop, Stop::precision);
  }
}

}  // namespace
}  // namespace proxtomo::test
