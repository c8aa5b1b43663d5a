#include "plan/tuning.hpp"

#include "plan/reading.hpp"
#include "tune/tied_tuning.hpp"

#include "base/threads.hpp"

namespace proxtomo {
namespace {

PriorRequest given_in(const Plan& plan) {
  PriorRequest given = plan.request.prior;
  const bool has_neighbours = plan.slabs.couples() && plan.slabs.slices > 1;
  if (!has_neighbours) given.z_share = given.z_share.value_or(0);
  return given;
}

bool wants_checks(const Plan& plan) { return is_proximal(plan.solver.method) && !plan.request.skips_checks; }

/// From the flats. Of a tall sample, those of the rows that see these slices best.
Noise noise_in(const Scan& scan, const Plan& plan, Range slices, const Row& middle, double variance) {
  if (!plan.is_tall()) return noise_spectrum(scan, plan.preparation, slices, middle, variance);
  const Range views = plan.regrouping(scan).views_at((slices.begin + slices.end) / 2);
  const Index view = views.begin + views.size() / 2, bin = plan.preparation.bin;
  const Piece& piece = plan.pieces[0];
  const auto [part, preparation] = aligned_part(scan, plan.preparation, piece, piece.views);
  const Index row =
      (slices.begin + slices.end) / 2 - std::lround((plan.tower.heights[view] + piece.lit.begin) / bin);
  return noise_spectrum(part, preparation,
                        run_about(row, slices.size(), piece.lit.size() / bin).moved(piece.lit.begin / bin),
                        middle, variance);
}

RayNoise ray_noise_in(const Scan& scan, Plan plan, Index slice) {
  const Preparation filtered = plan.preparation;
  plan.preparation.calibration.phase_length = 0;
  return ray_noise_of(read_slices(scan, plan, {slice, slice + 1})(slice)[0].row, filtered, plan.slabs.slices)
      .value_or(RayNoise{});
}

/// The slices that all of its views see. A slice that some lack would be scored on guesses.
Range whole_slices(const Scan& scan, const Plan& plan) {
  const Index bin = plan.preparation.bin;
  if (!plan.is_tall()) return plan.preparation.calibration.whole_slices(scan.rows(), bin);
  const auto [top, bottom] = plan.tower.reach_of(plan.pieces[0]);
  return Range{std::lround(top / bin), std::lround(bottom / bin)}.common_with({0, plan.slabs.slices});
}

/// The slices about one, as far as they have beam. Without `noise`, that is measured there.
TuningSlab read_slab(const Scan& scan, Plan plan, Index count, Index middle, std::optional<RayNoise> noise,
                     int threads) {
  // The prior is chosen for one scan's rays, which is what most slices of a tall sample have.
  std::erase_if(plan.pieces, [best = plan.is_tall() ? plan.regrouping(scan).views_at(middle) : Range{}](
                                 const Piece& piece) { return !piece.views.has(best.begin); });
  Range whole = whole_slices(scan, plan);
  if (!whole.has(middle)) whole = {0, plan.slabs.slices};
  Range slices = run_about(middle - whole.begin, count, whole.size()).moved(whole.begin);
  const Index first = slices.begin;
  std::vector<Sinogram> sinograms(slices.size());
  Row middle_row;
  const Geometry geometry = plan.geometry_for(plan.group_of(slices, middle));
  {
    const CleanSlices clean = read_slices(scan, plan, slices, {0, 1}, threads);
    parallel_for(threads, slices.size(), [&](Index i) {
      CleanSlice slice = std::move(clean(first + i)[0]);
      if (first + i == middle) middle_row = slice.row;
      if (has_beam(slice.row) || first + i == middle) sinograms[i] = sinogram_of(slice, plan);
    });
  }
  const bool is_cut = slices.size() < plan.slabs.slices;
  for (const Index slice : indices(slices)) {
    if (!sinograms[slice - first].scale.empty()) continue;
    slice < middle ? slices.begin = slice + 1 : slices.end = std::min(slices.end, slice);
  }
  if (!noise) noise = ray_noise_in(scan, plan, middle);
  // The ends of a slab that is cut from the volume lack neighbours. A thin slab needs them all the same:
  // its middle alone would not suffer from any amount of smoothing between slices.
  const Index ends = slices.size() > 4 && is_cut ? 1 : 0;
  const auto kept = std::make_move_iterator(sinograms.begin() + (slices.begin - first));
  return {geometry,
          {kept, kept + slices.size()},
          {ends, slices.size() - ends},
          noise_in(scan, plan, {slices.begin + ends, slices.end - ends}, middle_row, noise->variance),
          std::max(noise->gradient, 1e-12),
          noise->pixel_share,
          noise->variance,
          slices};
}

TuningRequest request_of_tuning(const Plan& plan) {
  // Towards the rim of the field of view there is air, or what lies beyond the detector spoils both images.
  constexpr double kCompared = 0.45;
  return {plan.solver, given_in(plan), wants_checks(plan),
          kCompared * std::min(plan.size, plan.geometry.size)};
}

/// Where the sample changes fastest, so that no other part of the series is tied too hard.
TuningBlock read_block(const Scan& scan, const Plan& plan, const Survey& survey, TuningSlab alone,
                       int threads) {
  const Range steps = run_about(survey.busiest_step, tuning_steps(plan.geometry), plan.timeline.count()),
              slices = alone.slices_of_scan;
  TuningBlock block{std::move(alone), {}, {}, plan.times_of(steps)};
  block.slab.geometry = plan.geometry;
  block.slab.slices.resize(steps.size() * slices.size());
  const CleanSlices clean = read_slices(scan, plan, slices, steps, threads);
  parallel_for(threads, slices.size(), [&](Index i) {
    for (Index step = 0; CleanSlice & slice : clean(slices.begin + i)) {
      block.slab.slices[step * slices.size() + i] = sinogram_of(slice, plan);
      ++step;
    }
  });
  for (const Index step : indices(steps)) {
    block.angles.push_back(plan.angles_of(step));
    block.first_views.push_back(plan.views_of(step).begin);
  }
  return block;
}

Tuning tune_series(const Scan& scan, const Plan& plan, const Survey& survey, const Device& device,
                   const Monitor& alive, const Crew& crew) {
  const auto [step, of_step] = step_alone(scan, survey, survey.busiest_step);
  Notes repeated;
  const Plan alone = make_plan(step, plan.request, of_step, repeated);

  TiedTuning tied;
  if (plan.may_be_tied()) {
    TuningSlab slab =
        read_slab(step, alone, slices_tuned_on(plan), survey.sample_slice, survey.noise, device.threads);
    tied = tune_ties(read_block(scan, plan, survey, std::move(slab), device.threads), request_of_tuning(plan),
                     plan.request.time, *backend_for(device, plan.geometry, plan.projector), crew, alive,
                     device.threads);
    if (!tied.is_weak) return {{{{{0, plan.slabs.slices}}}}, {tied.found}};
  }
  Tuning tuning = tune_plan(step, alone, of_step, device, alive, crew);
  for (SlabTuning& found : tuning.found) {
    std::tie(found.tie, found.time_halo) = std::tie(tied.found.tie, tied.found.time_halo);
    if (found.tie.strength == 0) continue;
    found.gain.reset();
    found.better_fbp.reset();
  }
  // A sample that changes while it turns fits no image.
  tuning.found[0].misfit = {};
  return tuning;
}

}  // namespace

std::optional<Gain> Tuning::gain() const {
  std::optional<Gain> whole = found[0].gain;
  double so_far = 0;
  for (size_t kind = 0; kind < found.size() && whole; ++kind) {
    double height = 0;
    for (const Range run : kinds[kind].parts) height += run.size();
    so_far += height;
    whole = whole->mixed_with(found[kind].gain.value_or(*whole), height / so_far);
  }
  return whole;
}

bool has_search(const Plan& plan) {
  const TimeRequest& time = plan.request.time;
  return plan.request.is_hyperbolic() &&
         (!given_in(plan).is_complete() || (plan.may_be_tied() && !time.is_complete()));
}

Index slices_tuned_on(const Plan& plan) {
  const bool lacks_halo = plan.request.is_hyperbolic() && !plan.request.halo && plan.slabs.couples();
  if (plan.may_be_tied()) {
    if (!has_search(plan) && !lacks_halo && plan.request.time.halo) return 0;
    return std::min(kTiedTuningSlices, plan.slabs.couples() ? plan.slabs.slices : 1);
  }
  if (!has_search(plan) && !lacks_halo && !wants_checks(plan)) return 0;
  Index most = plan.slabs.couples() ? plan.slabs.slices : 1;
  // Their noise is measured on as many rows of the flats.
  for (const Piece& piece : plan.is_tall() ? plan.pieces : std::vector<Piece>{})
    most = std::min(most, piece.lit.size() / plan.preparation.bin);
  return tuning_slices(plan.geometry, most);
}

Tuning tune_plan(const Scan& scan, const Plan& plan, const Survey& survey, const Device& device,
                 const Monitor& alive, const Crew& crew) {
  const TuningRequest request = request_of_tuning(plan);
  Tuning tuning{{{{{0, plan.slabs.slices}}}}};
  if (slices_tuned_on(plan) == 0)
    return {tuning.kinds,
            {{Search(request.given, {}, false).guess(), request.given.polish.value_or(Polish{})}}};
  if (plan.is_series()) return tune_series(scan, plan, survey, device, alive, crew);
  if (has_search(plan) && !plan.request.layers && !choose_folds(plan.geometry.angles).empty())
    tuning.kinds = plan.is_tall() ? find_kinds(plan.regrouping(scan), device.threads, crew)
                                  : find_kinds(scan, plan.preparation, device.threads, crew);
  std::shared_ptr<Backend> backend;
  for (const SampleKind& kind : tuning.kinds) {
    const bool is_whole = tuning.kinds.size() == 1;
    TuningSlab slab =
        read_slab(scan, plan, slices_tuned_on(plan), is_whole ? survey.sample_slice : kind.middle,
                  is_whole ? std::optional(survey.noise) : std::nullopt, device.threads);
    if (!backend || backend->geometry() != slab.geometry)
      backend = backend_for(device, slab.geometry, plan.geometry.fan ? Projector::ray : Projector::fourier);
    tuning.found.push_back(tune(std::move(slab), request, backend, crew, alive));
  }
  return tuning;
}

}  // namespace proxtomo
