#include <gtest/gtest.h>
#include <hwy/targets.h>

#include "cpu/cpu_backend.hpp"
#include "cpu/kernels.hpp"
#include "simulate/phantoms.hpp"
#include "support/cases.hpp"

namespace proxtomo::test {
namespace {

std::unique_ptr<Backend> ray_backend(const Geometry& geometry) {
  return cpu::make_backend(geometry, Projector::ray, 3);
}

/// Runs on each SIMD target that this machine has.
class Simd : public testing::TestWithParam<std::int64_t> {
  void SetUp() override { hwy::SetSupportedTargetsForTest(GetParam()); }
  void TearDown() override { hwy::SetSupportedTargetsForTest(0); }
};

INSTANTIATE_TEST_SUITE_P(Targets, Simd, testing::ValuesIn(hwy::SupportedAndGeneratedTargets()),
                         [](const auto& target) { return hwy::TargetName(target.param); });

TEST_P(Simd, RayProjectorMatchesTheReference) {
  for (const Geometry& geometry : awkward_geometries()) {
    for (const Index slices : {3, 16}) check_projector(ray_backend, geometry, slices);
  }
}

TEST_P(Simd, TheBeamIsRightToRoundingOverTheWholeRangeOfRaySums) {
  constexpr Index kRays = 4096;
  const Buffer zeros = host_buffer(kRays), ones = host_buffer(kRays), sums = host_buffer(kRays),
               slopes = host_buffer(kRays);
  std::fill_n(ones.get(), kRays, 1.0F);
  std::ranges::copy(random_floats(kRays, 1, -60, 60), sums.get());
  // Without counts or a dark, the derivative is minus the beam.
  cpu::derivative({0, kRays}, {Model::poisson, zeros.get(), ones.get(), zeros.get()}, sums.get(),
                  slopes.get());
  for (Index ray = 0; ray < kRays; ++ray) {
    const double sum = std::clamp(sums.get()[ray], -kLargestExponent, kLargestExponent);
    ASSERT_NEAR(slopes.get()[ray] * std::exp(sum), -1, 1.5e-7) << sum;
  }
}

TEST_P(Simd, FourierPairIsItsOwnTranspose) {
  for (const Geometry& geometry : awkward_geometries()) {
    if (!geometry.fan) check_transpose(*cpu::make_backend(geometry, Projector::fourier, 3));
  }
}

TEST_P(Simd, SlicesThatShareTheFourierWeightsComeOutAsAlone) {
  const Geometry geometry = half_turn(37, 23);
  const auto backend = cpu::make_backend(geometry, Projector::fourier, 1);
  std::vector<Floats> images, sinograms;
  for (unsigned i = 0; i < 7; ++i) {
    images.push_back(random_floats(geometry.pixels(), i));
    sinograms.push_back(random_floats(geometry.rays(), 10 + i));
  }
  const auto forward = project(*backend, images), back = back_project(*backend, sinograms);
  for (size_t i = 0; i < images.size(); ++i) {
    EXPECT_EQ(forward[i], project(*backend, {images[i]})[0]);
    EXPECT_EQ(back[i], back_project(*backend, {sinograms[i]})[0]);
  }
}

TEST_P(Simd, VectorKernels) { check_vector_kernels(ray_backend); }
TEST_P(Simd, DataKernels) { check_data_kernels(ray_backend); }
TEST_P(Simd, Prox) {
  for (const Index size : {1, 2, 3, 16, 37}) check_prox(ray_backend, size);
}

TEST_P(Simd, SlabKernels) {
  for (const auto& [size, slices] : {std::pair{1, 1}, {2, 2}, {9, 7}, {16, 3}, {17, 1}, {35, 2}}) {
    check_hyperbolic(ray_backend, size, slices);
    check_slab_filter(ray_backend, size, slices);
  }
}

TEST_P(Simd, TieKernels) {
  for (const auto& [size, slices, steps] :
       {std::tuple{1, 1, 2}, {5, 2, 3}, {9, 1, 4}, {19, 3, 2}, {6, 1, 48}}) {
    for (const bool moves : {false, true}) check_ties(ray_backend, size, slices, steps, moves);
  }
}

TEST(Cpu, EachStepHasItsOwnAnglesAndABlockDoesNotDependOnThreads) {
  check_steps(ray_backend, fan_beam(18, 7, true));
  check_steps([](const Geometry& shape) { return cpu::make_backend(shape, Projector::fourier, 2); },
              half_turn(21, 9));
  const SolverSettings settings{
      .iterations = 5, .prior = Hyperbolic{1e5, 0.003, 0.5, 0.2, true}, .tie = {1e5, true, true}};
  const auto on = [&](int threads) {
    return solve_tied(*cpu::make_backend(half_turn(40, 9), Projector::fourier, threads), settings,
                      Model::poisson, threads)
        .image;
  };
  EXPECT_EQ(on(1), on(3));
}

TEST(Cpu, ASlabDoesNotDependOnThreads) {
  // Threads take whole slices of the one size, and share those of the other.
  for (const Index size : {40, 520}) {
    const Geometry geometry = half_turn(size, 7);
    const std::vector data{noisy_sinogram(geometry, Model::poisson, 1e4, 1),
                           noisy_sinogram(geometry, Model::poisson, 1e4, 2)};
    const SolverSettings settings{.iterations = 2, .prior = Hyperbolic{1e5, 1e-3, 1, 0.2, true}};
    const Floats alone =
        solve_slab(*cpu::make_backend(geometry, Projector::fourier, 1), settings, data).image;
    for (const int threads : {2, 3})
      EXPECT_EQ(solve_slab(*cpu::make_backend(geometry, Projector::fourier, threads), settings, data).image,
                alone);
  }
}

TEST(Cpu, ProxAcrossTiles) { check_prox(ray_backend, 515); }
TEST(Cpu, Filter) { check_filter(ray_backend); }

TEST(Cpu, OnePixelByHand) {
  const auto backend = ray_backend({1, 3, 1, {0, radians(45), radians(90)}});
  EXPECT_LT(distance(project(*backend, {{2}})[0], Vector{0, 2, 0, 0, 2 * std::sqrt(2), 0, 0, 2, 0}), 1e-6);
}

TEST(Cpu, ARayAlongAnEdgeIsSharedEqually) {
  const auto backend = ray_backend({2, 3, 1, {0, radians(90)}});
  EXPECT_LT(distance(project(*backend, {{1, 2, 4, 8}})[0], Vector{2.5, 7.5, 5, 6, 7.5, 1.5}), 1e-6);
}

double error_from_exact_sums(const Geometry& geometry, Projector projector, const Phantom& phantom) {
  const auto backend = cpu::make_backend(geometry, projector, 2);
  return distance(project(*backend, {rasterize(phantom, geometry.size)})[0], ray_sums(phantom, geometry, 1));
}

TEST(Cpu, ProjectorsMatchExactRaySums) {
  for (const Index size : {200, 255}) {
    for (const Phantom& phantom : {grain_phantom(size, 0.1, 1), head_phantom(size, 1, 0).phantom}) {
      const Geometry geometry{size, size + 9, size / 2.0 + 2.3, linspace(-1, 6, 31)};
      const double ray = error_from_exact_sums(geometry, Projector::ray, phantom);
      const double fourier = error_from_exact_sums(geometry, Projector::fourier, phantom);
      EXPECT_LT(ray, 0.012);
      EXPECT_LT(fourier, 1.5 * ray);
      RecordProperty("fourier_over_ray", std::to_string(fourier / ray));
      for (const bool arc : {true, false})
        EXPECT_LT(error_from_exact_sums(fan_beam(size, 12, arc), Projector::ray, phantom), 0.012);
    }
  }
}

TEST(Cpu, ASliceDependsOnNeitherThreadsNorNeighbours) {
  for (const auto& [geometry, projector] : {std::pair{half_turn(70, 21), Projector::ray},
                                            {half_turn(70, 21), Projector::fourier},
                                            {fan_beam(40, 20, true), Projector::ray}}) {
    std::vector<Sinogram> data;
    for (unsigned i = 0; i < 6; ++i)
      data.push_back(noisy_sinogram(geometry, Model::poisson, 1e3 * (i + 1), i));
    const SolverSettings settings{.iterations = 4, .start_passes = 3, .prior = Tv{50}};
    const Floats alone = solve(*cpu::make_backend(geometry, projector, 1), settings, {data[5]})[0].image;
    for (const int threads : {1, 2, 5})
      EXPECT_EQ(solve(*cpu::make_backend(geometry, projector, threads), settings, data)[5].image, alone);
  }
}

}  // namespace
}  // namespace proxtomo::test
