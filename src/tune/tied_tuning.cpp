#include "tune/tied_tuning.hpp"

#include "base/blur.hpp"
#include "solve/fbp.hpp"
#include "solve/tied.hpp"
#include "tune/fold.hpp"
#include "tune/polish.hpp"
#include "tune/search.hpp"

namespace proxtomo {
namespace {

/// For each step: about every eighth view, from another start in each. Steps that overlap leave out the same.
///
/// Where steps repeat their directions, a view that the others have makes any tie seem good, and one that all
/// lack hides what the tie gains. So half are of each kind.
std::vector<std::vector<Index>> views_to_leave_out(const TuningBlock& block) {
  const Index count = std::ssize(block.angles[0]), period = std::min<Index>(16, count / 2 * 2);
  const auto phase = [&](Index view) {
    const Index in_scan = block.first_views[view / count] + view % count;
    return (in_scan + 3 * (in_scan / count)) % period;
  };
  std::vector<double> all;
  for (const std::vector<double>& step : block.angles) all.insert(all.end(), step.begin(), step.end());
  std::vector<std::vector<Index>> views(block.angles.size());
  for (const std::vector<Index>& direction : distinct_directions(all)) {
    for (const Index view : direction) {
      if (phase(std::ranges::min(direction)) == period / 4 || phase(view) == period / 4 + period / 2)
        views[view / count].push_back(view % count);
    }
  }
  for (std::vector<Index>& own : views) {
    // A step that has few directions keeps them.
    if (2 * std::ssize(own) > count) own.clear();
    std::ranges::sort(own);
  }
  return views;
}

/// Over R'W1. A stronger tie would predict the views better still, but erase brief and faint events.
constexpr double kMostTie = 4;

/// Sinograms less the projections of their FBP.
Arrays not_taken_up(Backend& backend, Arrays sinograms) {
  const Geometry& geometry = backend.geometry();
  Arrays images, sums;
  Each<FilterViews> views;
  Each<Combine> differences;
  for (float* sinogram : sinograms.pointers()) {
    images.buffers.push_back(backend.scratch(geometry.pixels()));
    views.push_back({sinogram, sums.buffers.emplace_back(backend.scratch(geometry.rays())).get()});
    differences.push_back({sinogram, 1, sinogram, -1, views.back().out});
  }
  filtered_back_projection(backend, views, images.pointers(), Filter::ramp, weights_of_steps(backend));
  backend.project(images.pointers(), sums.pointers());
  backend.combine(differences, geometry.rays());
  backend.finish();
  return sinograms;
}

/// A block with some views left out.
class TiedTrials {
 public:
  TiedTrials(TuningBlock block, const SolverSettings& settings, Backend& backend, int threads)
      : backend_(backend),
        scored_(block.slab.scored),
        slices_(std::ssize(block.slab.slices) / std::ssize(block.angles)),
        // Other steps measure the lines that a view left out lies between, so the views alone give the score.
        noise_{block.slab.noise.power, false} {
    backend.take_steps(block.angles);
    Problem problem;
    const std::vector left_out = views_to_leave_out(block);
    for (Index step = 0; step < std::ssize(block.angles); ++step) {
      const Geometry& geometry = backend.steps()[step];
      const std::span own = std::span(block.slab.slices).subspan(step * slices_, slices_);
      const std::vector<Index>& out = left_out[step];
      std::vector<Index> in = out;
      for (Index& view : in) view = (view + 2) % geometry.views();
      left_out_.push_back(targets_of(own, scored_, out, geometry.columns));
      all_.push_back(targets_of(own, scored_, indices({0, geometry.views()}), geometry.columns));
      witnesses_.push_back(targets_of(own, scored_, in, geometry.columns));
      for (Sinogram& sinogram : own) {
        leave_out(sinogram, geometry, out);
        problem.slices.emplace_back(backend, std::exchange(sinogram, {}), settings);
      }
    }
    block_.emplace(backend, std::move(problem), std::move(block.times), threads);
  }

  [[nodiscard]] TiedBlock& block() { return block_.value(); }

  [[nodiscard]] Score score(const Solution& solution, const Pilot& pilot,
                            const std::vector<Polish>& polishes) const {
    Predictions all;
    for (Index step = 0; step < std::ssize(left_out_); ++step) {
      Lines projections;
      for (const Index i : indices({step * slices_ + scored_.begin, step * slices_ + scored_.end})) {
        std::vector<float>& sums = projections.emplace_back(backend_.geometry().rays());
        backend_.download(solution.projections[i], sums);
        if (pilot.excesses.size() == 0) continue;
        std::vector<float> excess(sums.size());
        backend_.download(pilot.excesses[i], excess);
        std::ranges::transform(sums, excess, sums.begin(), std::plus());
      }
      const Index columns = backend_.geometry().columns;
      all.add({spectra_in(left_out_[step], projections, columns),
               spectra_in(witnesses_[step], projections, columns)});
    }
    return score_of(all, backend_.steps()[0], noise_, polishes);
  }

  /// About 1 if the sample goes on changing within the steps as it does between them, and 0 if it waits while
  /// each is taken.
  ///
  /// An image takes up most of such an excess, so the views left out hardly tell. What no image takes up of
  /// it is fitted to what the `image` misses, in the waves that the views are dense enough for.
  [[nodiscard]] double share_within_steps(const Solution& image) const {
    const Geometry& geometry = backend_.geometry();
    const Arrays rests = not_taken_up(backend_, block_.value().excesses_of(image));
    const double blur = std::max(1.0, 0.7 * geometry.size / geometry.views());
    double squares = 0, products = 0;
    for (Index step = 0; step < std::ssize(all_); ++step) {
      for (const Index slice : indices(scored_)) {
        std::vector<float> rest(geometry.rays()), miss(geometry.rays());
        backend_.download(rests[step * slices_ + slice], rest);
        backend_.download(image.projections[step * slices_ + slice], miss);
        for (Index ray = 0; const float measured : all_[step].values[slice - scored_.begin]) {
          miss[ray] = std::isnan(measured) ? rest[ray] = 0 : measured - miss[ray];
          ++ray;
        }
        for (std::vector<float>* values : {&rest, &miss}) blur_lines(*values, geometry.columns, 1, blur);
        squares += std::inner_product(rest.begin(), rest.end(), rest.begin(), 0.0);
        products += std::inner_product(rest.begin(), rest.end(), miss.begin(), 0.0);
      }
    }
    return squares > 0 ? products / squares : 0;
  }

 private:
  Backend& backend_;
  Range scored_;
  Index slices_;
  Noise noise_;
  std::vector<Targets> left_out_, witnesses_, all_;
  std::optional<TiedBlock> block_;
};

/// Where the trials start, so that none wins merely by its further passes.
struct TiedStart {
  Solution image;
  Pilot pilot;
};

class TieTuner {
 public:
  TieTuner(TuningBlock block, const TuningRequest& request, const TimeRequest& time, const Scales& scales,
           Backend& backend, const Crew& crew, const Monitor& monitor, int threads)
      : request_(request),
        time_(time),
        scales_(scales),
        backend_(backend),
        crew_(crew),
        monitor_(monitor),
        settings_{.noise_unit = request.solver.noise_unit,
                  .prior = Hyperbolic{},
                  .support = request.solver.support},
        trials_(std::move(block), settings_, backend, threads) {
    settings_.iterations = static_cast<int>(std::lround(2 * std::sqrt(trials_.block().sparsity())));
  }

  TiedTuning run() {
    settings_.tie = {time_.tie.value_or(kMostTie * scales_.stiffness), time_.follows_motion == true,
                     time_.undoes_change == true};
    settings_.prior = search().guess();
    Solution image = choose_motion();
    // Without motion it gains less than its noise costs.
    if (!time_.undoes_change && settings_.tie.follows_motion)
      settings_.tie.undoes_change = crew_.agreed(trials_.share_within_steps(image)) > 0.5;
    start_ = loosened(std::move(image), settings_);
    if (!time_.tie) weaken_tie();
    const double tie = settings_.tie.strength / scales_.stiffness;
    // So weak a tie gains less than its pilot may cost.
    if (!time_.tie && tie < 1 && !settings_.tie.undoes_change) settings_.tie = {};
    if (tie * time_.smoothing < kMostTie / 2) return {{.tie = settings_.tie}, true};
    const Search::Found found = search().run(
        [&](const Hyperbolic& prior, const Hyperbolic& /*leader*/) {
          SolverSettings settings = settings_;
          settings.prior = prior;
          return score_with(settings);
        },
        crew_);
    return {{.prior = found.prior, .polish = found.score.polish, .stops_early = true, .tie = settings_.tie}};
  }

 private:
  [[nodiscard]] Search search() const {
    Scales scales = scales_;
    // A tie averages the noise of several steps, which leaves less for the prior in space.
    scales.gradient_noise /= std::pow(1 + 4 * settings_.tie.strength / scales_.stiffness, 0.25);
    // Between few views the sample's own detail passes for noise.
    scales.gradient_noise /= std::pow(std::max(1.0, sparsity_of(backend_.geometry()) / 2), 0.8);
    return Search(request_.given, scales, false).for_ties();
  }

  [[nodiscard]] TiedStart loosened(Solution image, const SolverSettings& settings) {
    Pilot pilot = trials_.block().loosen(image, settings);
    return {std::move(image), std::move(pilot)};
  }

  [[nodiscard]] Score score_of(const Solution& solution, const Pilot& pilot) const {
    // More lift helps the voxels that are tied, and harms the noisier ones that are loosened.
    constexpr double kLift = 1.2;
    const bool is_open = !request_.given.polish && !request_.given.is_complete();
    return trials_.score(
        solution, pilot,
        is_open ? smooth_polishes(kLift) : std::vector{request_.given.polish.value_or(Polish{})});
  }

  [[nodiscard]] Score score_with(const SolverSettings& settings) {
    return score_of(trials_.block().refine(copy_of(backend_, start_.image), start_.pilot, settings, monitor_),
                    start_.pilot);
  }

  /// Gives the better trial's image.
  Solution choose_motion() {
    const Solution first = trials_.block().start(settings_, monitor_);
    const auto trial = [&](SolverSettings settings) {
      // These go on as a job would, since a sample that moves is slow to settle.
      settings.iterations *= 4;
      settings.least_move = kLeastMove;
      settings.looks_ahead = true;
      auto [image, pilot] = loosened(copy_of(backend_, first), settings);
      image = trials_.block().refine(std::move(image), pilot, settings, monitor_);
      Score score = crew_.agreed(score_of(image, pilot));
      return std::pair(std::move(image), std::move(score));
    };
    auto [image, score] = trial(settings_);
    if (time_.follows_motion) return std::move(image);
    SolverSettings moving = settings_;
    moving.tie.follows_motion = true;
    auto [moved, of_moved] = trial(moving);
    if (!of_moved.is_better_than(score, 0)) return std::move(image);
    settings_ = moving;
    return std::move(moved);
  }

  /// With the prior in space that each tie calls for.
  void weaken_tie() {
    constexpr double kFactor = 3, kLeastTie = 0.2;
    for (Score best = crew_.agreed(score_with(settings_));
         settings_.tie.strength > kLeastTie * scales_.stiffness;) {
      const SolverSettings before = settings_;
      settings_.tie.strength /= kFactor;
      settings_.prior = search().guess();
      const Score score = crew_.agreed(score_with(settings_));
      if (!score.is_better_than(best, 0)) {
        settings_ = before;
        break;
      }
      best = score;
    }
    settings_.tie.strength = three_digits(settings_.tie.strength);
  }

  const TuningRequest& request_;
  const TimeRequest& time_;
  Scales scales_;
  Backend& backend_;
  const Crew& crew_;
  const Monitor& monitor_;
  SolverSettings settings_;
  TiedTrials trials_;
  TiedStart start_;
};

}  // namespace

Index tuning_steps(const Geometry& geometry) { return geometry.size > 256 ? 6 : 8; }

double usual_tied_passes(const Geometry& geometry, Index members) {
  return (5 + 8 / (1 + 0.7 * std::log2(members))) * 2 * std::sqrt(sparsity_of(geometry));
}

TiedTuning tune_ties(TuningBlock block, const TuningRequest& request, const TimeRequest& time,
                     Backend& backend, const Crew& crew, const Monitor& monitor, int threads) {
  const Scales scales = crew.agreed(scales_of(block.slab));
  const double sparsity = sparsity_of(block.slab.geometry);
  TiedTuning tied{{Search(request.given, scales, false).guess(), request.given.polish.value_or(Polish{})}};
  SlabTuning& tuning = tied.found;
  if (request.given.is_complete() && time.is_complete()) {
    tuning.tie.strength = time.tie.value_or(0);
  } else {
    tied = TieTuner(std::move(block), request, time, scales, backend, crew, monitor, threads).run();
  }
  tuning.halo = halo_for(tuning.prior, request.smoothing(), scales);
  // The finest waves, of stiffness 2 R'W1 / pi, are smoothed over the root of the tie over that. Between few
  // views, the waves come from further steps.
  const double length = std::sqrt(time.smoothing * tuning.tie.strength * kPi / 2 / scales.stiffness);
  tuning.time_halo = std::clamp<Index>(ceil_index(1.5 * length + sparsity / 8), 1, 4);
  return crew.agreed(tied);
}

}  // namespace proxtomo
