#include <gtest/gtest.h>
#include <hwy/targets.h>

#include "cpu/cpu_backend.hpp"
#include "cpu/kernels.hpp"
#include "cpu/lane_fft.hpp"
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

/// A step from zero with no data, which gives Q z in rz.
std::vector<Floats> project_roughly(Backend& backend, RoughSteps& steps, const std::vector<Floats>& images) {
  const Index rays = backend.geometry().rays();
  const Buffer zeros = backend.allocate(std::max(rays, backend.geometry().pixels()));
  Arrays z, rz;
  Each<SmoothStep> batch;
  for (const Floats& image : images) {
    const float* none = zeros.get();
    batch.push_back({1,
                     z.buffers.emplace_back(backend.upload(image)).get(),
                     none,
                     none,
                     none,
                     {Model::least_squares, none, none},
                     rz.buffers.emplace_back(backend.allocate(rays)).get(),
                     none});
  }
  steps.take(batch);
  std::vector<Floats> sinograms(images.size());
  for (Index i = 0; i < rz.size(); ++i) sinograms[i] = fetch(backend, rz[i], rays);
  return sinograms;
}

TEST_P(Simd, TheRoughProjectorIsWithinAHundredthAndItsOwnTranspose) {
  for (const Geometry& geometry : {half_turn(64, 31), Geometry{57, 70, 31.3, linspace(-1, 6, 22)}}) {
    const auto backend = cpu::make_backend(geometry, Projector::fourier, 2);
    const auto steps = backend->rough_steps(geometry.size / 2.0);
    std::vector<Floats> images;
    for (unsigned seed = 0; seed < 5; ++seed) {
      const Buffer image = backend->upload(random_floats(geometry.pixels(), seed));
      backend->keep_disc({{image.get(), geometry.size / 2.0F}});
      images.push_back(fetch(*backend, image.get(), geometry.pixels()));
    }
    const std::vector<Floats> rough = project_roughly(*backend, *steps, images),
                              exact = project(*backend, images);
    for (size_t i = 0; i < images.size(); ++i) EXPECT_LT(distance(rough[i], exact[i]), 0.01);
    EXPECT_EQ(project_roughly(*backend, *steps, {images[4]})[0], rough[4]);

    // With a weight of a half and nothing measured, h' is the projection itself.
    const Floats rays = random_floats(geometry.rays(), 9);
    const Buffer halves = backend->upload(Floats(rays.size(), 0.5F)),
                 zeros = backend->allocate(geometry.rays()), views = backend->upload(rays),
                 back = backend->allocate(geometry.pixels());
    steps->data_gradients({{{Model::least_squares, zeros.get(), halves.get()}, views.get(), nullptr}},
                          std::array{back.get()});
    EXPECT_NEAR(
        reference::dot(widened(rough[0]), widened(rays)) /
            reference::dot(widened(images[0]), widened(fetch(*backend, back.get(), geometry.pixels()))),
        1, 1e-6);
  }
}

TEST_P(Simd, RoughStepsGiveTheDataTermAndTheSumsOfATrial) {
  const Geometry geometry = half_turn(37, 23);
  const Index pixels = geometry.pixels(), rays = geometry.rays();
  const auto backend = cpu::make_backend(geometry, Projector::fourier, 3);
  const auto steps = backend->rough_steps(kInfinity);
  for (const Model model : {Model::poisson, Model::least_squares}) {
    const Sinogram sinogram = noisy_sinogram(geometry, model, 1e3, 1);
    const SliceData data(*backend, sinogram, {.prior = Hyperbolic{}});
    const Floats direction = random_floats(pixels, 1, -1), point = random_floats(pixels, 2),
                 sums = random_floats(rays, 3);
    const Buffer z = backend->upload(direction), y = backend->upload(point),
                 x = backend->upload(random_floats(pixels, 4)), g = backend->allocate(pixels),
                 ry = backend->upload(sums), rz = backend->allocate(rays);
    EXPECT_NEAR(steps->data_gradients({{data.term(), ry.get(), nullptr}}, std::array{g.get()})[0] /
                    reference::data_value(sinogram, widened(sums)),
                1, 1e-5);
    const Vector slopes = reference::data_derivative(sinogram, widened(sums));
    EXPECT_LT(distance(fetch(*backend, g.get(), pixels),
                       back_project(*backend, {Floats(slopes.begin(), slopes.end())})[0]),
              0.01);

    const Floats along = project_roughly(*backend, *steps, {direction})[0];
    const auto expect_step = [&](const RoughSteps::Sums& found, double length) {
      const Vector expected = reference::plus(widened(sums), length, widened(along));
      EXPECT_LT(distance(fetch(*backend, z.get(), pixels),
                         reference::plus(widened(point), length, widened(direction))),
                1e-6);
      EXPECT_LT(distance(fetch(*backend, rz.get(), rays), expected), 1e-5);
      EXPECT_NEAR(found.values[0] / reference::data_value(sinogram, expected), 1, 1e-4);
      const ImageSums plain = backend->image_sums({{z.get(), y.get(), x.get(), g.get()}})()[0];
      for (double ImageSums::*sum :
           {&ImageSums::step_squared, &ImageSums::trial_squared, &ImageSums::gradient_back,
            &ImageSums::step_back, &ImageSums::gradient_step, &ImageSums::move_squared})
        EXPECT_EQ(found.images[0].*sum, plain.*sum);
    };
    SmoothStep step{0.05F, z.get(), y.get(), x.get(), g.get(), data.term(), rz.get(), ry.get()};
    expect_step(steps->take({step}), 0.05);
    step.length = 0.5F;
    expect_step(steps->shorten({step}), 0.025);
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
    const SolverSettings settings{.iterations = 2,
                                  .least_move = kLeastMove,
                                  .prior = Hyperbolic{1e5, 1e-3, 1, 0.2, true},
                                  .support = size / 2.0};
    const Floats alone =
        solve_slab(*cpu::make_backend(geometry, Projector::fourier, 1), settings, data).image;
    for (const int threads : {2, 3})
      EXPECT_EQ(solve_slab(*cpu::make_backend(geometry, Projector::fourier, threads), settings, data).image,
                alone);
  }
}

TEST_P(Simd, TransformsOfEveryKindOfLengthMatchTheirSums) {
  for (const Index length : {16, 48, 80, 112, 144, 240, 512, 1152, 8192}) {
    const cpu::LaneFft fft(length);
    const Floats values = random_floats(length * cpu::kFloatsInCell, 1, -1);
    std::vector<cpu::Cell> line(length);
    std::ranges::copy(values, reinterpret_cast<float*>(line.data()));
    const std::vector<cpu::Cell> before = line;
    fft.forward(line.data());
    for (Index k = 0; k < length; k += 1 + length / 40 * 2) {
      std::complex<double> expected;
      for (Index i = 0; i < length; ++i)
        expected += std::complex<double>(before[i][k % 4]) * std::polar(1.0, -2 * kPi * i * k / length);
      ASSERT_LT(std::abs(std::complex<double>(line[fft.places()[k]][k % 4]) - expected),
                2e-6 * std::sqrt(length))
          << length;
    }
    fft.backward(line.data());
    for (Index i = 0; i < length; ++i)
      ASSERT_LT(std::abs(line[i][i % 4] / static_cast<float>(length) - before[i][i % 4]), 2e-6) << length;
  }
}

TEST(Cpu, BackendsOfOneGeometryHandOnTheirArrays) {
  const Geometry geometry = half_turn(20, 9);
  const BackendMaker make = cpu::backends_sharing(geometry);
  const float* first = make(geometry, Projector::fourier, 1)->scratch(100).get();
  const auto other = make(half_turn(20, 8), Projector::fourier, 1),
             same = make(geometry, Projector::fourier, 2);
  EXPECT_NE(other->scratch(100).get(), first);
  EXPECT_EQ(same->scratch(100).get(), first);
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
