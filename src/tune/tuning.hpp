#pragma once

#include "tune/misfit.hpp"
#include "tune/search.hpp"

namespace proxtomo {

/// Adjacent slices that stand for the scan.
struct TuningSlab {
  Geometry geometry;
  std::vector<Sinogram> slices;
  Range scored;  ///< those that have neighbours as the volume's slices do
};

/// The root of the mean `ramp_weighted` miss of the views left out, for the job's settings and for the best
/// filter of FBP.
struct Gain {
  double error = 0, fbp_error = 0;
  Filter filter = Filter::ramp;
};

struct TuningRequest {
  SolverSettings solver;  ///< the job's
  Given given;            ///< for a hyperbolic prior
  double smoothing = 1;   ///< multiplies its strength once that is chosen
  bool checks = true;     ///< for the Gain and the Misfit
  bool chooses_stop = false;
  int threads = 1;
  double gradient_noise = 1, ray_variance = 0, pixel_share = 0;  ///< as in Scales
};

struct Tuning {
  Hyperbolic prior;       ///< before the smoothing
  Index halo = 0;         ///< the slices that hide a cut through the volume
  bool is_guess = false;  ///< there were too few views to leave any out
  std::optional<Gain> gain;
  Misfit misfit;             ///< with no views if it was not measured
  bool stops_early = false;  ///< further steps would gain nothing once the image has settled within its noise

  template <class Archive>
  void fields(Archive& archive) {
    archive(prior, halo, is_guess, gain, misfit, stops_early);
  }
};
inline constexpr Index kMostHalo = 6;

/// The slices that `tune` wants, where the volume's slabs are at least as thick.
Index tuning_slices(const Geometry& geometry, Index available);
inline constexpr Index kMostTuningSlices = 8;

/// It depends on neither the threads nor the job's backend.
Tuning tune(TuningSlab slab, const TuningRequest& request, const Monitor& monitor);

}  // namespace proxtomo
