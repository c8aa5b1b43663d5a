#include "base/error.hpp"
#include "base/text.hpp"
#include "causes/diagnosis.hpp"
#include "survey/steps.hpp"

namespace proxtomo {
namespace {

/// Whole frames are read only for a scan that leaves this share of its attenuation unexplained.
constexpr double kGrossLeftover = 0.01;

bool name_sideways_camera(const Scan& scan, const Calibration& calibration,
                          const causes::Diagnosis& diagnosis, Notes& notes) {
  if (diagnosis.leftover_share < kGrossLeftover || !reads_whole_frames(scan) ||
      !causes::camera_is_on_its_side(scan, calibration))
    return false;
  notes.name_cause(
      "sideways-camera",
      "the axis runs along the rows of the frames: the camera is on its side. Turn them with --turn-frames "
      "left "
      "or --turn-frames right");
  return true;
}

void name_wide_sample(const Request& request, const causes::Evidence& evidence, Notes& notes) {
  if (!request.pad.is_auto() || !evidence.is_wide) return;
  if (const std::string advice = causes::wide_sample_advice(evidence); !advice.empty())
    notes.warn("wide-sample", "{}", advice);
}

}  // namespace

causes::Evidence evidence_of(const Scan& scan, const BandMeans& means, const Calibration& calibration,
                             const Edges& edges) {
  std::vector<double> heights;
  for (const Range rows : means.bands) heights.push_back((rows.begin + rows.end - scan.rows()) / 2.0);
  return causes::thinned({means.sinograms, heights, means.angles, picked(scan.view_numbers, means.views),
                          static_cast<double>(means.columns.begin), 1, calibration.center, calibration.tilt,
                          edges.covered[0] || edges.covered[1],
                          static_cast<int>(std::ranges::count(edges.is_air, true))});
}

void settle_hardening(const Scan& scan, const Request& request, const Edges& edges, BandMeans& means,
                      Calibration& calibration, Notes& notes) {
  Hardening& hardening = calibration.hardening;
  if (request.hardening) {
    hardening = *request.hardening;
  } else if (fan_beam(scan, request)) {
    reject("--hardening auto needs a parallel beam. Give the coefficients");
  } else {
    hardening.coefficients = causes::fit_hardening(evidence_of(scan, means, calibration, edges));
    std::ranges::transform(hardening.coefficients, hardening.coefficients.begin(), three_digits);
    if (!hardening.coefficients.empty()) {
      notes.infer("hardening", "the views fit best with --hardening {}", hardening.text());
    } else {
      notes.infer(
          "no-hardening",
          "the views show no hardening, so none is undone. Those of a round or a wide sample cannot show "
          "it: for such a one, give the coefficients from another scan (--hardening)");
    }
  }
  for (std::vector<float>& sinogram : means.sinograms) {
    for (float& value : sinogram) value = static_cast<float>(hardening.straightened(value));
  }
}

void diagnose(const Scan& scan, const Request& request, const Edges& edges, const BandMeans& means,
              const Calibration& calibration, Notes& notes) {
  if (request.skips_checks || fan_beam(scan, request) || notes.has_named_cause) return;
  causes::Evidence evidence = evidence_of(scan, means, calibration, edges);
  if (request.drift == Choice::off) evidence.followed_edges = 0;
  const causes::Diagnosis diagnosis = causes::find_causes(evidence);
  if (name_sideways_camera(scan, calibration, diagnosis, notes)) return;
  name_wide_sample(request, evidence, notes);
  for (const Note& warning : diagnosis.warnings) notes.name_cause(warning.code, "{}", warning.words);
}

}  // namespace proxtomo
