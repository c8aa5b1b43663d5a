#pragma once

#include "solve/backend.hpp"
#include "solve/settings.hpp"

namespace proxtomo {

/// One slice as it is prepared on the host, each array [view][column].
struct Sinogram {
  Model model = Model::least_squares;
  std::vector<float> attenuation;  ///< finite everywhere: masked rays hold a smooth guess
  std::vector<float> scale;        ///< as in DataTerm
  std::vector<float> counts;       ///< Poisson only
  std::vector<float> dark;         ///< Poisson only

  /// Any other columns that are not masked are known to be air, and have no noise.
  Range detector{0, std::numeric_limits<Index>::max()};

  [[nodiscard]] bool was_measured(Index ray, Index column) const {
    return scale[ray] > 0 && column >= detector.begin && column < detector.end;
  }
  /// h'' at the ray's best fit: (p - dark)^2 / p, or 2 for least squares; zero where masked.
  [[nodiscard]] float curvature(Index ray) const {
    if (model == Model::least_squares || scale[ray] == 0) return 2 * scale[ray];
    return (counts[ray] - dark[ray]) * ((counts[ray] - dark[ray]) / counts[ray]);
  }

  void mask(Index ray) {
    scale[ray] = 0;
    if (model == Model::poisson) counts[ray] = dark[ray] = 1;
  }
};

/// One slice's measurements in a backend's memory. Copies share the arrays, so the last user frees them.
struct SliceData {
  using Shared = std::shared_ptr<float>;

  SliceData() = default;
  SliceData(Backend& backend, const Sinogram& sinogram, const SolverSettings& settings);

  [[nodiscard]] DataTerm term() const {
    return {model, model == Model::poisson ? counts.get() : attenuation.get(), scale.get(), dark.get()};
  }

  Model model = Model::least_squares;
  Shared attenuation, scale, counts, dark;
  double total_attenuation = 0;  ///< for a uniform start
  Shared first_image;

  Shared curvature;                     ///< for an estimate of L0
  std::vector<float> coarse_curvature;  ///< for a Metric

  /// What the primal-dual start weighs rays by, from a smooth envelope W of the curvature.
  struct Envelope {
    double typical = 0;                 ///< w: the harmonic mean of W
    Shared half, root, root_over_self;  ///< W / 2, D = sqrt(min(W, w)), D / W
  } envelope;
};

struct Ties;

/// Adjacent slices that are solved as one. With `ties`, they are a block of [step][slice].
struct Problem {
  std::vector<SliceData> slices;
  /// For a smooth prior: the FBP that its start is made from, as images of the backend, if that is at hand.
  std::vector<const float*> fbp = {};
  const Ties* ties = nullptr;

  [[nodiscard]] bool takes_conjugate_steps(const SolverSettings& settings, const Geometry& geometry) const;
};

/// Whether slices of this geometry get the steps of conjugate.hpp, in a job that stops at its noise.
bool suits_conjugate_steps(const Geometry& geometry);

/// The bytes of a backend's memory that a slice takes while it waits, and while it is solved.
double waiting_bytes(const Geometry& geometry, Model model, const SolverSettings& settings);
double solving_bytes(const Geometry& geometry, Model model, const SolverSettings& settings);

}  // namespace proxtomo
