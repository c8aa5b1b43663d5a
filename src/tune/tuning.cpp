#include "tune/tuning.hpp"

#include "base/text.hpp"
#include "tune/edge_profile.hpp"
#include "tune/flatness.hpp"
#include "tune/polish.hpp"
#include "tune/quiet.hpp"
#include "tune/trials.hpp"

namespace proxtomo {
namespace {

/// A thorough search takes some hundreds of passes, so it is for slabs of up to this many voxels, or rays.
constexpr Index kSearchVoxels = 600000, kLeastSlices = 4;
/// The last solve goes on for up to this many iterations after a trial. Fewer gave a worse polish.
constexpr int kBeyondTrial = 4;

/// Textures had 0.25 to 0.63 of their pixels on edges, and grains of a few materials 0.04 to 0.33. Between
/// these two shares the scores decide. Below, they differ more by the noise of the flat parts than by the
/// edges.
constexpr double kMostEdges = 0.36, kFewEdges = 0.2;

/// In pixels of a Fourier pass. A fan's rays are traced one by one, through many slices at no more cost.
Index work_a_slice(const Geometry& geometry) {
  return std::max(geometry.pixels(),
                  geometry.fan ? geometry.rays() * geometry.size / 4 : geometry.rays() * 2 / 3);
}

bool is_small(const Geometry& geometry, Index slices) {
  return slices * work_a_slice(geometry) <= kSearchVoxels;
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

Hyperbolic smoothed(Hyperbolic prior, double smoothing) {
  prior.strength *= smoothing;
  return prior;
}

/// Few views leave more to the prior, which takes more steps.
int iterations_of_trial(const Geometry& geometry, Index slices) {
  return static_cast<int>((is_small(geometry, slices) ? 6 : 3) * std::sqrt(sparsity_of(geometry)));
}

/// One of them does about as much as one and a half of the others.
int conjugate_steps_of_trial(const Geometry& geometry, Index slices) {
  return is_small(geometry, slices) ? 4 : 2;
}

/// The last solve goes on to about where a job stops, unless it is large and there only to check the fit.
int iterations_of_rehearsal(const Geometry& geometry, Index slices, bool searches) {
  return iterations_of_trial(geometry, slices) + (searches || is_small(geometry, slices) ? kBeyondTrial : 0);
}

/// One slab's trials, from the first guess to the last check.
class Tuner {
 public:
  Tuner(TuningSlab slab, const TuningRequest& request, const std::shared_ptr<Backend>& backend,
        const Crew& crew, const Monitor& monitor)
      : request_(request),
        crew_(crew),
        ray_variance_(std::max(slab.ray_variance, slab.noise.is_measured ? mean(slab.noise.power) : 0)),
        iterations_(iterations_of_trial(slab.geometry, std::ssize(slab.slices))),
        conjugate_steps_(suits_conjugate_steps(slab.geometry)
                             ? conjugate_steps_of_trial(slab.geometry, std::ssize(slab.slices))
                             : 0),
        is_small_(is_small(slab.geometry, std::ssize(slab.slices))),
        whole_(request.checks ? slab.slices[slab.slices.size() / 2] : Sinogram{}),
        trials_(backend, std::move(slab.slices), slab.scored,
                is_smooth(request.solver.prior) ? settings_for({}, 1) : request.solver, slab.noise,
                !is_small_, monitor) {}

  /// Sets the prior, and whether the job stops early.
  void search(const Search& search, SlabTuning& tuning) {
    const Search::Found found = run(search);
    tuning.prior = found.prior;
    // A smaller image has too few pixels to tell their share on edges.
    constexpr double kLeastRadius = 12;
    const double edges =
        request_.radius >= kLeastRadius && is_far_ahead_of_fbp(found.score) ? share_on_edges(found.prior) : 1;
    has_few_edges_ = edges < kFewEdges;
    if (const Search sharp = search.sharper(found); edges < kMostEdges) {
      const Geometry& geometry = trials_.folds()[0].geometry();
      tuning.prior = sharpened(
          has_few_edges_ ? sharp.for_few_edges(1.0 * geometry.views() / geometry.size) : sharp, found);
    }
    if (!request_.given.strength) tuning.prior = calmed(tuning.prior);
    tuning.stops_early = !has_uniform_parts();
  }

  /// Sets the polish if it `is_open`, and holds the result against the views and against FBP.
  void conclude(int iterations, bool is_open, SlabTuning& tuning) const {
    const Index maker = holder_of(tuning.prior);
    const Rehearsal last = crew_.agreed(
        crew_.member == maker ? rehearse(tuning.prior, iterations, is_open) : Rehearsal{}, maker);
    tuning.polish = last.score.polish;
    tuning.misfit = last.misfit;
    if (is_open && takes_conjugate_steps()) tuning.passes = last.passes;
    if (is_open && !trials_.folds()[0].geometry().fan) {
      const auto [fbp_miss, filter] = least_miss_of_fbp(trials_.folds());
      if (is_behind_fbp(last.score.miss, fbp_miss, trials_.folds()[0].geometry())) tuning.better_fbp = filter;
    }
    if (!last.image.empty())
      tuning.gain = gain_of(trials_.folds(), last.score, last.image, whole_, request_.radius, crew_);
  }

 private:
  struct Kept {
    Hyperbolic prior;
    Outcome outcome;
  };
  struct Rehearsal {
    Score score;
    Misfit misfit = {};
    std::vector<float> image = {};  ///< the middle one, polished, if it is to be compared with FBP
    double passes = 0;

    auto fields() { return std::tie(score, misfit, image, passes); }
  };

  /// The member that has kept this trial, or else the first.
  [[nodiscard]] Index holder_of(const Hyperbolic& prior) const {
    const std::vector<Index> held = crew_.map(
        crew_.size, [&](Index /*member*/) { return std::ranges::count(kept_, prior, &Kept::prior); });
    return std::ranges::max_element(held) - held.begin();
  }

  /// Solves as the job will.
  [[nodiscard]] Rehearsal rehearse(const Hyperbolic& prior, int iterations, bool is_open) const {
    std::vector<Polish> fixed{request_.given.polish.value_or(Polish{})};
    double as_chosen = kInfinity;
    Outcome last;
    if (is_open) {
      // The polish is for the prior as it was chosen. Fitted after --smoothing, it would undo that.
      last = is_small_ && !takes_conjugate_steps() ? run(prior, iterations, polishes(), anchor_)
                                                   : continued(prior);
      last.score = without_skin(last);
      fixed = {last.score.polish};
      as_chosen = last.score.total;
    }
    if (!request_.checks) return {is_open ? last.score : Score{fixed[0]}};
    // A job may ask for any number of iterations, which a comparison need not wait for.
    SolverSettings with_tv = request_.solver;
    with_tv.iterations = std::min(with_tv.iterations, SolverSettings{}.iterations);
    if (!is_open || request_.smoothing() != 1) {
      last = {};
      last = is_smooth(with_tv.prior) ? run(smoothed(prior, request_.smoothing()), iterations, fixed, anchor_)
                                      : trials_.run(with_tv, fixed, {});
    }
    auto& [solutions, predictions, score] = last;
    // After a search, the best trial is a surer yardstick than the ideal fit.
    if (is_open) score.excess = std::max(0.0, score.total - as_chosen);
    const Fold& fold = trials_.folds()[0];
    const Index middle = solutions[0].images.size() / 2;
    std::vector<float> sums(fold.geometry().rays());
    fold.backend().download(solutions[0].projections[middle], sums);
    return {score, misfit_of(whole_, sums.data(), fold.geometry(), fold.left_out(), ray_variance_),
            fold.geometry().fan ? std::vector<float>()
                                : polished(fold.backend(), solutions[0].images[middle], score.polish),
            // Its FBP was at hand.
            solutions[0].passes + 0.5};
  }

  [[nodiscard]] SolverSettings settings_for(const Hyperbolic& prior, int iterations) const {
    // Trials that stop sooner than this differ more by the steps that they took than by their settings.
    constexpr double kTolerance = 2e-5;
    return {.iterations = iterations,
            .tolerance = kTolerance,
            .noise_unit = request_.solver.noise_unit,
            .takes_exact_steps = request_.solver.takes_exact_steps,
            .prior = prior,
            .support = request_.solver.support};
  }
  [[nodiscard]] Outcome run(const Hyperbolic& prior, int iterations, const std::vector<Polish>& with,
                            const Outcome& start) const {
    SolverSettings settings = settings_for(prior, iterations);
    if (!has_uniform_parts()) settings.least_move = kLeastMove;
    return trials_.run(settings, with, start);
  }
  /// The whole crew waits for the rehearsal, so on a large slab that goes on from the best trial.
  [[nodiscard]] Outcome continued(const Hyperbolic& prior) const {
    return with_trial(prior, [&](const Outcome& trial) {
      const auto has_settled = [](const Solution& solution) { return solution.stop == Stop::tolerance; };
      return run(
          prior,
          takes_conjugate_steps() && std::ranges::all_of(trial.solutions, has_settled) ? 0 : kBeyondTrial,
          polishes(), trial);
    });
  }
  [[nodiscard]] bool takes_conjugate_steps() const { return conjugate_steps_ > 0 && !has_uniform_parts(); }
  [[nodiscard]] Outcome trial_of(const Hyperbolic& prior) const {
    return run(prior, takes_conjugate_steps() ? conjugate_steps_ : iterations_, polishes(), anchor_);
  }
  /// The trial is made again if this member has not kept it.
  template <class Use>
  std::invoke_result_t<Use, const Outcome&> with_trial(const Hyperbolic& prior, const Use& use) const {
    const auto kept = std::ranges::find(kept_, prior, &Kept::prior);
    return kept != kept_.end() ? use(kept->outcome) : use(trial_of(prior));
  }
  [[nodiscard]] bool has_uniform_parts() const { return !anchor_.solutions.empty(); }
  /// Those to choose from. Where edges are few and sharp, any would blur them or draw a line along them.
  [[nodiscard]] std::vector<Polish> polishes(double most_lift = kMostLift) const {
    return request_.given.polish || has_few_edges_ ? std::vector{request_.given.polish.value_or(Polish{})}
                                                   : smooth_polishes(most_lift);
  }
  /// The trial's score with the best polish that draws no skin on its edges, beyond what FBP shows there.
  [[nodiscard]] Score without_skin(const Outcome& trial) const {
    constexpr Index kReach = 7;
    constexpr double kOverFbp = 1.5, kUnseen = 0.01, kLiftStep = 0.4;
    const Fold& fold = trials_.folds()[0];
    const Index middle = fold.fbp().size() / 2;
    const auto image_with = [&](const Polish& polish) {
      return polished(fold.backend(), trial.solutions[0].images[middle], polish);
    };
    Score score = trial.score;
    if (polishes().size() == 1) return score;
    const EdgeLines lines(image_with(window_as_polish(Filter::hann)), fold.geometry().size, request_.radius,
                          kReach);
    const double most =
        kUnseen + kOverFbp * overshoot_of(lines.profile_in(polished(fold.backend(), fold.fbp()[middle], {})));
    for (int step = 1;
         step * kLiftStep < kMostLift && overshoot_of(lines.profile_in(image_with(score.polish))) > most;
         ++step)
      score = trials_.rescored(trial, polishes(kMostLift - step * kLiftStep));
    return score;
  }
  Search::Found run(const Search& search) {
    kept_.clear();
    const auto trial = [&](const Hyperbolic& prior, const Hyperbolic& leader) {
      std::erase_if(kept_, [&](const Kept& kept) { return kept.prior != leader; });
      return kept_.emplace_back(Kept{prior, trial_of(prior)}).outcome.score;
    };
    return search.run(trial, crew_);
  }

  /// Both misses hold the same noise, so they differ as the images' squared errors do.
  [[nodiscard]] bool is_far_ahead_of_fbp(const Score& score) const {
    constexpr double kFarAhead = 0.75;
    const double lead = crew_.agreed(least_miss_of_fbp(trials_.folds()).first) - score.miss;
    return score.image_error < square(kFarAhead) * (score.image_error + lead);
  }

  [[nodiscard]] double share_on_edges(const Hyperbolic& prior) const {
    // Of the radius, which leaves out the outline of a sample that fills the view.
    constexpr double kInside = 0.7;
    const Index holder = holder_of(prior);
    const auto share_in = [&](const Outcome& trial) {
      const Fold& fold = trials_.folds()[0];
      const Arrays& images = trial.solutions[0].images;
      return share_of_edges(polished(fold.backend(), images[images.size() / 2], {}), fold.geometry().size,
                            kInside * request_.radius);
    };
    return crew_.agreed(crew_.member == holder ? with_trial(prior, share_in) : 0.0, holder);
  }

  /// Raises the weight on small steps until the quiet parts are no noisier than FBP's. The bending stays,
  /// since it would blur the edges.
  Hyperbolic calmed(Hyperbolic prior) {
    constexpr double kRise = 1.6;
    constexpr int kMostRises = 8;
    for (int rise = 0; rise < kMostRises; ++rise) {
      const Index holder = holder_of(prior);
      const auto is_noisy = [&](const Outcome& trial) {
        return has_noisy_quiet_parts(trials_.folds()[0], trial.solutions[0], trial.score.polish,
                                     request_.radius, has_uniform_parts());
      };
      if (trials_.folds()[0].geometry().fan ||
          !crew_.agreed(crew_.member == holder && with_trial(prior, is_noisy) ? 1 : 0, holder))
        break;
      prior.strength = three_digits(kRise * prior.strength);
      if (!request_.given.curvature) prior.curvature = three_digits(prior.curvature / std::sqrt(kRise));
    }
    return prior;
  }

  /// In a sample of uniform parts the edges go on sharpening long after a texture would have settled, so
  /// short trials choose a prior that blurs them. This lets a sharper one settle, and searches from its
  /// image.
  Hyperbolic sharpened(const Search& sharp, const Search::Found& blunt) {
    constexpr int kLonger = 3;
    anchor_ = trials_.run(settings_for(sharp.guess(), kLonger * iterations_),
                          {request_.given.polish.value_or(Polish{})}, {});
    const Search::Found found = run(sharp);
    // Its further passes alone gain about this share of the error.
    constexpr double kHeadStart = 0.05;
    if (has_few_edges_ || found.score.is_better_than(blunt.score, -kHeadStart * blunt.score.image_error))
      return found.prior;
    anchor_ = {};
    kept_.clear();
    return blunt.prior;
  }

  const TuningRequest& request_;
  const Crew& crew_;
  double ray_variance_;
  int iterations_, conjugate_steps_;  ///< of a trial

  bool is_small_, has_few_edges_ = false;
  Sinogram whole_;  ///< the middle slice with all its views
  Trials trials_;
  Outcome anchor_;
  std::vector<Kept> kept_;  ///< this member's last trial, and the leader if it made that
};

}  // namespace

Scales scales_of(const TuningSlab& slab) {
  return {stiffness_of(slab), slab.gradient_noise, slab.pixel_share};
}

// For a wave in the slice the prior smooths along the axis over some length. A cut shows for about twice the
// longest, and after only a few steps for one and a half times the longest.
Index halo_for(const Hyperbolic& chosen, double smoothing, const Scales& scales, bool is_brief) {
  const Hyperbolic prior = smoothed(chosen, smoothing);
  const double slope = prior.strength / std::hypot(1, scales.typical_step() / prior.edge),
               bending = prior.strength * square(prior.curvature);
  double longest = 0;
  for (const double nu : linspace(0.005, 0.5, 100)) {
    const double l = square(2 * std::sin(kPi * nu)),
                 in_slice = scales.stiffness / (kPi * nu) + l * (slope + bending * l);
    longest = std::max({longest, std::sqrt(prior.z_share * (slope + 2 * bending * l) / in_slice),
                        std::pow(bending * square(prior.z_share) / in_slice, 0.25)});
  }
  return std::min(kMostHalo, ceil_index((is_brief ? 1.5 : 2) * longest));
}

Index tuning_slices(const Geometry& geometry, Index available) {
  return std::min(available,
                  std::clamp(kSearchVoxels / work_a_slice(geometry), kLeastSlices, kMostTuningSlices));
}

double usual_tuning_passes(const Geometry& geometry, Index slices, bool searches, Index members) {
  // Each doubling of the crew looks about one more trial ahead.
  const bool is_conjugate = suits_conjugate_steps(geometry);
  const double iterations = is_conjugate ? conjugate_steps_of_trial(geometry, slices)
                                         : iterations_of_trial(geometry, slices),
               rounds = searches ? (is_small(geometry, slices) ? 19 : 9) / (1 + 0.7 * std::log2(members)) : 0;
  const int last = is_conjugate ? 2
                   : searches && !is_small(geometry, slices)
                       ? kBeyondTrial
                       : iterations_of_rehearsal(geometry, slices, searches);
  return choose_folds(geometry.angles).size() * (rounds * (iterations + 0.5) + last);
}

SlabTuning tune(TuningSlab slab, const TuningRequest& request, const std::shared_ptr<Backend>& backend,
                const Crew& crew, const Monitor& monitor) {
  // Processors round differently, and all members must search alike.
  const Scales scales = crew.agreed(scales_of(slab));
  const bool searches = is_smooth(request.solver.prior) && !request.given.is_complete(),
             has_folds = !choose_folds(slab.geometry.angles).empty(),
             is_wide = slab.geometry.size > kWidestSmall;
  const Search search = is_small(slab.geometry, std::ssize(slab.slices))
                            ? Search(request.given, scales, true)
                            : Search(request.given, scales, false).for_few_trials();
  SlabTuning tuning{.prior = search.guess(),
                    .polish = request.given.polish.value_or(Polish{}),
                    .is_guess = searches && !has_folds};
  if (has_folds && (searches || request.checks)) {
    const int last = iterations_of_rehearsal(slab.geometry, std::ssize(slab.slices), searches);
    Tuner tuner(std::move(slab), request, backend, crew, monitor);
    if (searches) tuner.search(search, tuning);
    tuner.conclude(last, searches, tuning);
  }
  tuning.halo = halo_for(tuning.prior, request.smoothing(), scales, is_wide && tuning.stops_early);
  return crew.agreed(tuning);
}

}  // namespace proxtomo
