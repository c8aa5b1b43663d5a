#include "plan/tuning.hpp"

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
TuningSlab read_slab(const Scan& scan, const Plan& plan, Index middle, std::optional<RayNoise> noise,
                     int threads) {
  // A slice that some views lack would be scored on guesses.
  Range whole = plan.preparation.calibration.whole_slices(scan.rows(), plan.preparation.bin);
  if (middle < whole.begin || middle >= whole.end) whole = {0, plan.slabs.slices};
  Range slices = run_about(middle - whole.begin, slices_tuned_on(plan), whole.size());
  slices = {whole.begin + slices.begin, whole.begin + slices.end};
  const Index first = slices.begin;
  std::vector<Sinogram> sinograms(slices.size());
  Row middle_row;
  {
    const CleanSlices clean = read_slices(scan, plan, slices);
    parallel_for(threads, slices.size(), [&](Index i) {
      CleanSlice slice = clean(first + i);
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
          noise->variance};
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

bool has_search(const Plan& plan) { return plan.request.is_hyperbolic() && !given_in(plan).is_complete(); }

Index slices_tuned_on(const Plan& plan) {
  const bool lacks_halo = plan.request.is_hyperbolic() && !plan.request.halo && plan.slabs.couples();
  if (!has_search(plan) && !lacks_halo && !wants_checks(plan)) return 0;
  return tuning_slices(plan.geometry, plan.slabs.couples() ? plan.slabs.slices : 1);
}

Tuning tune_plan(const Scan& scan, const Plan& plan, const Survey& survey, const Device& device,
                 const Monitor& alive, const Crew& crew) {
  // Towards the rim of the field of view there is air, or what lies beyond the detector spoils both images.
  constexpr double kCompared = 0.45;
  const TuningRequest request{plan.solver, given_in(plan), wants_checks(plan),
                              kCompared * std::min(plan.size, plan.geometry.size)};
  Tuning tuning{{{{{0, plan.slabs.slices}}}}};
  if (slices_tuned_on(plan) == 0)
    return {tuning.kinds,
            {{Search(request.given, {}, false).guess(), request.given.polish.value_or(Polish{})}}};
  if (has_search(plan) && !plan.request.layers && !choose_folds(plan.geometry.angles).empty())
    tuning.kinds = find_kinds(scan, plan.preparation, device.threads, crew);
  const std::shared_ptr<Backend> backend =
      backend_for(device, plan.geometry, plan.geometry.fan ? Projector::ray : Projector::fourier);
  for (const SampleKind& kind : tuning.kinds) {
    tuning.found.push_back(tune(tuning.kinds.size() == 1
                                    ? read_slab(scan, plan, survey.sample_slice, survey.noise, device.threads)
                                    : read_slab(scan, plan, kind.middle, {}, device.threads),
                                request, backend, crew, alive));
  }
  return tuning;
}

}  // namespace proxtomo
