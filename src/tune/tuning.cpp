#include "tune/tuning.hpp"

#include "cpu/cpu_backend.hpp"

namespace proxtomo {
namespace {

/// A thorough search takes some hundreds of passes, so it is for slabs of up to this many voxels, or rays.
constexpr Index kSearchVoxels = 600000, kLeastSlices = 3;

/// An image with less than this share of FBP's error is of uniform parts, whose edges go on sharpening for
/// long after the rest has settled. A textured one gains nothing from those steps.
constexpr double kFarAhead = 0.58;

/// In pixels of a Fourier pass. A fan's rays are traced one by one, through many slices at no more cost.
Index work_a_slice(const Geometry& geometry) {
  return std::max(geometry.pixels(),
                  geometry.fan ? geometry.rays() * geometry.size / 4 : geometry.rays() * 2 / 3);
}

/// R'W1, with W as it is on the darker half of the rays.
double stiffness_of(const TuningSlab& slab) {
  const Sinogram& middle = slab.slices[slab.slices.size() / 2];
  std::vector<float> curvatures;
  // A few rays at a time, since one alone may have counted nothing.
  constexpr Index kRun = 8;
  for (Index first = 0; first < slab.geometry.rays();
       first += kRun * (1 + slab.geometry.rays() / 100000 * 2)) {
    float total = 0, rays = 0;
    for (Index ray = first; ray < std::min(first + kRun, slab.geometry.rays()); ++ray) {
      total += middle.curvature(ray);
      rays += middle.scale[ray] > 0 ? 1 : 0;
    }
    if (rays > 0) curvatures.push_back(total / rays);
  }
  return std::max(quantile(curvatures, 0.3), 1e-12F) * slab.geometry.views() / slab.geometry.ray_spacing();
}

/// For a wave in the slice the prior smooths along the axis over some length. A cut shows for about twice the
/// longest.
Index halo_for(const Hyperbolic& prior, const Scales& scales) {
  const double slope = prior.strength / std::hypot(1, scales.typical_step() / prior.edge),
               bending = prior.strength * square(prior.curvature);
  double longest = 0;
  for (const double nu : linspace(0.005, 0.5, 100)) {
    const double l = square(2 * std::sin(kPi * nu)),
                 in_slice = scales.stiffness / (kPi * nu) + l * (slope + bending * l);
    longest = std::max({longest, std::sqrt(prior.z_share * (slope + 2 * bending * l) / in_slice),
                        std::pow(bending * square(prior.z_share) / in_slice, 0.25)});
  }
  return std::min(kMostHalo, ceil_index(2 * longest));
}

std::vector<Fold> make_folds(TuningSlab& slab, const TuningRequest& request) {
  // Trials that stop sooner than this differ more by the steps that they took than by their settings.
  constexpr double kTolerance = 2e-5;
  SolverSettings settings = request.solver;
  if (is_smooth(settings.prior))
    settings = {.tolerance = kTolerance, .prior = Hyperbolic{}, .support = settings.support};
  const std::vector<std::vector<Index>> sets = choose_folds(slab.geometry.angles);
  const std::shared_ptr<Backend> backend =
      cpu::make_backend(slab.geometry, Projector::fourier, request.threads);
  std::vector<Fold> folds;
  folds.reserve(sets.size());
  for (const std::vector<Index>& views : sets) {
    folds.emplace_back(backend, &views == &sets.back() ? std::move(slab.slices) : slab.slices, views,
                       slab.scored, settings);
  }
  return folds;
}

double root_mean(const std::vector<Spectrum>& views) {
  return std::sqrt(std::transform_reduce(views.begin(), views.end(), 0.0, std::plus(), ramp_weighted) /
                   views.size());
}

/// The folds keep their images.
double error_with(std::vector<Fold>& folds, const PriorSettings& prior, int iterations,
                  const Monitor& monitor) {
  std::vector<Spectrum> missed;
  for (Fold& fold : folds) {
    Solution solution = fold.solve(prior, iterations, monitor);
    std::ranges::copy(fold.missed(solution), std::back_inserter(missed));
    fold.keep(std::move(solution));
  }
  return root_mean(missed);
}

/// All but our own error.
Gain best_fbp(const std::vector<Fold>& folds, int threads, const Monitor& monitor) {
  std::vector<std::vector<Spectrum>> filters;
  for (const Fold& fold : folds) {
    const auto theirs = fold.missed_by_fbp(threads, monitor);
    filters.resize(theirs.size());
    for (size_t i = 0; i < theirs.size(); ++i) std::ranges::copy(theirs[i], std::back_inserter(filters[i]));
  }
  const auto best = std::ranges::min_element(filters, {}, root_mean);
  return {0, root_mean(*best), static_cast<Filter>(best - filters.begin())};
}

}  // namespace

Index tuning_slices(const Geometry& geometry, Index available) {
  return std::min(available,
                  std::clamp(kSearchVoxels / work_a_slice(geometry), kLeastSlices, kMostTuningSlices));
}

Tuning tune(TuningSlab slab, const TuningRequest& request, const Monitor& monitor) {
  const Scales scales{stiffness_of(slab), request.gradient_noise, request.ray_variance, request.pixel_share};
  const bool is_small = std::ssize(slab.slices) * work_a_slice(slab.geometry) <= kSearchVoxels;
  const bool hyperbolic = std::holds_alternative<Hyperbolic>(request.solver.prior);
  const bool searches = hyperbolic && !request.given.is_complete();
  const Index middle = std::ssize(slab.slices) / 2;
  const Sinogram whole = request.checks ? slab.slices[middle] : Sinogram{};
  std::vector<Fold> folds = searches || request.checks ? make_folds(slab, request) : std::vector<Fold>();
  Search search(request.given, scales);
  if (searches && !folds.empty()) search.run(folds, is_small, monitor);
  Tuning tuning{.prior = search.best(), .is_guess = searches && folds.empty()};
  Hyperbolic smoothed = tuning.prior;
  smoothed.strength *= request.smoothing;
  tuning.halo = halo_for(smoothed, scales);
  if (folds.empty()) return tuning;
  const bool compares = !slab.geometry.fan && (request.checks || (searches && request.chooses_stop));
  std::optional<Gain> gain;
  if (compares) gain = best_fbp(folds, request.threads, monitor);
  if (gain && searches) {
    // Both misses hold the same noise, so they differ as the images' squared errors do.
    const double ours = search.score().image_error,
                 theirs = ours + square(gain->fbp_error) - mean(search.score().misses);
    tuning.stops_early = ours > square(kFarAhead) * theirs;
  }
  if (!request.checks) return tuning;
  // A job may ask for any number of iterations, which a comparison need not wait for.
  const int iterations = std::min(request.solver.iterations, SolverSettings{}.iterations);
  const double error =
      searches && request.smoothing == 1
          ? std::sqrt(mean(search.score().misses))
          : error_with(folds, hyperbolic ? smoothed : request.solver.prior, iterations, monitor);
  tuning.misfit = misfit_of(whole, folds[0].projection(middle).get(), slab.geometry, folds[0].left_out(),
                            request.ray_variance);
  if (gain) tuning.gain = {error, gain->fbp_error, gain->filter};
  return tuning;
}

}  // namespace proxtomo
