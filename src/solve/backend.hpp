#pragma once

#include <span>

#include "base/aligned.hpp"
#include "geometry/geometry.hpp"

namespace proxtomo {

enum class Model { poisson, least_squares };
enum class Projector { ray, fourier };

/// The most slices that one call of a projector takes.
inline constexpr Index kMostSlices = 16;

/// One slice's measurements: f(b) = sum of h(b) over the rays, with
///   Poisson:        h = m - p + p log(p / m), where p = measured and m = scale exp(-b) + dark
///   least squares:  h = scale (b - measured)^2
/// A masked ray has scale = 0, and for Poisson measured = dark = 1.
struct DataTerm {
  Model model = Model::least_squares;
  const float* measured = nullptr;
  const float* scale = nullptr;
  const float* dark = nullptr;
};

/// Every backend holds the Poisson term to these, so that float neither overflows nor cancels:
/// |b| in exp(-b), the argument of a logarithm, and the range in which series replace differences.
inline constexpr float kLargestExponent = 50, kLeastRatio = 1e-30F, kSeriesLimit = 0.2F;

/// With the Bregman distance D(a, y) = f(a) - f(y) - <f'(y), a - y>, taken ray by ray so that
/// single precision loses nothing to cancellation.
struct RaySums {
  double value = 0;             ///< f(Rz)
  double trial_distance = 0;    ///< D(Rz, Ry)
  double current_distance = 0;  ///< D(Rx, Ry)

  constexpr RaySums operator+(const RaySums& other) const {
    return {value + other.value, trial_distance + other.trial_distance,
            current_distance + other.current_distance};
  }
};

struct ImageSums {
  double step_squared = 0;   ///< |z - y|^2
  double trial_squared = 0;  ///< |z|^2
  double gradient_back = 0;  ///< <g, x - z>
  double step_back = 0;      ///< <z - y, x - z>
  double variation = 0;      ///< TV(z)

  constexpr ImageSums operator+(const ImageSums& other) const {
    return {step_squared + other.step_squared, trial_squared + other.trial_squared,
            gradient_back + other.gradient_back, step_back + other.step_back, variation + other.variation};
  }
};

/// z = argmin over z >= 0 of tv TV(z) + |z - (point - step direction)|^2 / 2,
/// by `tv_steps` steps of fast gradient projection on the dual.
struct ProxStep {
  const float* point = nullptr;
  const float* direction = nullptr;
  float step = 0;
  float tv = 0;
  int tv_steps = 0;
  /// Two images: where the dual starts, replaced by where it ends. Null starts from zero.
  Buffer* dual = nullptr;

  /// A smaller weight changes no pixel, and its reciprocal would overflow when squared.
  [[nodiscard]] bool has_tv() const { return tv > 1e-15F; }
};

/// out = base + a (first - base) + b (second - base), over `count` values; out may be any of them.
struct Extrapolation {
  const float* base = nullptr;
  float a = 0;
  const float* first = nullptr;
  float b = 0;
  const float* second = nullptr;
};

/// The kernels that the methods are written in. Every pointer is into a Buffer of this backend, and
/// each array belongs to one slice, so that no slice's result can depend on its neighbours.
class Backend {
 public:
  explicit Backend(Geometry geometry) : geometry_(std::move(geometry)) {}
  Backend(const Backend&) = delete;
  Backend& operator=(const Backend&) = delete;
  virtual ~Backend() = default;

  [[nodiscard]] const Geometry& geometry() const { return geometry_; }

  /// Zeroed.
  virtual Buffer allocate(Index count) = 0;
  /// `upload` and `download` may be called from other threads while the kernels of other slices
  /// run. `download` needs a `finish` after the last kernel that wrote its source.
  virtual Buffer upload(std::span<const float> values) = 0;
  virtual void download(const float* from, std::span<float> to) = 0;
  virtual void finish() = 0;

  /// sinogram = R image, for up to kMostSlices slices at once.
  virtual void project(std::span<float* const> images, std::span<float* const> sinograms) = 0;
  /// image = R' sinogram: the exact transpose.
  virtual void back_project(std::span<float* const> sinograms, std::span<float* const> images) = 0;

  virtual void fill(float* out, float value, Index count) = 0;
  /// out = a x + b y
  virtual void combine(float* out, float a, const float* x, float b, const float* y, Index count) = 0;
  /// out = x y
  virtual void multiply(float* out, const float* x, const float* y, Index count) = 0;
  virtual void extrapolate(float* out, const Extrapolation& terms, Index count) = 0;
  virtual double dot(const float* x, const float* y, Index count) = 0;

  /// out = h'(projection)
  virtual void derivative(const DataTerm& data, const float* projection, float* out) = 0;
  virtual RaySums ray_sums(const DataTerm& data, const float* rz, const float* ry, const float* rx) = 0;

  /// `z` is none of the step's inputs.
  virtual void prox(const ProxStep& step, float* z) = 0;
  virtual ImageSums image_sums(const float* z, const float* y, const float* x, const float* g) = 0;

  /// Convolves each view v with the even kernel whose right half is `taps` (host memory, one a
  /// column), then scales it by `view_scales[v]` (host memory). `out` is not `in`.
  virtual void filter_views(const float* in, std::span<const float> taps, std::span<const float> view_scales,
                            float* out) = 0;
  /// Zeroes the pixels further than `radius` from the axis.
  virtual void keep_disc(float* image, float radius) = 0;

 private:
  Geometry geometry_;
};

/// The next term of Nesterov's sequence, which both the methods and the TV prox follow.
inline double next_momentum(double t) { return (1 + std::sqrt(1 + 4 * t * t)) / 2; }

}  // namespace proxtomo
