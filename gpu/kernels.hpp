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

/// A larger batch takes several launches.
inline constexpr int kSlicesInLaunch = 32;

/// A transform takes this many slices however many there are, so that one plan serves every batch. The TV
/// prox takes as many.
inline constexpr int kSlicesInTransform = 8;

/// If it is set, it is called after each kernel or transform is queued, with its name. The benchmark sets it.
inline std::function<void(cudaStream_t, const char*)> after_launch;

/// Fails if the program holds no code for the current card.
cudaError_t find_kernels();

cudaError_t fill(cudaStream_t stream, const Each<Fill>& batch, Index count);
cudaError_t combine(cudaStream_t stream, const Each<Combine>& batch, Index count);
cudaError_t multiply(cudaStream_t stream, const Each<Multiply>& batch, Index count);
cudaError_t extrapolate(cudaStream_t stream, const Each<Extrapolate>& batch, Index count);
cudaError_t clip(cudaStream_t stream, const Each<Clip>& batch, Index count);
cudaError_t keep_disc(cudaStream_t stream, const Each<KeepDisc>& batch, int size);
cudaError_t derivative(cudaStream_t stream, const Each<Derivative>& batch, Index count);

/// A slice's sum is taken over at most this many blocks, in an order that depends only on the count.
inline constexpr int kMostSumBlocks = 1024;
template <class Sums>
struct Totals {
  Sums* partials;  ///< room for the blocks of one launch
  Sums* totals;    ///< one for each slice
};
cudaError_t dot(cudaStream_t stream, const Each<Dot>& batch, Index count, Totals<double> sums);
cudaError_t ray_sums(cudaStream_t stream, const Each<RayTrial>& batch, Index count, Totals<RaySums> sums);
cudaError_t image_sums(cudaStream_t stream, const Each<ImageTrial>& batch, Index count,
                       Totals<ImageSums> sums);

/// The steps of a FilterViews about its two transforms, for one slice. Its views are made `period` long.
struct ViewsShape {
  int columns, views, period;

  [[nodiscard]] constexpr int frequencies() const { return period / 2 + 1; }
};
cudaError_t lengthen_views(cudaStream_t stream, ViewsShape shape, const float* views, float* padded);
/// `gains` has one for each frequency, and then one for each view.
cudaError_t scale_spectra(cudaStream_t stream, ViewsShape shape, const float* gains, float* spectra);
cudaError_t shorten_views(cudaStream_t stream, ViewsShape shape, const float* padded, float* views);

/// The steps of a FilterSlab between its two Fourier transforms. Its arrays are slice after slice: images
/// `period` wide, and spectra of `period` rows of period / 2 + 1 complex values.
struct SlabShape {
  int size, period, slices;

  [[nodiscard]] constexpr Index cells() const { return Index{period} * (period / 2 + 1); }
};
cudaError_t pad_slab(cudaStream_t stream, const FilterSlab& slab, SlabShape shape, float* padded);
/// Filters `spectra` in place; `cosines` is U.
cudaError_t divide_slab(cudaStream_t stream, const FilterSlab& slab, SlabShape shape, const float* cosines,
                        float* spectra, float* scratch);
cudaError_t crop_slab(cudaStream_t stream, const FilterSlab& slab, SlabShape shape, const float* padded);

/// `matrix` is the block's `cosine_matrix`.
cudaError_t mix_steps(cudaStream_t stream, const MixSteps& block, const float* matrix, Index pixels);

}  // namespace proxtomo::gpu
