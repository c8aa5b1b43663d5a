#pragma once

#include <array>
#include <vector>

#include "base/numeric.hpp"

/// One slice's part in a call of a Backend. Every pointer is into a Buffer of that backend.
namespace proxtomo {

/// A call takes one of these for each slice of a batch.
template <class Operation>
using Each = std::vector<Operation>;

struct Fill {
  float* out;
  float value;
};

/// out = a x + b y
struct Combine {
  float* out;
  float a;
  const float* x;
  float b;
  const float* y;
};

/// out = x y
struct Multiply {
  float* out;
  const float *x, *y;
};

/// out = base + a (first - base) + b (second - base); out may be any of them.
struct Extrapolate {
  float* out;
  const float* base;
  float a;
  const float* first;
  float b;
  const float* second;
};

/// out = max(x, 0)
struct Clip {
  float* out;
  const float* x;
};

struct Dot {
  const float *x, *y;
};

/// Zeroes the pixels further than `radius` from the axis.
struct KeepDisc {
  float* image;
  float radius;
};

enum class Model { poisson, least_squares };

/// One slice's measurements: f(b) = sum of h(b) over the rays, with
///   Poisson:        h = m - p + p log(p / m), where p = measured and m = scale exp(-b) + dark
///   least squares:  h = scale (b - measured)^2
/// A masked ray has scale = 0, and for Poisson measured = dark = 1.
struct DataTerm {
  Model model = Model::least_squares;
  const float* measured = nullptr;
  const float* scale = nullptr;
  const float* dark = nullptr;

  /// The rays from that one on.
  [[nodiscard]] DataTerm from(Index ray) const {
    return {model, measured + ray, scale + ray, dark == nullptr ? nullptr : dark + ray};
  }
};

/// Every backend holds the Poisson term to these, so that float neither overflows nor cancels:
/// |b| in exp(-b), the argument of a logarithm, and the range in which series replace differences.
inline constexpr float kLargestExponent = 50, kLeastRatio = 1e-30F, kSeriesLimit = 0.2F;

/// out = h'(projection)
struct Derivative {
  DataTerm data;
  const float* projection;
  float* out;
};

/// The projections of the trial z, the point y that it was taken from, and the iterate x.
struct RayTrial {
  DataTerm data;
  const float *rz, *ry, *rx;
};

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

/// Those three images, and the gradient at y.
struct ImageTrial {
  const float *z, *y, *x, *g;
};

struct ImageSums {
  double step_squared = 0;   ///< |z - y|^2
  double trial_squared = 0;  ///< |z|^2
  double gradient_back = 0;  ///< <g, x - z>
  double step_back = 0;      ///< <z - y, x - z>
  double gradient_step = 0;  ///< <g, z - y>
  double move_squared = 0;   ///< |x - z|^2

  constexpr ImageSums operator+(const ImageSums& other) const {
    return {step_squared + other.step_squared,   trial_squared + other.trial_squared,
            gradient_back + other.gradient_back, step_back + other.step_back,
            gradient_step + other.gradient_step, move_squared + other.move_squared};
  }
};

/// z = y + length z, where z holds a direction at first; and rz = R z. The rest is for the trial's sums.
struct SmoothStep {
  float length;
  float* z;
  const float *y, *x, *g;
  DataTerm data;
  float* rz;
  const float* ry;
};

/// One sinogram's part in `Backend::filter_views`; `out` is not `in`.
struct FilterViews {
  const float* in;
  float* out;
};

/// How stiff an objective is against a wave in one slice of nu cycles a pixel, on which minus the
/// Laplacian is l:  max(ramp / max(nu, lowest), floor) + constant + linear l + quadratic l^2.
struct Stiffness {
  float ramp = 0, lowest = 1, floor = 0;
  float constant = 0, linear = 0, quadratic = 0;

  bool operator==(const Stiffness&) const = default;
};

/// What the waves of a slice are multiplied by, at 1/16, 2/16 .. 8/16 of a cycle a pixel. It is straight in
/// between and level beyond. It starts from 1 as a parabola, since a slope there would shift the level of
/// wide parts.
struct Polish {
  static constexpr int kKnots = 8;
  std::array<float, kKnots> gains{1, 1, 1, 1, 1, 1, 1, 1};

  /// The share of the step from the knot before that has been taken at nu.
  static double climbed(int knot, double nu) {
    const double share = std::clamp(2 * kKnots * nu - knot, 0.0, 1.0);
    return knot == 0 ? square(share) : share;
  }
  [[nodiscard]] float step(int knot) const { return gains[knot] - (knot == 0 ? 1 : gains[knot - 1]); }
  [[nodiscard]] double at(double nu) const {
    double gain = 1;
    for (int knot = 0; knot < kKnots; ++knot) gain += step(knot) * climbed(knot, nu);
    return gain;
  }
  bool operator==(const Polish&) const = default;
};

/// out = scale U (F^-1 (gain / stiffness) F) U' scale in, on the slices of one slab. F is the Fourier
/// transform of a slice that zeros have made `filter_period` wide, and U the cosines along the axis.
struct FilterSlab {
  std::vector<const float*> in;
  std::vector<float*> out;           ///< may be `in`
  const float* scale;                ///< an image, or null for ones
  std::vector<Stiffness> stiffness;  ///< for each cosine
  bool smooths = false;              ///< gain = ramp / max(nu, lowest) in place of 1
  Polish polish = {};                ///< multiplies the gain
};

/// The most steps in time that are solved as one, and of those on either side that are dropped.
inline constexpr Index kMostSteps = 48, kMostTimeHalo = 8;

/// Takes a block of [step][slice] to its cosines along time, or back.
struct MixSteps {
  std::vector<const float*> in;
  std::vector<float*> out;  ///< may be `in`
  Index steps;
  bool goes_back = false;
};

/// U, as [slice][cosine].
std::vector<float> slab_cosines(Index slices);
/// U', or U if it `goes_back`, as [output][input].
std::vector<float> cosine_matrix(Index count, bool goes_back);
Index filter_period(Index size);

/// The length at which a FilterViews does not wrap round, and what its even kernel multiplies each frequency
/// of an unnormalised pair of transforms by.
Index view_filter_period(Index columns);
std::vector<float> view_filter_gains(std::span<const float> taps);

}  // namespace proxtomo
