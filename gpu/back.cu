// The transpose gathers into each pixel, for four slices at once.
#include "gpu/launch.cuh"
#include "gpu/weights.cuh"

namespace proxtomo::gpu {
namespace {

constexpr int kTile = 16;
/// A tile's pixels land on fewer rays than this: kTile sqrt(2), and some to spare.
constexpr int kReach = 32;
constexpr int kViewGroup = 32;

/// One view as one tile sees it: pixel (row, column) lands on ray first + corner + column cos - row sin.
struct TileView {
  int first;
  float corner, cos, sin;
  float height, intercept, slope;
};

__device__ TileView view_of_tile(const DeviceGeometry& geometry, int view) {
  const ParallelView direction = geometry.directions[view];
  const double middle = (geometry.size - 1) / 2.0;
  const double corner = geometry.center + (blockIdx.x * kTile - middle) * direction.cos +
                        (middle - blockIdx.y * kTile) * direction.sin;
  // Positions are made local in double, so that float keeps the fraction.
  const double first =
      floor(corner + (kTile - 1) * (fmin(direction.cos, 0.0) - fmax(direction.sin, 0.0))) - 1;
  return {static_cast<int>(first),
          static_cast<float>(corner - first),
          static_cast<float>(direction.cos),
          static_cast<float>(direction.sin),
          direction.weights.height,
          direction.weights.intercept,
          direction.weights.slope};
}

// Each ray that a tile needs is read from global memory once and from shared memory sixteen times.
__global__ void __launch_bounds__(kThreads)
    parallel_back_kernel(DeviceGeometry geometry, Quad sinograms, Quad images) {
  __shared__ std::array<TileView, kViewGroup> views;
  __shared__ std::array<std::array<float4, kReach>, kViewGroup> rays;
  const int thread = static_cast<int>(threadIdx.y * kTile + threadIdx.x);
  const auto across = static_cast<float>(threadIdx.x), down = static_cast<float>(threadIdx.y);
  float4 total{};
  for (int group = 0; group < geometry.views; group += kViewGroup) {
    const int count = min(kViewGroup, geometry.views - group);
    if (thread < count) views[thread] = view_of_tile(geometry, group + thread);
    __syncthreads();
    for (int i = thread; i < count * kReach; i += kThreads) {
      const int view = i / kReach, column = views[view].first + i % kReach;
      float4 scaled{};
      if (column >= 0 && column < geometry.columns) {
        add_scaled(scaled, views[view].height,
                   load(sinograms, Index{group + view} * geometry.columns + column));
      }
      rays[view][i % kReach] = scaled;
    }
    __syncthreads();
#pragma unroll 4
    for (int i = 0; i < count; ++i) {
      const TileView view = views[i];
      const float position = fmaf(across, view.cos, fmaf(-down, view.sin, view.corner)),
                  whole = floorf(position);
      const Footprint weights{1, view.intercept, view.slope};
      add_scaled(total, ramp(weights, position - whole), rays[i][static_cast<int>(whole)]);
      add_scaled(total, ramp(weights, 1 - (position - whole)), rays[i][static_cast<int>(whole) + 1]);
    }
    __syncthreads();
  }
  const Index row = blockIdx.y * kTile + threadIdx.y, column = blockIdx.x * kTile + threadIdx.x;
  if (row < geometry.size && column < geometry.size) store(images, row * geometry.size + column, 1, total);
}

// A pixel tries each ray that passes between its corners, with that ray's own walk.
__global__ void __launch_bounds__(kThreads)
    fan_back_kernel(DeviceGeometry geometry, Quad sinograms, Quad images) {
  const int row = static_cast<int>(blockIdx.y * kTile + threadIdx.y),
            column = static_cast<int>(blockIdx.x * kTile + threadIdx.x);
  if (row >= geometry.size || column >= geometry.size) return;
  const float middle = (geometry.size - 1) / 2.0F, x = column - middle, y = middle - row;
  const auto source = static_cast<float>(geometry.fan.source_to_axis),
             center = static_cast<float>(geometry.center);
  const auto columns_a_radian = static_cast<float>(geometry.fan.source_to_detector / geometry.fan.spacing);
  const auto detector_column = [&](float tangent) {
    return fminf(fmaxf(center + columns_a_radian * (geometry.fan.arc ? atanf(tangent) : tangent), -2),
                 geometry.columns + 1.0F);
  };
  float4 total{};
  for (int view = 0; view < geometry.views; ++view) {
    const auto cos = static_cast<float>(geometry.directions[view].cos),
               sin = static_cast<float>(geometry.directions[view].sin);
    const float sideways = x * cos + y * sin, depth = source - x * sin + y * cos,
                half = 0.51F * (fabsf(cos) + fabsf(sin));
    const float near = 1 / fmaxf(depth - half, 1e-3F), far = 1 / (depth + half), left = sideways - half,
                right = sideways + half;
    const int first =
        max(0, static_cast<int>(floorf(detector_column(left * (left < 0 ? near : far)) + 0.95F)));
    const int last = min(geometry.columns - 1,
                         static_cast<int>(floorf(detector_column(right * (right > 0 ? near : far)) + 0.05F)));
    for (Index ray = Index{view} * geometry.columns + first; ray <= Index{view} * geometry.columns + last;
         ++ray) {
      const FixedWalk walk = geometry.walks[ray];
      const std::int64_t position = walk.origin + (walk.steep != 0 ? row : column) * walk.per_step;
      const int past = (walk.steep != 0 ? column : row) - pixel_at(position);
      if (past != 0 && past != 1) continue;
      const float share = share_at(walk.weights, position);
      add_scaled(total, walk.weights.height * (past == 0 ? share : 1 - share), load(sinograms, ray));
    }
  }
  store(images, Index{row} * geometry.size + column, 1, total);
}

}  // namespace

cudaError_t back_project(cudaStream_t stream, const DeviceGeometry& geometry, Quad sinograms, Quad images) {
  const unsigned tiles = blocks_for(geometry.size, kTile);
  return launch(stream, dim3(tiles, tiles), dim3(kTile, kTile),
                geometry.is_fan ? fan_back_kernel : parallel_back_kernel, geometry, sinograms, images);
}

}  // namespace proxtomo::gpu
