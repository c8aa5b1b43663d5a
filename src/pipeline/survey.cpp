#include "pipeline/survey.hpp"

#include "base/error.hpp"
#include "pipeline/axis.hpp"
#include "pipeline/beam_following.hpp"
#include "pipeline/calibrating.hpp"
#include "pipeline/diagnosis.hpp"
#include "pipeline/turns.hpp"
#include "prepare/paganin.hpp"

namespace proxtomo {
namespace {

/// The band nearest the middle, of those with at least half of the most contrast.
size_t band_with_sample(const std::vector<BandFacts>& bands) {
  const double most = std::ranges::max(bands, {}, &BandFacts::contrast).contrast;
  const Index count = std::ssize(bands);
  return std::ranges::min(indices({0, count}), {}, [&](Index band) {
    return std::pair(bands[band].contrast < most / 2, std::abs(2 * band + 1 - count));
  });
}

/// A scan without angles is taken for a half turn, unless its views show a full one.
void guess_turn(const Scan& scan, const Arguments& job, BandMeans& means, Survey& survey, Notes& notes) {
  if (!scan.has_guessed_angles || fan_beam(scan, job)) return;
  const std::optional<double> last = end_of_full_turn(scan, means);
  if (!last) return;
  survey.angles = picked(scan.even_angles(0, job.flag("reverse-angles") ? -*last : *last), scan.view_numbers);
  means.angles = picked(survey.angles, means.views);
  std::erase(notes.warnings, kNoAngles);
  notes.warn("the scan has no angles, and its views show a full turn: taking --angles 0:{:.7g}",
             degrees(*last));
}

void settle_axis(const BandReader& reader, const Arguments& job, const std::vector<Range>& bands,
                 BandMeans& means, Survey& survey, Notes& notes) {
  Preparation preparation = preparation_for(job, survey);
  survey.found_center = locate_axis(reader, job, bands, means, preparation, notes);
  survey.calibration = preparation.calibration;
  if (!job.is_auto("shifts") && !survey.calibration.shifts.empty())
    survey.fingerprint = checksum_of(survey.calibration.shifts, survey.fingerprint);
}

void measure_noise(const BandReader& reader, const Arguments& job, const std::vector<Range>& bands,
                   Survey& survey) {
  const std::vector<BandFacts> facts = reader.facts(preparation_for(job, survey), bands);
  std::vector<RayNoise> noises;
  for (const BandFacts& band : facts) {
    if (band.noise) noises.push_back(*band.noise);
  }
  survey.noise = median_of(noises);
  survey.sample_slice = bands[band_with_sample(facts)].begin;
}

std::vector<Range> detector_rows(std::vector<Range> bands, Index bin) {
  for (Range& band : bands) band = {band.begin * bin, band.end * bin};
  return bands;
}

/// Of the even bands, which no finding moves.
std::uint32_t fingerprint_of(const BandReader& reader, const Preparation& preparation) {
  const Scan& scan = reader.scan();
  std::uint32_t total = checksum_of(scan.angles, static_cast<std::uint32_t>(scan.rows()));
  for (const std::uint32_t band : reader.checksums(preparation, even_bands(scan, preparation.bin)))
    total = checksum_of(std::array{band}, total);
  return total;
}

}  // namespace

double phase_length(const Scan& scan, const Arguments& job) {
  const auto ratio = job.optional_number("paganin");
  if (!ratio) return 0;
  const auto needed = [](const char* name, std::optional<double> value) {
    if (!value) reject("--paganin needs the {}, which the scan lacks. Give it with --{}", name, name);
    return *value;
  };
  const auto given_or = [&](const char* name, const Stated& stated) {
    return needed(name, job.optional_number(name) ? job.optional_number(name) : stated.needed_for(name));
  };
  const double energy = given_or("energy", scan.energy), distance = given_or("distance", scan.distance);
  const double length =
      Paganin::length(*ratio, energy, distance, needed("pixel-size", pixel_size(scan, job)));
  if (length > scan.columns()) {
    reject(
        "--paganin would blur over {:.0f} pixels, more than the detector. Check --energy (keV), --distance "
        "(mm) and --pixel-size (microns)",
        length);
  }
  return length;
}

Range chosen_slices(const Scan& scan, const Arguments& job) {
  const Index bin = job.integer("bin"), columns = job.range("crop", scan.columns()).size();
  if (bin > scan.rows() || bin > columns)
    reject("--bin {} is more than the {} x {} pixels of a view. Lower it", bin, scan.rows(), columns);
  return job.range("slices", scan.rows() / bin);
}

std::optional<FanBeam> fan_beam(const Scan& scan, const Arguments& job) {
  if (job.text("geometry") == "parallel" || (job.is_auto("geometry") && !scan.fan)) {
    if (job.given("source-distance"))
      reject("--source-distance is for a fan beam. Add --geometry fan-flat or fan-arc");
    return {};
  }
  const FanBeam stored = scan.fan.value_or(FanBeam{});
  const auto length = [&](const char* name, double otherwise) {
    const double value = job.optional_number(name).value_or(otherwise);
    if (!(value > 0)) reject("a fan beam needs --{}, which the scan lacks. Give it in millimetres", name);
    return value;
  };
  return FanBeam{job.is_auto("geometry") ? stored.arc : job.text("geometry") == "fan-arc",
                 length("source-distance", stored.source_to_axis),
                 length("detector-distance", stored.source_to_detector),
                 length("detector-spacing", stored.spacing)};
}

std::optional<double> pixel_size(const Scan& scan, const Arguments& job) {
  if (!job.is_auto("pixel-size")) return job.optional_number("pixel-size");
  const auto fan = fan_beam(scan, job);
  return fan && !(scan.fan && scan.pixel_size)
             ? 1000 * fan->spacing * fan->source_to_axis / fan->source_to_detector
             : scan.pixel_size.needed_for("pixel-size");
}

Preparation preparation_for(const Arguments& job, const Survey& survey) {
  const Calibration& calibration = survey.calibration;
  const bool counts = calibration.kind == InputKind::counts && calibration.phase_length == 0;
  const bool algebraic = is_algebraic(job.choice<Method>("method"));
  if (job.text("model") == "poisson" && (!counts || algebraic)) {
    reject("--model poisson needs {}. Use --model least-squares",
           algebraic ? "a proximal method" : "raw counts without --paganin");
  }
  return {
      calibration,
      survey.angles,
      job.choice<Choice>("rings"),
      job.text("zingers") != "off",
      job.integer("bin"),
      counts && !algebraic && job.text("model") != "least-squares" ? Model::poisson : Model::least_squares};
}

Survey survey_scan(const Scan& scan, const Arguments& job, Notes& notes, int threads, const Crew& crew) {
  const BandReader reader(scan, threads, crew);
  if (crew.member > 0) {
    reader.serve();
    return {};
  }
  chosen_slices(scan, job);
  const Index bin = job.integer("bin");
  const Overview overview = take_overview(scan, bin, job.range("crop", scan.columns()));
  const std::vector<Range>& bands = overview.bands;
  Survey survey{calibrate(scan, job, detector_rows(bands, bin), notes), scan.angles};
  survey.fingerprint = fingerprint_of(reader, preparation_for(job, survey));
  BandMeans means = reader.means(preparation_for(job, survey), bands);

  report_bad_rays(scan, survey.calibration, overview, means, notes);
  guess_turn(scan, job, means, survey, notes);
  warn_if_changing(scan, means, notes);
  const Edges edges = follow_beam(scan, job, means, survey.calibration, notes);
  survey.covered = edges.covered;
  settle_axis(reader, job, bands, means, survey, notes);
  settle_hardening(scan, job, edges, means, survey.calibration, notes);
  measure_noise(reader, job, bands, survey);
  reader.dismiss();
  diagnose(scan, job, edges, means, survey.calibration, notes);
  survey.has_named_cause = notes.has_named_cause;
  return survey;
}

}  // namespace proxtomo
