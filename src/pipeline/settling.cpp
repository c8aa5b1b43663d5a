#include "pipeline/settling.hpp"

#include "base/threads.hpp"
#include "job/recon_options.hpp"
#include "pipeline/diagnosis.hpp"
#include "pipeline/engine.hpp"

namespace proxtomo {
namespace {

Given given_in(const Plan& plan) {
  const Arguments& job = plan.resolved;
  const bool has_neighbours = plan.slabs.couples() && plan.slabs.slices > 1;
  return {job.optional_number("strength"), job.optional_number("edge"),
          has_neighbours ? job.optional_number("z-share") : job.optional_number("z-share").value_or(0),
          job.optional_number("curvature"),
          job.is_auto("nonnegative") ? std::nullopt : std::optional(job.text("nonnegative") == "on")};
}

bool wants_checks(const Plan& plan) {
  return is_proximal(plan.solver.method) && plan.resolved.text("held-out") == "on";
}

}  // namespace

Index slices_tuned_on(const Plan& plan) {
  const bool is_open =
      is_hyperbolic(plan.resolved) &&
      (!given_in(plan).is_complete() || (plan.resolved.is_auto("halo") && plan.slabs.couples()));
  if (!is_open && !wants_checks(plan)) return 0;
  return tuning_slices(plan.geometry, plan.slabs.couples() ? plan.slabs.slices : 1);
}

Tuning tune_plan(const Scan& scan, const Plan& plan, const Survey& survey, int threads,
                 const Monitor& alive) {
  const TuningRequest request{plan.solver,
                              given_in(plan),
                              plan.resolved.number("smoothing"),
                              wants_checks(plan),
                              plan.resolved.is_auto("tolerance"),
                              threads,
                              survey.gradient_noise,
                              survey.ray_variance,
                              survey.pixel_share};
  if (slices_tuned_on(plan) == 0) return {Search(request.given, {}).best()};
  const Range slices = run_about(survey.sample_slice, slices_tuned_on(plan), plan.slabs.slices);
  TuningSlab slab{plan.geometry, std::vector<Sinogram>(slices.size())};
  {
    const CleanSlices clean = read_slices(scan, plan, slices);
    parallel_for(threads, slices.size(), [&](Index i) {
      CleanSlice slice = clean(slices.begin + i);
      if (has_beam(slice.row) || slices.begin + i == survey.sample_slice)
        slab.slices[i] = sinogram_of(slice, plan);
    });
  }
  std::erase_if(slab.slices, [](const Sinogram& sinogram) { return sinogram.scale.empty(); });
  // The ends of a slab that is cut from the volume lack neighbours. A thin slab needs them all the same:
  // its middle alone would not suffer from any amount of smoothing between slices.
  const Index count = std::ssize(slab.slices), ends = count > 4 && slices.size() < plan.slabs.slices ? 1 : 0;
  slab.scored = {ends, count - ends};
  return tune(std::move(slab), request, alive);
}

std::optional<HeldOut> stored_gain(const Tuning& tuning, const Arguments& job) {
  if (!tuning.gain) return {};
  return HeldOut{tuning.gain->error, tuning.gain->fbp_error,
                 job.find("filter")->words()[static_cast<int>(tuning.gain->filter)]};
}

StoredMisfit stored_misfit(const Tuning& tuning, const Plan& plan) {
  const Misfit& misfit = tuning.misfit;
  if (misfit.by_view.empty()) return {};
  const Preparation& preparation = plan.preparation;
  StoredMisfit stored;
  std::ranges::transform(misfit.by_view, std::back_inserter(stored.by_view), &Misfit::Part::ratio);
  std::ranges::transform(
      std::span(misfit.by_column)
          .subspan(preparation.pad_left, preparation.calibration.crop.size() / preparation.bin),
      std::back_inserter(stored.by_column), &Misfit::Part::ratio);
  return stored;
}

void apply(const Tuning& tuning, const Scan& scan, Plan& plan, Notes& notes) {
  Arguments& job = plan.resolved;
  if (is_hyperbolic(job)) {
    Hyperbolic prior = tuning.prior;
    if (job.is_auto("tolerance"))
      job.set("tolerance", tuning.stops_early ? "noise" : fmt::format("{}", plan.solver.tolerance));
    plan.solver.least_move = solver_settings(job).least_move;
    if (tuning.is_guess) {
      notes.warn(
          "there are too few views to leave any out, so the prior's settings are a guess. Try --smoothing");
    } else if (!given_in(plan).is_complete()) {
      notes.infer(
          "views left out choose --strength {} --edge {} --z-share {} --curvature {} --nonnegative {} "
          "--tolerance {}",
          prior.strength, prior.edge, prior.z_share, prior.curvature, prior.nonnegative ? "on" : "off",
          job.text("tolerance"));
    }
    if (job.is_auto("halo") && plan.slabs.couples()) plan.slabs.halo = tuning.halo;
    job.set("strength", prior.strength);
    job.set("edge", prior.edge);
    job.set("z-share", prior.z_share);
    job.set("curvature", prior.curvature);
    job.set("nonnegative", prior.nonnegative ? "on" : "off");
    job.set("halo", static_cast<double>(plan.slabs.halo));
    prior.strength *= job.number("smoothing");
    plan.solver.prior = prior;
  }
  diagnose(tuning.misfit, scan, plan, notes);
  const std::optional<HeldOut> gain = stored_gain(tuning, job);
  if (!gain) return;
  notes.infer(
      "views left out are missed by {:.4g}, and by {:.4g} with the best FBP filter ({}); both include their "
      "noise",
      gain->error, gain->fbp_error, gain->filter);
  if (gain->error > gain->fbp_error) {
    notes.warn(
        "FBP predicts the views left out better than these settings do. Compare with --method fbp --filter "
        "{}",
        gain->filter);
  }
}

}  // namespace proxtomo
