#pragma once

#include <functional>
#include <memory>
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

/// One array a slice.
using Planes = std::span<float* const>;

/// The two halves of an iteration with a smooth prior that need a projector. See Backend::rough_steps.
class RoughSteps {
 public:
  RoughSteps() = default;
  RoughSteps(const RoughSteps&) = delete;
  RoughSteps& operator=(const RoughSteps&) = delete;
  virtual ~RoughSteps() = default;
  /// gradient = R' h'(projection); gives f(projection). No Derivative's `out` is used.
  virtual std::vector<double> data_gradients(const Each<Derivative>& batch, Planes gradients) = 0;
  /// Of each slice.
  struct Sums {
    std::vector<double> values;  ///< f(rz)
    std::vector<ImageSums> images;
  };
  virtual Sums take(const Each<SmoothStep>& batch) = 0;
  /// For steps that were taken: only their `length` of z - y and of rz - ry stays.
  virtual Sums shorten(const Each<SmoothStep>& batch) = 0;
};

/// A projector and its exact transpose. Results do not depend on the number of threads or slices.
class ProjectorPair {
 public:
  ProjectorPair() = default;
  ProjectorPair(const ProjectorPair&) = delete;
  ProjectorPair& operator=(const ProjectorPair&) = delete;
  virtual ~ProjectorPair() = default;
  virtual void project(Planes images, Planes sinograms) = 0;
  virtual void back_project(Planes sinograms, Planes images) = 0;
  /// As Backend::rough_steps.
  virtual std::unique_ptr<RoughSteps> rough_steps(double /*support*/) { return nullptr; }
};

/// The kernels that the methods are written in. A call takes a whole batch and gives its sums slice by
/// slice. No slice's result depends on what else is in the call, or on the threads.
class Backend {
 public:
  explicit Backend(Geometry geometry) : geometry_(std::move(geometry)) {}
  Backend(const Backend&) = delete;
  Backend& operator=(const Backend&) = delete;
  virtual ~Backend() = default;

  /// As it was made. For the angles, see `steps`.
  [[nodiscard]] const Geometry& geometry() const { return geometry_; }
  /// The steps in time that a projection serves: its slices are as many equal runs. At first there is one.
  [[nodiscard]] const std::vector<Geometry>& steps() const { return steps_; }
  /// Each has as many angles as the geometry.
  void take_steps(const std::vector<std::vector<double>>& angles);

  /// The host's threads that its user may share work between.
  [[nodiscard]] virtual int threads() const = 0;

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
  void project(Planes images, Planes sinograms) { by_step(&ProjectorPair::project, images, sinograms); }
  /// image = R' sinogram: the exact transpose.
  void back_project(Planes sinograms, Planes images) {
    by_step(&ProjectorPair::back_project, sinograms, images);
  }

  /// Steps by a quicker projector Q, if there is one, for images that move only within `support` of the axis.
  /// Q errs by up to 1 %, but only of what it is given: rz = ry + Q (z - y). Since Q' is its exact transpose,
  /// the method still minimises one convex objective, in which R x is R x0 + Q (x - x0) for its start x0.
  std::unique_ptr<RoughSteps> rough_steps(double support) {
    return projectors_.size() == 1 ? projectors_[0]->rough_steps(support) : nullptr;
  }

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
  virtual void mix_steps(const MixSteps& block) = 0;

  /// This backend's form of one prior's kernels.
  template <class Kernels>
  Kernels& kernels() {
    return *std::get<Kernels*>(prior_kernels());
  }

 protected:
  void drop_steps() { projectors_.clear(); }

 private:
  virtual PriorKernels prior_kernels() = 0;
  virtual std::shared_ptr<ProjectorPair> make_projector(const Geometry& geometry) = 0;
  void by_step(void (ProjectorPair::*direction)(Planes, Planes), Planes from, Planes to);

  Geometry geometry_;
  std::vector<Geometry> steps_;
  std::vector<std::shared_ptr<ProjectorPair>> projectors_;  ///< of each step
};

using BackendMaker = std::function<std::unique_ptr<Backend>(const Geometry&, Projector, int threads)>;

}  // namespace proxtomo
