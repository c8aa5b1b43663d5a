#include "base/error.hpp"
#include "survey/steps.hpp"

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
void guess_turn(const Scan& scan, const Request& request, BandMeans& means, Survey& survey, Notes& notes) {
  if (!scan.has_guessed_angles || fan_beam(scan, request)) return;
  const std::optional<double> last = end_of_full_turn(scan, means);
  if (!last) return;
  survey.angles =
      picked(scan.even_angles(0, request.scan.reverses_angles ? -*last : *last), scan.view_numbers);
  means.angles = picked(survey.angles, means.views);
  std::erase_if(notes.all, [](const Note& note) { return note.code == "no-angles"; });
  notes.warn("no-angles", "the scan has no angles, and its views show a full turn: taking --angles 0:{:.7g}",
             degrees(*last));
}

void measure_noise(const BandReader& reader, const Request& request, const std::vector<Range>& bands,
                   Survey& survey) {
  const std::vector<BandFacts> facts = reader.facts(preparation_for(request, survey), bands);
  std::vector<RayNoise> noises;
  for (const BandFacts& band : facts) {
    if (band.noise) noises.push_back(*band.noise);
  }
  survey.noise = median_of(noises);
  survey.tv = survey.noise.tv();
  survey.sample_slice = bands[band_with_sample(facts)].begin;
}

std::vector<Range> detector_rows(std::vector<Range> bands, Index bin) {
  for (Range& band : bands) band = {band.begin * bin, band.end * bin};
  return bands;
}

std::array<Index, 5> shape_of(const Scan& scan) {
  return {scan.views.size(), scan.rows(), scan.columns(), scan.flats.size(), scan.darks.size()};
}

Survey measure(const BandReader& reader, const Request& request, Notes& notes) {
  const Scan& scan = reader.scan();
  const Overview overview = take_overview(scan, request.bin, chosen_columns(scan, request));
  const std::vector<Range>& bands = overview.bands;
  Survey survey{calibrate(scan, request, detector_rows(bands, request.bin), notes), scan.angles,
                shape_of(scan)};
  BandMeans means = reader.means(preparation_for(request, survey), bands);
  report_bad_rays(scan, survey.calibration, overview, means, notes);
  guess_turn(scan, request, means, survey, notes);
  warn_if_changing(scan, means, notes);
  const Edges edges = follow_beam(scan, request, means, survey.calibration, notes);
  survey.covered = edges.covered;
  survey.has_air = !edges.level.empty();
  Preparation preparation = preparation_for(request, survey);
  survey.found_center = locate_axis(reader, request, bands, means, preparation, notes);
  survey.calibration = preparation.calibration;
  settle_hardening(scan, request, edges, means, survey.calibration, notes);
  measure_noise(reader, request, bands, survey);
  diagnose(scan, request, edges, means, survey.calibration, notes);
  return survey;
}

/// Of the even bands and without the corrections, so that no finding moves it.
std::uint32_t fingerprint_of(const BandReader& reader, const Request& request, const Survey& survey) {
  const Scan& scan = reader.scan();
  Preparation plain = preparation_for(request, survey);
  plain.calibration.beam = {};
  plain.calibration.tilt = 0;
  std::uint32_t total = checksum_of(scan.angles, static_cast<std::uint32_t>(scan.rows()));
  for (const std::uint32_t band : reader.checksums(plain, even_bands(scan, plain.bin)))
    total = checksum_of(std::array{band}, total);
  if (!request.shifts_file().empty()) total = checksum_of(survey.calibration.shifts, total);
  return checksum_of(scan.weights.read({0, scan.weights.size()}, {scan.rows() / 2, scan.rows() / 2 + 1}),
                     total);
}

}  // namespace

Preparation preparation_for(const Request& request, const Survey& survey) {
  const Calibration& calibration = survey.calibration;
  const bool counts = calibration.kind == InputKind::counts && calibration.phase_length == 0;
  const bool algebraic = is_algebraic(request.solver.method);
  if (request.model == Model::poisson && (!counts || algebraic)) {
    reject("--model poisson needs {}. Use --model least-squares",
           algebraic ? "a proximal method" : "raw counts without --paganin");
  }
  return {
      calibration,
      survey.angles,
      request.rings,
      request.zingers != Choice::off,
      request.bin,
      counts && !algebraic && request.model != Model::least_squares ? Model::poisson : Model::least_squares};
}

Survey survey_scan(const Scan& scan, const Request& request, const Survey& earlier, Notes& notes, int threads,
                   const Crew& crew) {
  const BandReader reader(scan, threads, crew);
  if (crew.member > 0) {
    reader.serve();
    return {};
  }
  chosen_slices(scan, request);
  const bool is_known = earlier.shape == shape_of(scan);
  Survey survey = is_known ? earlier : measure(reader, request, notes);
  std::vector<float>& shifts = survey.calibration.shifts;
  if (is_known && !request.shifts_file().empty()) shifts = read_shifts(request.shifts_file(), scan, notes);
  if (request.estimates_shifts() && earlier.calibration.shifts.size() == shifts.size())
    shifts = earlier.calibration.shifts;
  if (earlier.tv > 0) survey.tv = earlier.tv;
  survey.fingerprint = fingerprint_of(reader, request, survey);
  reader.dismiss();
  return survey;
}

}  // namespace proxtomo
