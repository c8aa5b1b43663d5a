#include <gtest/gtest.h>

#include "solve/tied.hpp"
#include "support/cases.hpp"

namespace proxtomo::test {
namespace {

/// The formula of `Ties`, on arrays of [step][slice][row][column].
double tie_value(const Vector& x, const Floats& held, const Floats& flow, Index size, Index slices) {
  const Index pixels = size * size, voxels = slices * pixels;
  double total = 0;
  for (Index i = 0; i < std::ssize(held); ++i) {
    const auto middle = [&](Index offset) { return (x[i + offset] + x[i + voxels + offset]) / 2; };
    const auto along = [&](Index axis) {
      return flow.empty() ? 0 : flow[(i / voxels * 3 + axis) * pixels + i % pixels];
    };
    const Index below = i / pixels % slices > 0 ? 1 : 0, above = i / pixels % slices + 1 < slices ? 1 : 0;
    double change = x[i + voxels] - x[i];
    if (slices > 1) change += along(0) * (middle(above * pixels) - middle(-below * pixels)) / (below + above);
    if (along(1) != 0)
      change += along(1) * (middle(size) - middle(-size)) / 2 + along(2) * (middle(1) - middle(-1)) / 2;
    total += held[i] * square(change) / 2;
  }
  return total;
}

Floats random_flow(Index size, Index pairs) {
  Floats flow = random_floats(3 * pairs * size * size, 5, -1);
  for (Index i = 0; i < std::ssize(flow); ++i) {
    if (std::min({i % size, i / size % size, size - 1 - i % size, size - 1 - i / size % size}) < 2)
      flow[i] = 0;
  }
  return flow;
}

std::vector<std::vector<double>> interlaced(const Geometry& geometry, Index steps) {
  std::vector<std::vector<double>> all(steps, geometry.angles);
  for (Index step = 0; step < steps; ++step) {
    for (double& angle : all[step]) angle += 0.03 * (step % 3);
  }
  return all;
}

}  // namespace

void check_ties(const MakeBackend& make, Index size, Index slices, Index steps, bool moves) {
  SCOPED_TRACE(testing::Message() << size << " pixels, " << slices << " slices, " << steps << " steps");
  const Index voxels = size * size * slices, n = voxels * steps;
  const auto backend = make(half_turn(size, 1));
  backend->take_steps(interlaced(backend->geometry(), steps));
  const Floats held = random_floats(n - voxels, 4), flow = moves ? random_flow(size, steps - 1) : Floats{};
  const Hyperbolic in_space{3, 0.4, 1.7, 0.6, true};
  const Ties ties{2.5, uploaded(*backend, held), 0.5, uploaded(*backend, flow)};
  const auto owned = make_prior(*backend, in_space, &ties);
  auto& prior = dynamic_cast<SmoothPrior&>(*owned);

  const Floats y = random_floats(n, 1, -0.5F), z = random_floats(n, 3, -0.5F), before = random_floats(n, 2);
  const auto tie = [&](const Vector& x) { return ties.strength * tie_value(x, held, flow, size, slices); };
  const auto value = [&](const Floats& x) {
    double total = tie(widened(x));
    for (auto first = x.begin(); first != x.end(); first += voxels)
      total += reference::hyperbolic({first, first + voxels}, size, in_space);
    return total;
  };
  Vector gradient;
  for (auto first = y.begin(); first != y.end(); first += voxels)
    std::ranges::copy(reference::hyperbolic_gradient({first, first + voxels}, size, in_space),
                      std::back_inserter(gradient));
  // A central difference of a quadratic is exact.
  for (Index i = 0; i < n; ++i) {
    Vector moved = widened(y);
    moved[i] += 1;
    gradient[i] += tie(moved) / 2;
    moved[i] -= 2;
    gradient[i] -= tie(moved) / 2;
  }
  const Arrays point = uploaded(*backend, y), trial = uploaded(*backend, z),
               total = uploaded(*backend, before);
  prior.add_gradients({{&point, &total}});
  EXPECT_LT(distance(downloaded(*backend, total), reference::plus(widened(before), 1, gradient)), 1e-5);
  const SmoothPrior::Comparison sums = prior.compare({{&trial, &point}})[0];
  const double bregman =
      value(z) - value(y) - reference::dot(gradient, reference::plus(widened(z), -1, widened(y)));
  EXPECT_NEAR(sums.value, value(z), 1e-5 * value(z));
  EXPECT_NEAR(sums.distance, bregman, 1e-4 * bregman);

  Vector cosines(n);
  for (Index i = 0; i < n * steps; ++i) {
    const Index mode = i / n, step = i % n / voxels;
    cosines[mode * voxels + i % voxels] +=
        std::sqrt((mode == 0 ? 1.0 : 2.0) / steps) * std::cos(kPi * mode * (step + 0.5) / steps) * y[i % n];
  }
  backend->mix_steps({point.pointers<const float*>(), point.pointers(), steps});
  EXPECT_LT(distance(downloaded(*backend, point), cosines), 1e-5);
  backend->mix_steps({point.pointers<const float*>(), total.pointers(), steps, true});
  EXPECT_LT(distance(downloaded(*backend, total), y), 1e-5);
}

void check_steps(const MakeBackend& make, const Geometry& geometry) {
  constexpr Index kSteps = 4, kSlices = 2;
  const auto backend = make(geometry);
  const std::vector angles = interlaced(geometry, kSteps);
  backend->take_steps(angles);
  std::vector<Floats> images, sinograms;
  for (unsigned i = 0; i < kSteps * kSlices; ++i) {
    images.push_back(random_floats(geometry.pixels(), i));
    sinograms.push_back(random_floats(geometry.rays(), 20 + i));
  }
  const std::vector forth = project(*backend, images), back = back_project(*backend, sinograms);
  for (Index i = 0; i < kSteps * kSlices; ++i) {
    Geometry own = geometry;
    own.angles = angles[i / kSlices];
    const auto alone = make(own);
    EXPECT_LT(distance(forth[i], project(*alone, {images[i]})[0]), 1e-5);
    EXPECT_LT(distance(back[i], back_project(*alone, {sinograms[i]})[0]), 1e-5);
  }
}

Solved solve_tied(Backend& backend, const SolverSettings& settings, Model model, int threads) {
  constexpr Index kSteps = 4, kSlices = 2;
  backend.take_steps(interlaced(backend.geometry(), kSteps));
  Problem problem;
  BlockTimes times{{}, {1, 0.3, 1}};
  for (unsigned i = 0; i < kSteps * kSlices; ++i)
    problem.slices.emplace_back(backend, noisy_sinogram(backend.steps()[i / kSlices], model, 1e4, i),
                                settings);
  for (const double middle : {0.0, 1.0, 4.3, 5.3})
    times.steps.push_back({middle, 1, backend.geometry().views()});
  Solution solution = TiedBlock(backend, std::move(problem), times, threads).solve(settings, {});
  return {downloaded(backend, solution.images), std::move(solution)};
}

}  // namespace proxtomo::test
