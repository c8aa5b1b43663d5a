// The host harness must be able to fail.
#include <gtest/gtest-spi.h>
#include <gtest/gtest.h>

#include "gpu/gpu.hpp"
#include "gpu/launch.cuh"
#include "gpu/runtime.hpp"
#include "support/cases.hpp"

namespace proxtomo::test {
namespace {

std::unique_ptr<Backend> cuda(const Geometry& geometry) {
  return gpu::make_backend(geometry, Projector::ray, 0, "device 0");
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

}  // namespace
}  // namespace proxtomo::test
