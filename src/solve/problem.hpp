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

  /// h'' at the ray's best fit: (p - dark)^2 / p, or 2 for least squares; zero where masked.
  [[nodiscard]] float curvature(Index ray) const {
    if (model == Model::least_squares || scale[ray] == 0) return 2 * scale[ray];
    return (counts[ray] - dark[ray]) * ((counts[ray] - dark[ray]) / counts[ray]);
  }
};

/// One slice in a backend's memory.
struct Problem {
  Problem(Backend& backend, const Sinogram& sinogram, const SolverSettings& settings);

  [[nodiscard]] DataTerm data() const {
    return {model, model == Model::poisson ? counts.get() : attenuation.get(), scale.get(), dark.get()};
  }

  Model model;
  Buffer attenuation, scale, counts, dark;
  Buffer curvature;  ///< only where L0 is to be estimated
  double total_attenuation;
  double tv;  ///< the slices of a batch may differ in it

  /// What the primal-dual start weighs rays by, from a smooth envelope W of the curvature.
  struct Metric {
    double typical = 0;                              ///< w: the harmonic mean of W
    Buffer half_envelope, root, root_over_envelope;  ///< W / 2, D = sqrt(min(W, w)), D / W
  } metric;
};

}  // namespace proxtomo
