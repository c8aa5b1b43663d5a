#pragma once

#include "tune/gain.hpp"
#include "tune/misfit.hpp"
#include "tune/search.hpp"

namespace proxtomo {

/// Adjacent slices that stand for one kind of sample.
struct TuningSlab {
  Geometry geometry;
  std::vector<Sinogram> slices;
  Range scored;  ///< those that have neighbours as the volume's slices do
  Noise noise;   ///< of the scored ones
  double gradient_noise = 1, pixel_share = 0, ray_variance = 0;  ///< as in RayNoise
  Range slices_of_scan = {};
};

struct TuningRequest {
  SolverSettings solver;  ///< the job's
  PriorRequest given;  ///< for a hyperbolic prior. Its smoothing multiplies the strength once that is chosen
  bool checks = true;  ///< for the Gain and the Misfit

  double radius = 0;  ///< of the part of the image that the Gain is for

  [[nodiscard]] double smoothing() const { return given.smoothing.value_or(1); }
};

/// What the trials on one slab found.
struct SlabTuning {
  Hyperbolic prior;  ///< before the smoothing
  Polish polish = {};
  Index halo = 0;            ///< the slices that hide a cut through the volume
  bool is_guess = false;     ///< there were too few views to leave any out
  bool stops_early = false;  ///< further steps would gain nothing once the image has settled within its noise
  std::optional<Gain> gain = {};
  Misfit misfit = {};  ///< with no views if it was not measured
  std::optional<Filter> better_fbp =
      {};  ///< if the search found nothing that predicts the views left out as well

  Tie tie = {};  ///< before the smoothing
  Index time_halo = 0;
  double passes = 0;  ///< that the last trial took to settle, if it ran as the job will

  auto fields() {
    return std::tie(prior, polish, halo, is_guess, stops_early, gain, misfit, better_fbp, tie, time_halo,
                    passes);
  }
};
inline constexpr Index kMostHalo = 6;

struct Scales;
Scales scales_of(const TuningSlab& slab);
Index halo_for(const Hyperbolic& chosen, double smoothing, const Scales& scales, bool is_brief = false);

/// The slices that `tune` wants, where the volume's slabs are at least as thick.
Index tuning_slices(const Geometry& geometry, Index available);
inline constexpr Index kMostTuningSlices = 8;

/// About how many passes over its slab `tune` takes on one member of a crew.
double usual_tuning_passes(const Geometry& geometry, Index slices, bool searches, Index members);

/// It depends on neither the threads nor the crew.
SlabTuning tune(TuningSlab slab, const TuningRequest& request, const std::shared_ptr<Backend>& backend,
                const Crew& crew, const Monitor& monitor);

}  // namespace proxtomo
