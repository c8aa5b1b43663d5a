// Built twice: for a device, and for the host harness. Without a card they skip, unless PROXTOMO_NEEDS_CARD
// is set.
#include <gtest/gtest.h>

#include "cpu/cpu_backend.hpp"
#include "gpu/gpu.hpp"
#include "support/cases.hpp"

namespace proxtomo::test {
namespace {

std::unique_ptr<Backend> cuda(const Geometry& geometry) {
  return gpu::backends_on(0, "device 0")(geometry, Projector::ray, 2);
}
std::unique_ptr<Backend> cuda_fourier(const Geometry& geometry) {
  return gpu::backends_on(0, "device 0")(geometry, Projector::fourier, 2);
}

class Cuda : public testing::Test {
  void SetUp() override {
    const gpu::Inventory inventory = gpu::inventory();
    if (!inventory.cards.empty()) return;
    if (getenv("PROXTOMO_NEEDS_CARD") != nullptr) FAIL() << inventory.why_none;
    GTEST_SKIP() << inventory.why_none;
  }
};

TEST_F(Cuda, ProjectorMatchesTheReference) {
  for (const Geometry& geometry : awkward_geometries()) check_projector(cuda, geometry, 5);
  check_projector(cuda, half_turn(19, 70), 16);
}

TEST_F(Cuda, FourierProjectorMatchesTheCpusAndIsItsOwnTranspose) {
  std::vector<Geometry> geometries = awkward_geometries();
  std::erase_if(geometries, [](const Geometry& geometry) { return geometry.fan.has_value(); });
  for (const Geometry& geometry : geometries) {
    const auto ours = cuda_fourier(geometry), theirs = cpu::make_backend(geometry, Projector::fourier, 1);
    std::vector<Floats> images, sinograms;
    // Once, more slices than one transform takes.
    for (unsigned i = 0; i < (&geometry == &geometries.back() ? 9 : 1); ++i) {
      images.push_back(random_floats(geometry.pixels(), i, -1));
      sinograms.push_back(random_floats(geometry.rays(), 10 + i, -1));
    }
    EXPECT_LT(distance(project(*ours, images).back(), project(*theirs, images).back()), 1e-5);
    EXPECT_LT(distance(back_project(*ours, sinograms).back(), back_project(*theirs, sinograms).back()), 1e-5);
    check_transpose(*ours);
  }
}

TEST_F(Cuda, TheDefaultPathAgreesWithTheCpus) {
  const Geometry geometry = half_turn(27, 35);
  const SolverSettings settings{
      .iterations = 10, .prior = Hyperbolic{1e5, 0.003, 0.5, 0.2, true}, .support = 13.5};
  const std::vector data{noisy_sinogram(geometry, Model::poisson, 1e4, 1),
                         noisy_sinogram(geometry, Model::poisson, 1e4, 2)};
  EXPECT_LT(distance(solve_slab(*cuda_fourier(geometry), settings, data).image,
                     solve_slab(*cpu::make_backend(geometry, Projector::fourier, 1), settings, data).image),
            1e-4);
}

TEST_F(Cuda, VectorKernels) { check_vector_kernels(cuda); }
TEST_F(Cuda, DataKernels) { check_data_kernels(cuda); }
TEST_F(Cuda, Filter) { check_filter(cuda); }

TEST_F(Cuda, Prox) {
  for (const Index size : {1, 2, 19, 20, 21, 45}) check_prox(cuda, size);
}

TEST_F(Cuda, SlabKernels) {
  for (const auto& [size, slices] : {std::pair{1, 1}, {2, 2}, {9, 35}, {19, 3}}) {
    check_hyperbolic(cuda, size, slices);
    check_slab_filter(cuda, size, slices);
  }
}

TEST_F(Cuda, TieKernels) {
  for (const auto& [size, slices, steps] :
       {std::tuple{1, 1, 2}, {5, 2, 3}, {9, 1, 4}, {19, 3, 2}, {6, 1, 48}}) {
    for (const bool moves : {false, true}) check_ties(cuda, size, slices, steps, moves);
  }
}

TEST_F(Cuda, TiedBlocksMatchTheCpu) {
  check_steps(cuda, fan_beam(12, 5, true));
  check_steps(cuda_fourier, half_turn(13, 5));
  const Geometry geometry = half_turn(22, 7);
  for (const auto& [model, weight] : {std::pair{Model::poisson, 1e5}, {Model::least_squares, 30}}) {
    const SolverSettings settings{.iterations = 4,
                                  .prior = Hyperbolic{weight, 0.003, 0.5, 0.2, true},
                                  .support = 11,
                                  .tie = {weight, true, true}};
    EXPECT_LT(
        distance(solve_tied(*cuda_fourier(geometry), settings, model, 2).image,
                 solve_tied(*cpu::make_backend(geometry, Projector::fourier, 1), settings, model).image),
        1e-3);
  }
}

TEST_F(Cuda, SlabsMatchTheCpu) {
  for (const Geometry& geometry : {half_turn(27, 35), fan_beam(18, 20, true)}) {
    for (const Model model : {Model::poisson, Model::least_squares}) {
      const SolverSettings settings{
          .iterations = 8,
          .prior = Hyperbolic{model == Model::poisson ? 1e5 : 30, 0.003, 0.5, 0.2, true},
          .support = 12};
      std::vector<Sinogram> data;
      for (unsigned i = 0; i < 3; ++i) data.push_back(noisy_sinogram(geometry, model, 1e4, i));
      EXPECT_LT(distance(solve_slab(*cuda(geometry), settings, data).image,
                         solve_slab(*cpu::make_backend(geometry, Projector::ray, 1), settings, data).image),
                1e-3);
    }
  }
}

TEST_F(Cuda, CopiesLongerThanTheStagingBufferArriveWhole) {
  const auto backend = cuda(half_turn(4, 2));
  const Floats values = random_floats(2500001, 1);
  EXPECT_EQ(fetch(*backend, backend->upload(values).get(), std::ssize(values)), values);
}

TEST_F(Cuda, WholeRunsMatchTheCpu) {
  for (const Geometry& geometry : {half_turn(27, 35), fan_beam(18, 20, true)}) {
    for (const Model model : {Model::poisson, Model::least_squares}) {
      for (const auto& [tv, start] :
           {std::pair{0.0, Start::uniform}, {1.0, Start::uniform}, {1.0, Start::automatic}}) {
        const SolverSettings settings{.start = start,
                                      .iterations = 15,
                                      .start_passes = 8,
                                      .prior = Tv{tv * (model == Model::poisson ? 100 : 0.05)}};
        const std::vector<Sinogram> data{noisy_sinogram(geometry, model, 1e4, 1)};
        const auto ours = solve(*cuda(geometry), settings, data),
                   expected = solve(*cpu::make_backend(geometry, Projector::ray, 1), settings, data);
        EXPECT_LT(distance(ours[0].image, expected[0].image), 1e-3);
        EXPECT_NEAR(ours[0].solution.trace.back().objective / expected[0].solution.trace.back().objective, 1,
                    1e-3);
      }
    }
  }
}

TEST_F(Cuda, ASliceDependsOnItsNeighboursByRoundingAlone) {
  const Geometry geometry = half_turn(18, 11);
  std::vector<Sinogram> data;
  for (unsigned i = 0; i < 6; ++i) data.push_back(noisy_sinogram(geometry, Model::poisson, 1e3 * (i + 1), i));
  const SolverSettings settings{.iterations = 3, .start_passes = 2, .prior = Tv{50}};
  EXPECT_EQ(solve(*cuda(geometry), settings, data)[5].image,
            solve(*cuda(geometry), settings, {data[5]})[0].image);
  EXPECT_LT(distance(solve(*cuda_fourier(geometry), settings, data)[5].image,
                     solve(*cuda_fourier(geometry), settings, {data[5]})[0].image),
            1e-5);
}

TEST_F(Cuda, TheBackProjectorSharesOutCrowdedCells) {
  const Geometry geometry = half_turn(12, 400);
  const std::vector sinograms{random_floats(geometry.rays(), 1, -1), random_floats(geometry.rays(), 2, -1)};
  EXPECT_LT(distance(back_project(*cuda_fourier(geometry), sinograms).back(),
                     back_project(*cpu::make_backend(geometry, Projector::fourier, 1), sinograms).back()),
            1e-5);
}

TEST_F(Cuda, BackendsShareTablesOnlyForOneGeometry) {
  const BackendMaker make = gpu::backends_on(0, "device 0");
  Geometry shifted = half_turn(40, 9);
  shifted.center += 0.5;
  std::vector<std::unique_ptr<Backend>> backends;
  for (const Geometry& geometry : {half_turn(40, 9), half_turn(40, 9), shifted})
    backends.push_back(make(geometry, Projector::fourier, 3));
  backends.erase(backends.begin());
  for (const auto& ours : backends) {
    const auto theirs = cpu::make_backend(ours->geometry(), Projector::fourier, 1);
    const std::vector<Floats> sinograms{random_floats(ours->geometry().rays(), 1, -1)};
    EXPECT_LT(distance(back_project(*ours, sinograms)[0], back_project(*theirs, sinograms)[0]), 1e-5);
  }
}

TEST_F(Cuda, AnErrorNamesTheDeviceAndTheCure) {
  try {
    cuda(half_turn(4, 2))->allocate(Index{1} << 40);
    FAIL();
  } catch (const std::runtime_error& error) {
    EXPECT_STREQ(error.what(),
                 "device 0: CUDA reports \"out of memory\". Free the card of other work, or use --bin");
  }
}

}  // namespace
}  // namespace proxtomo::test
