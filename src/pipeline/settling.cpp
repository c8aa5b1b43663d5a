#include "pipeline/settling.hpp"

#include "base/threads.hpp"
#include "job/recon_options.hpp"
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

bool wants_gain(const Plan& plan) {
  return is_proximal(plan.solver.method) && plan.resolved.text("held-out") == "on" && !plan.geometry.fan;
}

}  // namespace

Index slices_tuned_on(const Plan& plan) {
  const bool is_open =
      is_hyperbolic(plan.resolved) &&
      (!given_in(plan).is_complete() || (plan.resolved.is_auto("halo") && plan.slabs.couples()));
  if (!is_open && !wants_gain(plan)) return 0;
  return tuning_slices(plan.geometry, plan.slabs.couples() ? plan.slabs.slices : 1);
}

Tuning tune_plan(const Scan& scan, const Plan& plan, const Survey& survey, int threads,
                 const Monitor& alive) {
  const TuningRequest request{plan.solver,        given_in(plan), plan.resolved.number("smoothing"),
                              wants_gain(plan),   threads,        survey.gradient_noise,
                              survey.ray_variance};
  if (slices_tuned_on(plan) == 0) return {Search(request.given, {}).best()};
  const Range slices = run_about(survey.sample_slice, slices_tuned_on(plan), plan.slabs.slices);
  // The ends of a slab that is cut from the volume lack neighbours. A thin slab needs them all the same:
  // its middle alone would not suffer from any amount of smoothing between slices.
  const Index ends = slices.size() > 4 && slices.size() < plan.slabs.slices ? 1 : 0;
  TuningSlab slab{plan.geometry, std::vector<Sinogram>(slices.size()), {ends, slices.size() - ends}};
  {
    const CleanSlices clean = read_slices(scan, plan, slices);
    parallel_for(threads, slices.size(), [&](Index i) {
      CleanSlice slice = clean(slices.begin + i);
      slab.slices[i] = sinogram_of(slice, plan);
    });
  }
  return tune(std::move(slab), request, alive);
}

std::optional<HeldOut> stored_gain(const Tuning& tuning, const Arguments& job) {
  if (!tuning.gain) return {};
  return HeldOut{tuning.gain->error, tuning.gain->fbp_error,
                 job.find("filter")->words()[static_cast<int>(tuning.gain->filter)]};
}

void apply(const Tuning& tuning, Plan& plan, Notes& notes) {
  Arguments& job = plan.resolved;
  if (is_hyperbolic(job)) {
    Hyperbolic prior = tuning.prior;
    if (tuning.is_guess) {
      notes.warn(
          "there are too few views to leave any out, so the prior's settings are a guess. Try --smoothing");
    } else if (!given_in(plan).is_complete()) {
      notes.infer(
          "views left out choose --strength {} --edge {} --z-share {} --curvature {} --nonnegative {}",
          prior.strength, prior.edge, prior.z_share, prior.curvature, prior.nonnegative ? "on" : "off");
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
