#include "base/error.hpp"
#include "scan/selection.hpp"
#include "survey/fringes.hpp"
#include "survey/steps.hpp"
#include "survey/tall.hpp"

namespace proxtomo {
namespace {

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

std::array<Index, 5> shape_of(const Scan& scan) {
  return {scan.views.size(), scan.rows(), scan.columns(), scan.flats.size(), scan.darks.size()};
}

/// A few bands tell whether there are fringes. The image is so sensitive to their length that more are read
/// for that.
double find_outer_length(const BandReader& reader, const Preparation& preparation, const Sighting& seen) {
  const double rough = length_of_outline(seen.means, seen.edges.is_air);
  const std::vector<Range> bands = more_bands(seen.bands, preparation.bin);
  const std::optional<BandMeans> means =
      rough > 0 && !bands.empty() ? reader.lit_means(preparation, bands) : std::nullopt;
  return means ? length_of_outline(*means, seen.edges.is_air) : rough;
}

/// A crop that leaves the axis out cannot show it, and may show a false one.
void require_axis_within_crop(const BandReader& reader, Request request, const Survey& survey) {
  const Range crop = survey.calibration.crop;
  if (!request.center.is_auto() || crop.size() == reader.scan().columns() || fan_beam(reader.scan(), request))
    return;
  request.crop.clear();
  Survey whole;
  Notes unsaid;
  const Sighting seen = look_at_bands(reader, request, whole, unsaid);
  const std::optional<Match> match = match_opposites(seen.means.sinograms, seen.means.angles);
  if (match && match->is_good()) require_axis_within(crop, match->center + seen.means.columns.begin);
}

Survey measure(const BandReader& reader, const Request& request, Notes& notes) {
  std::optional<Survey> tall = measure_helix(reader, request, notes);
  if (!tall) tall = measure_stack(reader, request, notes);
  if (tall) return *tall;
  Survey survey = measure_in_time(reader, request, notes);
  require_axis_within_crop(reader, request, survey);
  const Scan& scan = reader.scan();
  if (scan.translations.contains(scan.upright))
    survey.stage_height = median(scan.translations.at(scan.upright));
  return survey;
}

/// Of the even bands and without the corrections, so that no finding moves it.
std::uint32_t fingerprint_of(const BandReader& reader, const Request& request, const Survey& survey) {
  const Scan& scan = reader.scan();
  Preparation plain = preparation_for(request, survey);
  plain.calibration.beam = {};
  plain.calibration.tilt = 0;
  plain.calibration.lifts.clear();
  std::uint32_t total = checksum_of(scan.angles, static_cast<std::uint32_t>(scan.rows()));
  for (const std::uint32_t band : reader.checksums(plain, even_bands(scan, plain.bin)))
    total = checksum_of(std::array{band}, total);
  if (!request.shifts.file().empty()) total = checksum_of(survey.calibration.shifts, total);
  if (!request.lifts.file().empty()) total = checksum_of(survey.calibration.lifts, total);
  return checksum_of(scan.weights.read({0, scan.weights.size()}, {scan.rows() / 2, scan.rows() / 2 + 1}),
                     total);
}

}  // namespace

size_t band_with_sample(const std::vector<BandFacts>& bands) {
  const double most = std::ranges::max(bands, {}, &BandFacts::contrast).contrast;
  const Index count = std::ssize(bands);
  return std::ranges::min(indices({0, count}), {}, [&](Index band) {
    return std::pair(bands[band].contrast < most / 2, std::abs(2 * band + 1 - count));
  });
}

Preparation preparation_for(const Request& request, const Survey& survey) {
  const Calibration& calibration = survey.calibration;
  const bool counts = calibration.kind == InputKind::counts && calibration.phase_length == 0;
  const bool algebraic = is_algebraic(request.solver.method);
  if (request.model == Model::poisson && (!counts || algebraic)) {
    reject("--model poisson needs {}. Use --model least-squares",
           algebraic ? "a proximal method" : "raw counts without a phase filter");
  }
  return {
      calibration,
      survey.angles,
      request.rings,
      request.zingers != Choice::off,
      request.bin,
      counts && !algebraic && request.model != Model::least_squares ? Model::poisson : Model::least_squares};
}

double find_filter(const Scan& scan, const Request& request, double outer_length, Notes& notes,
                   const std::function<std::pair<Row, Preparation>(double)>& slice_with) {
  if (outer_length == 0) return phase_length(scan, request).value_or(0);
  auto [row, preparation] = slice_with(outer_length);
  const double length = length_within_edges(std::move(row), preparation);
  const std::optional<double> ratio = phase_ratio(scan, request, length);
  notes.infer(
      "paganin",
      "the views have phase fringes, so they get Paganin's filter with a length of {} pixels{}{}. "
      "--paganin off keeps the fringes",
      length, ratio ? fmt::format(", as for a delta/beta of {}", *ratio) : "",
      length < outer_length
          ? fmt::format(". The outline calls for {}, but that would blur the edges inside", outer_length)
          : "");
  return length;
}

Sighting look_at_bands(const BandReader& reader, const Request& request, Survey& survey, Notes& notes,
                       AirRule known) {
  const Scan& scan = reader.scan();
  const bool has_given_length = phase_length(scan, request).has_value();
  const Overview overview = take_overview(scan, request.bin, chosen_columns(scan, request));
  survey.calibration = calibrate(scan, request, detector_rows(overview.bands, request.bin), notes);
  survey.angles = scan.angles;
  Sighting seen{overview.bands, reader.means(preparation_for(request, survey), overview.bands)};
  report_bad_rays(scan, survey.calibration, overview, seen.means, notes);
  seen.center = guess_angles(scan, request, seen.means, survey, notes);

  seen.edges = follow_beam(reader, request, overview, seen.means, survey, notes, known);
  survey.covered = seen.edges.covered;
  survey.peak = seen.edges.peak;
  survey.has_air = !seen.edges.level.empty();
  // Ray sums come from another program, which has had its say on the filter.
  // The mends take rings out of the means, and with them the fringes of a centred sample.
  if (!has_given_length && !fan_beam(scan, request) && survey.calibration.kind != InputKind::attenuation)
    seen.outer_length = find_outer_length(reader, preparation_for(request, survey), seen);
  return seen;
}

Survey measure_scan(const BandReader& reader, const Request& request, std::vector<Range> steps, Notes& notes,
                    AirRule known) {
  const Scan& scan = reader.scan();
  Survey survey;
  Sighting seen = look_at_bands(reader, request, survey, notes, known);
  seen.steps = std::move(steps);
  const double outer_length = seen.outer_length;
  mend_scan(reader, request, seen, survey, notes);
  measure_noise(reader, request, seen.bands, survey);
  // The filter comes last, since every step above takes the noise of nearby pixels to be independent.
  survey.calibration.phase_length = find_filter(scan, request, outer_length, notes, [&](double length) {
    Preparation preparation = preparation_for(request, survey);
    preparation.calibration.phase_length = length;
    return std::pair(read_slice(scan, preparation, survey.sample_slice), preparation);
  });
  if (survey.calibration.phase_length > 0) measure_noise(reader, request, seen.bands, survey);
  return survey;
}

Survey survey_scan(const Scan& scan, const Request& request, const Survey& earlier, Notes& notes, int threads,
                   const Crew& crew) {
  const BandReader reader(scan, threads, crew);
  if (crew.member > 0) {
    reader.serve();
    return {};
  }
  slices_to_read(scan, request);
  const bool is_known = earlier.shape == shape_of(scan);
  Survey survey = is_known ? earlier : measure(reader, request, notes);
  survey.shape = shape_of(scan);
  if (is_known && survey.pieces.empty()) take_given_mends(scan, request, survey.calibration, notes);
  for (Piece& piece : survey.pieces) {
    if (is_known)
      take_given_mends(part_of(scan, piece.views, survey.angles), request, piece.calibration, notes);
  }
  for (const auto& [list, found] :
       {std::pair{&request.shifts, &Calibration::shifts}, {&request.lifts, &Calibration::lifts}}) {
    if (list->is_auto() && std::ssize(earlier.calibration.*found) == scan.views.size())
      survey.calibration.*found = earlier.calibration.*found;
  }
  if (earlier.tv > 0) survey.tv = earlier.tv;
  survey.fingerprint = survey.pieces.empty() ? fingerprint_of(reader, request, survey) : 0;
  for (const Piece& piece : survey.pieces) {
    const BandReader part = reader.part(piece.views, scan.angles);
    survey.fingerprint =
        checksum_of(std::array{fingerprint_of(part, request, {piece.calibration, part.scan().angles})},
                    survey.fingerprint);
  }
  reader.dismiss();
  return survey;
}

}  // namespace proxtomo
