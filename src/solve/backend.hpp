#pragma once

#include <functional>
#include <span>
#include <tuple>

#include "base/aligned.hpp"
#include "geometry/geometry.hpp"
#include "solve/operations.hpp"
#include "solve/priors/kernels.hpp"

namespace proxtomo {

enum class Projector { ray, fourier };

/// The most slices that a ray projector serves with one weight, and so the most worth solving side by side.
inline constexpr Index kMostSlices = 16;

/// Sums that may still be on their way. The call waits for them, and must come before the next iteration's.
template <class Sums>
using Later = std::function<std::vector<Sums>()>;

/// The kernels that the methods are written in. A call takes a whole batch and gives its sums slice by
/// slice. No slice's result depends on what else is in the call, or on the threads.
class Backend {
 public:
  explicit Backend(Geometry geometry) : geometry_(std::move(geometry)) {}
  Backend(const Backend&) = delete;
  Backend& operator=(const Backend&) = delete;
  virtual ~Backend() = default;

  [[nodiscard]] const Geometry& geometry() const { return geometry_; }

  /// Zeroed.
  virtual Buffer allocate(Index count) = 0;
  /// For an array that is written whole before it is read. It may hold anything.
  virtual Buffer scratch(Index count) { return allocate(count); }
  /// `upload` and `download` may be called from other threads while the kernels of other slices
  /// run. `download` needs a `finish` after the last kernel that wrote its source.
  virtual Buffer upload(std::span<const float> values) = 0;
  virtual void download(const float* from, std::span<float> to) = 0;
  virtual void finish() = 0;

  /// sinogram = R image
  virtual void project(std::span<float* const> images, std::span<float* const> sinograms) = 0;
  /// image = R' sinogram: the exact transpose.
  virtual void back_project(std::span<float* const> sinograms, std::span<float* const> images) = 0;

  /// Over arrays of `count` values.
  virtual void fill(const Each<Fill>& batch, Index count) = 0;
  virtual void combine(const Each<Combine>& batch, Index count) = 0;
  virtual void multiply(const Each<Multiply>& batch, Index count) = 0;
  virtual void extrapolate(const Each<Extrapolate>& batch, Index count) = 0;
  virtual void clip(const Each<Clip>& batch, Index count) = 0;
  virtual std::vector<double> dot(const Each<Dot>& batch, Index count) = 0;

  virtual void derivative(const Each<Derivative>& batch) = 0;
  virtual Later<RaySums> ray_sums(const Each<RayTrial>& batch) = 0;
  virtual Later<ImageSums> image_sums(const Each<ImageTrial>& batch) = 0;
  virtual void keep_disc(const Each<KeepDisc>& batch) = 0;

  /// Convolves each view v with the even kernel whose right half is `taps` (host memory, one a
  /// column), then scales it by `view_scales[v]` (host memory).
  virtual void filter_views(const Each<FilterViews>& batch, std::span<const float> taps,
                            std::span<const float> view_scales) = 0;
  virtual void filter_slab(const FilterSlab& slab) = 0;

  /// This backend's form of one prior's kernels.
  template <class Kernels>
  Kernels& kernels() {
    return *std::get<Kernels*>(prior_kernels());
  }

 private:
  virtual PriorKernels prior_kernels() = 0;

  Geometry geometry_;
};

using BackendMaker = std::function<std::unique_ptr<Backend>(const Geometry&, Projector, int threads)>;

}  // namespace proxtomo
