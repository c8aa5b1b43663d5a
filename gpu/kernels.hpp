#pragma once

#include <cuda_runtime.h>

#include <array>

#include "solve/backend.hpp"

/// Each function queues its kernels on a stream. All pointers are to device memory.
namespace proxtomo::gpu {

/// A projector's thread serves this many slices with one weight. Spare entries are null.
inline constexpr int kSlicesInThread = 4;
using Quad = std::array<float*, kSlicesInThread>;

/// A Walk with its positions in 32.32 fixed point: float would lose the fraction on a large image.
struct alignas(16) FixedWalk {
  std::int64_t origin, per_step;
  Footprint weights;
  int steep;
};
inline constexpr double kFixedOne = 4294967296.0;

struct ParallelView {
  double cos, sin;
  double per_column;  ///< how the origin of the view's walk moves, in fixed point
  Footprint weights;
};

/// A Geometry, with its tables on the device.
struct DeviceGeometry {
  int size, columns, views;
  double center;
  const ParallelView* directions;  ///< one a view
  const FixedWalk* walks;          ///< of each view's first ray; in a fan beam, of every ray
  bool is_fan;
  Fan fan;
};

/// Floats of scratch for `project`: the images interleaved and bordered, and their transposes.
constexpr Index packed_floats(Index size) { return Index{2} * kSlicesInThread * size * (size + 2); }
/// `packed` must start as zeros.
cudaError_t project(cudaStream_t stream, const DeviceGeometry& geometry, Quad images, float* packed,
                    Quad sinograms);
cudaError_t back_project(cudaStream_t stream, const DeviceGeometry& geometry, Quad sinograms, Quad images);

cudaError_t fill(cudaStream_t stream, float* out, float value, Index count);
cudaError_t combine(cudaStream_t stream, float* out, float a, const float* x, float b, const float* y,
                    Index count);
cudaError_t multiply(cudaStream_t stream, float* out, const float* x, const float* y, Index count);
cudaError_t extrapolate(cudaStream_t stream, float* out, const Extrapolation& terms, Index count);
cudaError_t clipped_step(cudaStream_t stream, const ProxStep& step, float* z, Index count);
cudaError_t keep_disc(cudaStream_t stream, float* image, int size, float radius);
cudaError_t filter_views(cudaStream_t stream, const DeviceGeometry& geometry, const float* in,
                         const float* taps, const float* scales, float* out);
cudaError_t derivative(cudaStream_t stream, const DataTerm& data, const float* projection, float* out,
                       Index count);

/// A sum is taken over at most this many blocks, in an order that depends only on the count.
/// `sums` has room for one more, and the total goes to its first entry.
inline constexpr int kMostSumBlocks = 1024;
cudaError_t dot(cudaStream_t stream, const float* x, const float* y, Index count, double* sums);
cudaError_t ray_sums(cudaStream_t stream, const DataTerm& data, const float* rz, const float* ry,
                     const float* rx, Index count, RaySums* sums);
cudaError_t image_sums(cudaStream_t stream, const float* z, const float* y, const float* x, const float* g,
                       int size, ImageSums* sums);

/// `scratch` holds eight images. Where the dual ends goes to `dual_out`, if there is one.
cudaError_t tv_prox(cudaStream_t stream, const ProxStep& step, int size, float* scratch, float* z,
                    float* dual_out);

}  // namespace proxtomo::gpu
