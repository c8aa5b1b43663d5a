#include "pipeline/earlier.hpp"

#include "base/text.hpp"
#include "job/layers.hpp"
#include "job/recon_options.hpp"

namespace proxtomo {
namespace {

/// What `--tv auto` came to. The stored job has the smoothing in its weight.
std::optional<double> found_tv(const VolumeHeader& header) {
  constexpr std::string_view kFound = "the noise calls for a TV weight of ";
  for (const std::string& note : header.notes.inferred) {
    if (note.starts_with(kFound)) return parse_number(split(note.substr(kFound.size()), " ")[0]);
  }
  return {};
}

}  // namespace

void refuse_to_resume(const Path& output, const std::string& difference) {
  reject("cannot resume {}: {}. Restore that, or start again with --overwrite", output.string(), difference);
}

Arguments stored_job(const VolumeHeader& header) {
  Arguments job(recon_options());
  job.add_job_text(header.job, {});
  // A job that has no such key is from a release that had no such correction.
  job.add_job_text("tilt = 0\n bad-rays = off\n polish = off\n layers = off", {});
  return with_prior(job);
}

void take_over_findings(const VolumeHeader& header, Arguments& job) {
  const Arguments stored = stored_job(header);
  for (const char* name :
       {"strength", "edge",      "z-share",   "curvature", "nonnegative", "polish",    "layers",    "slab",
        "halo",     "tolerance", "projector", "prior",     "center",      "tilt",      "bad-rays",  "gain",
        "zingers",  "drift",     "pad",       "size",      "residual",    "hardening", "input-kind"}) {
    if (job.is_auto(name)) job.set(name, stored.text(name));
  }
  job.set("held-out", "off");
  if (const auto tv = found_tv(header); job.is_auto("tv") && tv) job.set("tv", *tv);
  if (job.is_auto("tv") && is_hyperbolic(job)) job.set("tv", stored.text("tv"));
}

VolumeHeader earlier_in_series(const Arguments& job) {
  if (!job.given("like")) return {};
  VolumeHeader header = Volume(job.text("like")).header();
  if (header.job.empty()) reject("--like {} holds no job. Name a volume that recon wrote", job.text("like"));
  return header;
}

void take_over_series(const VolumeHeader& header, Arguments& job) {
  if (header.job.empty()) return;
  const Arguments stored = stored_job(header);
  const auto take = [&](std::initializer_list<const char*> names) {
    for (const char* name : names) {
      if (job.is_auto(name) || !job.given(name)) job.set(name, stored.text(name));
    }
  };
  take({"center", "tilt", "hardening"});
  if (!is_proximal(stored.choice<Method>("method")) || !is_proximal(job.choice<Method>("method")) ||
      (!job.is_auto("prior") && is_hyperbolic(job) != is_hyperbolic(stored)))
    return;
  if (stored.text("bin") != job.text("bin")) {
    reject("--like {} was made with --bin {}, and its prior fits no other. Give that, or leave --like out",
           job.text("like"), stored.text("bin"));
  }
  if (job.is_auto("layers")) {
    job.set("layers", stored.text("layers"));
    override_layers(job, [&](const std::string& name) { return job.given(name) && !job.is_auto(name); });
  }
  take({"prior", "nonnegative", "tolerance"});
  is_hyperbolic(stored)
      ? take({"strength", "edge", "z-share", "curvature", "polish", "smoothing", "slab", "halo"})
      : take({"tv"});
}

void compare_with_series(const VolumeHeader& header, const Arguments& job, const Survey& survey,
                         Notes& notes) {
  // Half a pixel begins to draw arcs. Twice the dose, or the views, is a factor of 1.41 in the gradient's
  // noise.
  constexpr double kMostShift = 0.5, kMostChange = 1.35;
  if (header.job.empty()) return;
  notes.infer("the centre and the prior's settings are those of {} (--like)", job.text("like"));
  if (survey.found_center &&
      std::abs(*survey.found_center - survey.calibration.center) > kMostShift * job.number("bin")) {
    notes.warn(
        "the centre {} no longer fits: this scan's axis is at column {:.2f}. Give that with --center, or "
        "leave --like out",
        survey.calibration.center, *survey.found_center);
  }
  const Arguments stored = stored_job(header);
  const double before = is_hyperbolic(stored)
                            ? stored.optional_number("tv").value_or(0) / stored.number("smoothing")
                            : found_tv(header).value_or(0);
  if (before > 0 && std::isfinite(before) &&
      std::max(before / survey.noise.tv(), survey.noise.tv() / before) > kMostChange) {
    notes.warn(
        "the prior's settings no longer fit: this scan has {:.2g} times the dose of the earlier one, or "
        "another "
        "contrast. Leave --like out to choose them anew",
        square(survey.noise.tv() / before));
  }
}

Survey survey_in_series(const Scan& scan, Arguments& job, Notes& notes, int threads) {
  const VolumeHeader earlier = earlier_in_series(job);
  take_over_series(earlier, job);
  Survey survey = survey_scan(scan, job, notes, threads);
  compare_with_series(earlier, job, survey, notes);
  return survey;
}

void require_same_job(const Volume& volume, const Plan& plan, std::int64_t fingerprint) {
  const Path output = h5::file_of(volume.file());
  const std::string changed = changed_settings(stored_job(volume.header()), plan.resolved);
  if (volume.header().input_fingerprint != fingerprint) {
    refuse_to_resume(output, "the input's frames, flats, darks or angles have changed" +
                                 (changed.empty() ? "" : ", or so it reads because " + changed));
  }
  if (!changed.empty()) refuse_to_resume(output, changed);
}

}  // namespace proxtomo
