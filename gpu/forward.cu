// A thread walks one ray through four interleaved slices. A flat ray walks the transposed copy, so
// the rays of a warp always read neighbouring pixels; a block's eight views share them through L1.
#include "gpu/launch.cuh"
#include "gpu/weights.cuh"

namespace proxtomo::gpu {
namespace {

constexpr int kRays = 32, kViews = kThreads / kRays;

struct Pack {
  Quad images;
  int size;
  float4* packed;

  __device__ void operator()(Index i) const {
    const Index row = i / size, column = i % size, pitch = size + 2;
    const float4 values = load(images, i);
    packed[row * pitch + column + 1] = values;
    packed[(size + column) * pitch + row + 1] = values;
  }
};

__global__ void __launch_bounds__(kThreads)
    forward_kernel(DeviceGeometry geometry, const float4* __restrict__ packed, Quad sinograms) {
  // Views run along x, the one dimension of a grid that has no low limit.
  const int view = static_cast<int>(blockIdx.x * kViews + threadIdx.y),
            column = static_cast<int>(blockIdx.y * kRays + threadIdx.x);
  if (view >= geometry.views || column >= geometry.columns) return;
  const Index ray = Index{view} * geometry.columns + column, pitch = geometry.size + 2;
  const FixedWalk walk = geometry.walks[geometry.is_fan ? ray : view];
  std::int64_t position =
      walk.origin + (geometry.is_fan ? 0 : llrint(column * geometry.directions[view].per_column));
  const float4* line = packed + (walk.steep != 0 ? 0 : geometry.size * pitch) + 1;
  float4 total{};
#pragma unroll 4
  for (int step = 0; step < geometry.size; ++step, position += walk.per_step, line += pitch) {
    const int pixel = pixel_at(position);
    if (pixel < -1 || pixel >= geometry.size) continue;
    const float share = share_at(walk.weights, position);
    add_scaled(total, share, line[pixel]);
    add_scaled(total, 1 - share, line[pixel + 1]);
  }
  store(sinograms, ray, walk.weights.height, total);
}

}  // namespace

cudaError_t project(cudaStream_t stream, const DeviceGeometry& geometry, Quad images, float* packed,
                    Quad sinograms) {
  auto* pixels = reinterpret_cast<float4*>(packed);
  const cudaError_t status =
      for_each(stream, Index{geometry.size} * geometry.size, Pack{images, geometry.size, pixels});
  if (status != cudaSuccess) return status;
  return launch(stream, dim3(blocks_for(geometry.views, kViews), blocks_for(geometry.columns, kRays)),
                dim3(kRays, kViews), forward_kernel, geometry, pixels, sinograms);
}

}  // namespace proxtomo::gpu
