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

/// The slices about one, as far as they have beam. Without `noise`, that is measured there.
TuningSlab read_slab(const Scan& scan, const Plan& plan, Index count, Index middle,
                     std::optional<RayNoise> noise, int threads) {
  // A slice that some views lack would be scored on guesses.
  Range whole = plan.preparation.calibration.whole_slices(scan.rows(), plan.preparation.bin);
  if (middle < whole.begin || middle >= whole.end) whole = {0, plan.slabs.slices};
  Range slices = run_about(middle - whole.begin, count, whole.size());
  slices = {whole.begin + slices.begin, whole.begin + slices.end};
  const Index first = slices.begin;
  std::vector<Sinogram> sinograms(slices.size());
  Row middle_row;
  {
    const CleanSlices clean = read_slices(scan, plan, slices);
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
  if (!noise)
    noise =
        ray_noise_of(unfiltered_slice(scan, plan.preparation, middle), plan.preparation, plan.slabs.slices)
            .value_or(RayNoise{});
  // The ends of a slab that is cut from the volume lack neighbours. A thin slab needs them all the same:
  // its middle alone would not suffer from any amount of smoothing between slices.
  const Index ends = slices.size() > 4 && is_cut ? 1 : 0;
  const auto kept = std::make_move_iterator(sinograms.begin() + (slices.begin - first));
  return {plan.geometry,
          {kept, kept + slices.size()},
          {ends, slices.size() - ends},
          noise_spectrum(scan, plan.preparation, {slices.begin + ends, slices.end - ends}, middle_row,
                         noise->variance),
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
      block.slab.slices[step * slices.size() + i] = sinogram_of(slice, plan, steps.begin + step);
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
  return tuning_slices(plan.geometry, plan.slabs.couples() ? plan.slabs.slices : 1);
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
    tuning.kinds = find_kinds(scan, plan.preparation, device.threads, crew);
  const std::shared_ptr<Backend> backend =
      backend_for(device, plan.geometry, plan.geometry.fan ? Projector::ray : Projector::fourier);
  for (const SampleKind& kind : tuning.kinds) {
    tuning.found.push_back(tune(
        tuning.kinds.size() == 1
            ? read_slab(scan, plan, slices_tuned_on(plan), survey.sample_slice, survey.noise, device.threads)
            : read_slab(scan, plan, slices_tuned_on(plan), kind.middle, {}, device.threads),
        request, backend, crew, alive));
  }
  return tuning;
}

}  // namespace proxtomo
