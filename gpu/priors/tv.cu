// Several steps of the TV prox in one launch. A thread keeps one pixel's state in registers and
// shares it with its neighbours; each step spoils one more pixel of the tile's halo.
#include "gpu/launch.cuh"
#include "gpu/priors/kernels.hpp"

namespace proxtomo::gpu {
namespace {

constexpr int kSide = 32, kStepsInLaunch = kTvStepsInLaunch, kHalo = kStepsInLaunch + 1,
              kInner = kSide - 2 * kHalo;

/// A dual or its extrapolation is two images: across, then down. Null reads as zero, or is not written.
struct Leg {
  ProxStep step;
  const float *dual, *ahead;
  float *dual_out, *ahead_out, *z;
};

struct Legs {
  std::array<Leg, kSlicesInTransform> slices;
  unsigned count;
  int steps;
  std::array<float, kStepsInLaunch> momenta;
};

__global__ void __launch_bounds__(kSide* kSide) tv_kernel(const __grid_constant__ Legs legs, int size) {
  const Leg& leg = legs.slices[blockIdx.x % legs.count];
  const ProxStep& step = leg.step;
  __shared__ std::array<std::array<float2, kSide>, kSide> field;
  __shared__ std::array<std::array<float, kSide>, kSide> primals;
  const int x = static_cast<int>(threadIdx.x), y = static_cast<int>(threadIdx.y);
  const int column = static_cast<int>(blockIdx.x / legs.count) * kInner - kHalo + x,
            row = static_cast<int>(blockIdx.y) * kInner - kHalo + y;
  const bool inside = column >= 0 && column < size && row >= 0 && row < size;
  const Index i = Index{row} * size + column, pixels = Index{size} * size;
  const auto pair_at = [&](const float* images) {
    return inside && images != nullptr ? float2{images[i], images[pixels + i]} : float2{};
  };
  const float point = inside ? fmaf(-step.step, step.direction[i], step.point[i]) : 0,
              rate = 1 / (8 * step.tv);
  float2 dual = pair_at(leg.dual), ahead = pair_at(leg.ahead);
  // max(point - tv * the adjoint of the differences, least)
  const auto primal_from = [&](float2 mine) {
    field[y][x] = mine;
    __syncthreads();
    return fmaxf(
        point - step.tv * (mine.x - field[y][max(x - 1, 0)].x + mine.y - field[min(y + 1, kSide - 1)][x].y),
        step.least);
  };
#pragma unroll
  for (int s = 0; s < kStepsInLaunch; ++s) {
    if (s == legs.steps) break;
    const float primal = primals[y][x] = primal_from(ahead);
    __syncthreads();
    // Differences past the border are zero, and so is the dual outside the image.
    const float across =
        inside && column + 1 < size ? fmaf(rate, primal - primals[y][min(x + 1, kSide - 1)], ahead.x) : 0;
    const float down = inside && row > 0 ? fmaf(rate, primal - primals[max(y - 1, 0)][x], ahead.y) : 0;
    const float shrink = rsqrtf(fmaxf(across * across + down * down, 1));
    const float2 moved{shrink * across, shrink * down};
    ahead = {fmaf(legs.momenta[s], moved.x - dual.x, moved.x),
             fmaf(legs.momenta[s], moved.y - dual.y, moved.y)};
    dual = moved;
  }
  const float result = primal_from(dual);
  if (!inside || x < kHalo || x >= kHalo + kInner || y < kHalo || y >= kHalo + kInner) return;
  const auto put = [&](float* images, float2 pair) {
    if (images == nullptr) return;
    images[i] = pair.x;
    images[pixels + i] = pair.y;
  };
  put(leg.dual_out, dual);
  put(leg.ahead_out, ahead);
  if (leg.z != nullptr) leg.z[i] = result;
}

struct ClippedStep {
  __device__ void operator()(const ProxStep& one, Index i) const {
    one.out[i] = fmaxf(fmaf(-one.step, one.direction[i], one.point[i]), one.least);
  }
};

struct Variation {
  int size;
  __device__ double operator()(const float* image, Index i) const {
    const float across = (i + 1) % size == 0 ? 0 : image[i] - image[i + 1],
                down = i < size ? 0 : image[i] - image[i - size];
    return sqrtf(across * across + down * down);
  }
};

}  // namespace

cudaError_t clipped_step(cudaStream_t stream, const Each<ProxStep>& batch, Index count) {
  return for_each(stream, batch, count, ClippedStep{});
}

cudaError_t variation(cudaStream_t stream, const Each<const float*>& images, int size, Totals<double> sums) {
  return sum_of(stream, images, Index{size} * size, Variation{size}, sums);
}

cudaError_t tv_prox(cudaStream_t stream, const Each<TvSlice>& batch, int size) {
  const Index pixels = Index{size} * size;
  const unsigned tiles = blocks_for(size, kInner);
  const int steps = batch[0].step.tv_steps;
  Legs legs{{}, static_cast<unsigned>(batch.size())};
  double t = 1;
  for (int done = 0, side = 0; done < steps; done += kStepsInLaunch, side = 1 - side) {
    const bool last = done + kStepsInLaunch >= steps;
    legs.steps = last ? steps - done : kStepsInLaunch;
    for (size_t i = 0; i < batch.size(); ++i) {
      const TvSlice& slice = batch[i];
      const float* start = slice.step.dual == nullptr ? nullptr : slice.step.dual->get();
      const Leg before = legs.slices[i];
      float* kept = last ? nullptr : slice.scratch + 4 * pixels * side;
      legs.slices[i] = {slice.step,
                        done == 0 ? start : before.dual_out,
                        done == 0 ? start : before.ahead_out,
                        last ? slice.dual_out : kept,
                        last ? nullptr : kept + 2 * pixels,
                        last ? slice.step.out : nullptr};
    }
    for (float& momentum : legs.momenta) {
      momentum = static_cast<float>((t - 1) / next_momentum(t));
      t = next_momentum(t);
    }
    const cudaError_t status =
        launch(stream, dim3(tiles * legs.count, tiles), dim3(kSide, kSide), tv_kernel, legs, size);
    if (status != cudaSuccess) return status;
  }
  return cudaSuccess;
}

}  // namespace proxtomo::gpu
