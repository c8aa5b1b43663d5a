// The host harness must be able to fail.
#include <gtest/gtest-spi.h>
#include <gtest/gtest.h>

#include "gpu/fft.hpp"
#include "gpu/gpu.hpp"
#include "gpu/launch.cuh"
#include "gpu/runtime.hpp"
#include "support/cases.hpp"

namespace proxtomo::test {
namespace {

std::unique_ptr<Backend> cuda(const Geometry& geometry) {
  return gpu::backends_on(0, "device 0")(geometry, Projector::ray, 2);
}

int failures_of_kernels_with_barriers() {
  testing::TestPartResultArray failures;
  const testing::ScopedFakeTestPartResultReporter reporter(&failures);
  check_projector(cuda, half_turn(17, 70), 1);
  check_prox(cuda, 21);
  check_vector_kernels(cuda);
  return failures.size();
}

TEST(Harness, CatchesEachRemovedBarrier) {
  ASSERT_EQ(failures_of_kernels_with_barriers(), 0);
  const std::set<std::string> barriers = host_device::barriers_met;
  EXPECT_EQ(barriers.size(), 6);
  for (const std::string& site : barriers) {
    // A race may also give an index that a sanitizer stops at.
    const auto survives_without_it = [&] {
      host_device::removed_barrier = site;
      std::_Exit(failures_of_kernels_with_barriers() == 0 ? 0 : 1);
    };
    EXPECT_EXIT(
        survives_without_it(), [](int status) { return status != 0; }, "")
        << site;
  }
}

/// The guard lets one padding thread through.
__global__ void off_by_one(float* out, unsigned count) {
  if (threadIdx.x <= count) out[threadIdx.x] = 1;
}

TEST(Harness, CatchesAnIndexOutOfBoundsAndTheHostTouchingTheDevice) {
#ifndef __SANITIZE_ADDRESS__
  GTEST_SKIP() << "needs -DPROXTOMO_SANITIZE=ON";
#endif
  const gpu::Context context(0, "device 0");
  const gpu::Channel channel(context, 16);
  const Buffer memory = context.reserve(100);
  const auto run = [&](unsigned count) {
    context.check(gpu::launch(channel.stream(), 1, gpu::kThreads, off_by_one, memory.get(), count));
    channel.wait();
  };
  run(99);
  EXPECT_DEATH(run(100), "heap-buffer-overflow");
  EXPECT_DEATH(*static_cast<volatile float*>(memory.get()) = 1, "use-after-poison");
}

TEST(Harness, OnlyScalarsCrossTheBusInAnIteration) {
  const Geometry geometry = half_turn(20, 30);
  const auto bytes_for = [&](int iterations) {
    const size_t before = host_device::counts.bytes_copied;
    solve(*cuda(geometry), {.start = Start::uniform, .iterations = iterations, .prior = Tv{50}},
          {noisy_sinogram(geometry, Model::poisson, 1e4, 1)});
    return host_device::counts.bytes_copied - before;
  };
  EXPECT_EQ(bytes_for(6) - bytes_for(2), 4 * (sizeof(RaySums) + sizeof(ImageSums) + sizeof(double)));
}

/// What a run takes. L0 is high enough that no step is tried twice.
host_device::Counts counts_of(Backend& backend, const PriorSettings& prior, Index slices, int iterations) {
  const std::vector data(slices, noisy_sinogram(backend.geometry(), Model::poisson, 1e4, 1));
  const SolverSettings settings{.start = Start::uniform,
                                .iterations = iterations,
                                .prior = prior,
                                .lipschitz = is_smooth(prior) ? 100 : 1e8};
  host_device::counts = {};
  is_smooth(prior) ? static_cast<void>(solve_slab(backend, settings, data))
                   : static_cast<void>(solve(backend, settings, data));
  return host_device::counts;
}

TEST(Harness, AnIterationsWaitsAndLaunchesAreForTheBatch) {
  for (const PriorSettings& prior : {PriorSettings(Tv{50, 2}), PriorSettings(Hyperbolic{1e5, 0.003})}) {
    const auto backend = gpu::backends_on(0, "device 0")(half_turn(8, 6), Projector::fourier, 2);
    std::vector<size_t> launches;
    for (const Index slices : {1, 7, 19}) {
      counts_of(*backend, prior, slices, 1);
      const host_device::Counts few = counts_of(*backend, prior, slices, 1),
                                more = counts_of(*backend, prior, slices, 3);
      EXPECT_EQ(more.waits - few.waits, 2) << slices;
      EXPECT_EQ(more.spinning_waits, 0);
      EXPECT_EQ(more.allocations, 0);
      launches.push_back(more.launches - few.launches);
    }
    EXPECT_EQ(launches[1], launches[0]);
  }
}

TEST(Harness, RefusesATransformOfValuesThatAreNotFinite) {
  const gpu::Context context(0, "device 0");
  gpu::Queue queue(context);
  gpu::DeviceFft fft(queue, {{16}, 2});
  const Buffer reals = queue.take(32), spectra = queue.take(36);
  const auto transform = [&](Index used) {
    queue.run(gpu::fill, Each<Fill>{{reals.get(), 1}}, 16);
    fft.forward(reals.get(), spectra.get(), used);
    queue.wait();
  };
  EXPECT_DEATH(transform(2), "not finite");
  transform(1);
}

TEST(Harness, TryingACardThatCannotServeDestroysNothingOnIt) {
  const auto resets_after_trying = [] {
    setenv("CUDA_VISIBLE_DEVICES", "old", 1);
    std::_Exit(gpu::why_unusable(0).empty() ? 2 : static_cast<int>(host_device::counts.resets));
  };
  EXPECT_EXIT(resets_after_trying(), testing::ExitedWithCode(0), "");
}

TEST(Harness, AllTransformsShareOneWorkArea) {
  const gpu::Context context(0, "device 0");
  gpu::Queue queue(context);
  host_device::counts = {};
  const gpu::DeviceFft large(queue, {{64, 64}, 8}), small(queue, {{64}, 100});
  EXPECT_EQ(host_device::counts.bytes_allocated, gpu::work_bytes(context, {{64, 64}, 8}));
}

TEST(Harness, AnUploadRunsBesideThePreviousSlabsKernelsAndSparesTheirArrays) {
  const Geometry geometry = half_turn(8, 6);
  const auto backend = cuda(geometry);
  const Floats first = random_floats(100, 1), second = random_floats(100, 2);
  const Buffer copy = backend->allocate(100);
  Buffer source = backend->upload(first);
  const float* place = source.get();
  backend->combine({{copy.get(), 1, place, 0, place}}, 100);
  source.reset();
  host_device::counts = {};
  const Buffer next = backend->upload(second);
  EXPECT_EQ(host_device::counts.uploads_beside_kernels, 1);
  EXPECT_EQ(fetch(*backend, copy.get(), 100), first);
  EXPECT_EQ(backend->upload(second).get(), place);
}

TEST(Harness, TheTablesAreBuiltOnceAndCrossInFewWaits) {
  const BackendMaker make = gpu::backends_on(0, "device 0");
  const auto counts_of_making = [&](const Geometry& geometry) {
    host_device::counts = {};
    make(geometry, Projector::fourier, 2);
    return host_device::counts;
  };
  for (const Geometry& geometry : {half_turn(16, 12), half_turn(512, 375)}) {
    const host_device::Counts first = counts_of_making(geometry), second = counts_of_making(geometry);
    EXPECT_GT(first.bytes_copied, 32 * geometry.rays());
    EXPECT_LE(first.waits, 20);
    EXPECT_EQ(second.bytes_copied, 0);
  }
}

TEST(Harness, TheTablesDoNotDependOnTheThreads) {
  const Geometry geometry = half_turn(45, 150);
  const std::vector<Floats> sinograms{random_floats(geometry.rays(), 1, -1)};
  const auto image_with = [&](int threads) {
    return back_project(*gpu::backends_on(0, "device 0")(geometry, Projector::fourier, threads), sinograms);
  };
  EXPECT_EQ(image_with(1), image_with(5));
}

TEST(Harness, TheHostFillsOrEmptiesOneBufferWhileTheOtherCrosses) {
  constexpr Index kFloats = 1000, kFloatsInBuffer = 96, kPieces = ceil_div(kFloats, kFloatsInBuffer);
  const gpu::Context context(0, "device 0");
  gpu::Channel channel(context, 4 * kFloatsInBuffer);
  const Floats values = random_floats(kFloats, 1);
  const Buffer memory = context.reserve(kFloats);
  std::vector<gpu::Copy> copies;
  for (const Range part : {Range{0, 7}, {7, 7}, {7, 96}, {96, 700}, {700, kFloats}})
    copies.push_back({&values[part.begin], memory.get() + part.begin, 4 * part.size()});
  host_device::counts = {};
  channel.to_device(copies);
  EXPECT_EQ(host_device::counts.waits, kPieces - 1);
  EXPECT_EQ(std::exchange(host_device::counts, {}).waits_beside_copies, kPieces - 2);
  Floats back(kFloats);
  channel.to_host(memory.get(), back.data(), 4 * kFloats);
  EXPECT_EQ(host_device::counts.waits_beside_copies, kPieces - 1);
  EXPECT_EQ(back, values);
}

TEST(Harness, AChildIsToldIfAnotherLibraryStartedCudaBeforeTheFork) {
  int count = 0;
  ASSERT_EQ(cudaGetDeviceCount(&count), cudaSuccess);
  const auto look_for_cards = [] {
    const gpu::Inventory found = gpu::inventory();
    std::fputs(found.why_none.c_str(), stderr);
    std::_Exit(static_cast<int>(found.cards.size()));
  };
  EXPECT_EXIT(look_for_cards(), testing::ExitedWithCode(0), "forked.*spawn");
}

TEST(Harness, ADownloadRunsBesideTheNextBatchsKernels) {
  const Geometry geometry = half_turn(8, 6);
  const auto backend = gpu::backends_on(0, "device 0")(geometry, Projector::fourier, 2);
  const SolverSettings settings{.iterations = 2, .prior = Hyperbolic{1e5, 0.003}};
  const Problem problem{{SliceData(*backend, noisy_sinogram(geometry, Model::poisson, 1e4, 1), settings)}};
  const Solution first = Solver(*backend, settings).solve(problem);
  const Floats expected = fetch(*backend, first.images[0], geometry.pixels());
  Floats image(geometry.pixels());
  size_t beside = 0;
  // The monitor is called with a projection in the queue.
  Solver(*backend, settings).solve(problem, [&](double /*part*/) {
    host_device::counts = {};
    backend->download(first.images[0], image);
    beside += host_device::counts.downloads_beside_kernels;
  });
  EXPECT_GT(beside, 0);
  EXPECT_EQ(image, expected);
}

}  // namespace
}  // namespace proxtomo::test
