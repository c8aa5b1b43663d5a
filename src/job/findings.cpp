#include "job/findings.hpp"

#include "base/text.hpp"
#include "job/recon_options.hpp"

namespace proxtomo {
namespace {

/// Releases up to 1.0.0 stored a job and sentences, but no survey.
Findings migrated(const VolumeHeader& header) {
  Arguments job(recon_options());
  job.add_job_text(header.job, {});
  // A job that has no such key is from a release that had no such correction.
  job.add_job_text(
      "tilt = 0\n bad-rays = off\n polish = off\n layers = off\n shifts = off\n lifts = off\n mend-angles = "
      "off\n hardening = off\n mask = off\n time-series = off\n heights = off\n rise = off",
      {});
  Findings old{request_of(job), {}, header.notes, header.held_out};
  old.survey.calibration.shifts = header.shifts;
  old.survey.calibration.lifts = header.lifts;
  old.survey.fingerprint = static_cast<std::uint32_t>(header.input_fingerprint);
  // The job's weight has the smoothing in it. With TV that is then 1, and only a sentence has the noise's own
  // weight.
  if (old.settled.is_hyperbolic())
    old.survey.tv = old.settled.tv.value_or(0) / old.settled.prior.smoothing.value_or(1);
  constexpr std::string_view kStored = "the noise calls for a TV weight of ";
  for (const std::string& line : header.notes.inferred()) {
    if (line.starts_with(kStored))
      old.survey.tv = parse_number(split(line.substr(kStored.size()), " ")[0]).value_or(0);
  }
  return old;
}

}  // namespace

Findings findings_in(const VolumeHeader& header) {
  const std::optional<Survey> survey = survey_in(header.survey);
  return survey ? Findings{request_in(header.job), *survey, header.notes, header.held_out} : migrated(header);
}

void take_over(const Findings& first_run, Request& request) {
  using R = Request;
  fill_in(request, first_run.settled, &R::layers, &R::slab, &R::halo, &R::projector, &R::prior_kind,
          &R::center, &R::tilt, &R::bad_rays, &R::gain, &R::zingers, &R::drift, &R::pad, &R::size,
          &R::residual, &R::hardening, &R::input_kind, &R::mend_angles, &R::masks_corners, &R::paganin,
          &R::paganin_length, &R::rise);
  if (request.heights.empty() && first_run.settled.heights == "off") request.heights = "off";
  fill_in(request.time, first_run.settled.time, &TimeRequest::series, &TimeRequest::tie,
          &TimeRequest::follows_motion, &TimeRequest::undoes_change, &TimeRequest::window,
          &TimeRequest::halo);
  if (!request.method && first_run.notes.has(kFbpInstead)) {
    request.set_method(Method::fbp);
    request.solver.filter = first_run.settled.solver.filter;
  }
  for (ViewList R::*list : {&R::shifts, &R::lifts}) {
    if ((request.*list).is_auto() && (first_run.settled.*list).file().empty())
      request.*list = first_run.settled.*list;
  }
  request.prior.smoothing = request.prior.smoothing.value_or(1);
  request.prior = request.prior.over(first_run.settled.prior);
  if (request.is_hyperbolic()) fill_in(request, first_run.settled, &R::tv);
  request.skips_checks = true;
}

void refuse_to_resume(const std::string& name, const std::string& difference) {
  reject("cannot resume {}: {}. Restore that, or start again with --overwrite", name, difference);
}

void require_same_job(const Findings& first_run, const Findings& now, const std::string& name) {
  const std::string changed = changed_settings(first_run.settled, now.settled);
  if (first_run.survey.fingerprint != now.survey.fingerprint) {
    refuse_to_resume(name, "the input's frames, flats, darks or angles have changed" +
                               (changed.empty() ? "" : ", or so it reads because " + changed));
  }
  if (!changed.empty()) refuse_to_resume(name, changed);
}

void take_over_series(const Findings& earlier, Request& request) {
  using R = Request;
  const Request& like = earlier.settled;
  fill_in(request, like, &R::center, &R::tilt, &R::hardening);
  // The prior's settings fit the views only as they were filtered.
  if (request.paganin.is_auto() && !request.paganin_length && request.model != Model::poisson) {
    request.paganin_length = earlier.survey.calibration.phase_length > 0
                                 ? std::optional(earlier.survey.calibration.phase_length)
                                 : std::nullopt;
    if (like.paganin.is_word) request.paganin = like.paganin;
  }
  if (!is_proximal(like.solver.method) || !is_proximal(request.solver.method) ||
      (request.prior_kind && request.is_hyperbolic() != like.is_hyperbolic()))
    return;
  if (like.bin != request.bin) {
    reject("--like {} was made with --bin {}, and its prior fits no other. Give that, or leave --like out",
           request.like.string(), like.bin);
  }
  if (!request.layers) {
    request.layers = like.layers.value_or(std::vector<Layer>{});
    override_layers(*request.layers, arguments_of(request));
  }
  fill_in(request, like, &R::prior_kind);
  // The prior in space was chosen beside the tie, and is too weak without it.
  if (like.time.tie > 0) {
    request.time.series = request.time.series == Choice::off ? Choice::off : Choice::on;
    if (request.time.series == Choice::off || request.time.smoothing == 0)
      reject("--like {} is a series with tied steps, and its prior fits no other. Leave --like out",
             request.like.string());
  }
  fill_in(request.time, like.time, &TimeRequest::tie, &TimeRequest::follows_motion,
          &TimeRequest::undoes_change, &TimeRequest::halo);
  like.is_hyperbolic() ? fill_in(request, like, &R::slab, &R::halo) : fill_in(request, like, &R::tv);
  request.prior =
      request.prior.over(like.is_hyperbolic() ? like.prior
                                              : PriorRequest{.nonnegative = like.prior.nonnegative,
                                                             .tolerance = like.prior.tolerance});
}

void compare_with_series(const Findings& earlier, const Request& request, const Survey& survey,
                         Notes& notes) {
  // Half a pixel begins to draw arcs. Twice the dose, or the views, is a factor of 1.41 in the gradient's
  // noise.
  constexpr double kMostShift = 0.5, kMostChange = 1.35;
  notes.infer("like", "the centre and the prior's settings are those of {} (--like)", request.like.string());
  if (survey.found_center &&
      std::abs(*survey.found_center - survey.calibration.center) > kMostShift * request.bin) {
    notes.warn(
        "moved-center",
        "the centre {} no longer fits: this scan's axis is at column {:.2f}. Give that with --center, or "
        "leave --like out",
        survey.calibration.center, *survey.found_center);
  }
  const double change = survey.tv / earlier.survey.tv;
  if (is_proximal(earlier.settled.solver.method) && std::isnormal(change) &&
      std::max(change, 1 / change) > kMostChange) {
    notes.warn("changed-dose",
               "the prior's settings no longer fit: this scan has {:.2g} times the dose of the earlier one, "
               "or another contrast. Leave --like out to choose them anew",
               square(change));
  }
}

}  // namespace proxtomo
