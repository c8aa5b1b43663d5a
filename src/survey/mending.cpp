#include "causes/mending.hpp"

#include "causes/other_signs.hpp"
#include "clean/cleaning.hpp"
#include "survey/steps.hpp"

namespace proxtomo {
namespace {

/// Mends that change which pixels a row is made of need the bands to be read again. The others are tried on
/// the means.
class Mender {
 public:
  Mender(const BandReader& reader, const Request& request, Sighting& seen, Preparation start)
      : reader_(reader), request_(request), seen_(seen), start_(std::move(start)) {}

  /// Gives the centre at which opposite views match, if any do.
  std::optional<double> begin() {
    Calibration& calibration = start_.calibration;
    calibration.center =
        seen_.center.value_or(request_.center.number.value_or((reader_.scan().columns() - 1) / 2.0));
    // Stripes pull the centre towards themselves, and only a centre tells them from the sample.
    match();
    calibration.tilt = std::tan(radians(request_.tilt.number.value_or(0)));
    if (calibration.tilt != 0 || !calibration.lifts.empty()) {
      read_again();
    } else {
      remove_stripes(seen_.means);
    }
    return match();
  }

  causes::Diagnosis mend() {
    constexpr int kMostTilts = 3;
    const std::vector<float> jitter = request_.shifts.file().empty() && seen_.steps.empty()
                                          ? causes::find_jitter(scene())
                                          : std::vector<float>{};
    if (request_.shifts.is_auto()) start_.calibration.shifts = jitter;
    std::vector<float> lifts = try_lifts(start_);
    causes::Diagnosis found = causes::mend_causes(scene(), reader_.threads());
    // Sideways motion blurs the pattern that shows a lift.
    if (found.mended.calibration.shifts != start_.calibration.shifts) {
      if (std::vector<float> closer = try_lifts(found.mended); !closer.empty()) {
        lifts = std::move(closer);
        found = causes::mend_causes(scene(), reader_.threads());
      }
    }
    Notes of_tilt;
    for (int round = 0; round < kMostTilts && found.mended.calibration.tilt != start_.calibration.tilt;
         ++round) {
      std::ranges::copy_if(found.notes.all, std::back_inserter((of_tilt = {}).all),
                           [](const Note& note) { return note.code == "mended-tilt"; });
      start_.calibration.tilt = found.mended.calibration.tilt;
      start_.calibration.center = found.center.value;
      read_again();
      found = causes::mend_causes(scene(), reader_.threads());
    }
    if (!found.notes.has("mended-tilt")) found.notes.add(of_tilt);
    if (!jitter.empty() && request_.shifts.is_auto()) {
      std::erase_if(found.notes.all, [](const Note& note) { return note.code == "mended-shifts"; });
      found.notes.mend("shifts", "the views jump sideways by about {:.2g} pixels; moving each view back",
                       rms(found.mended.calibration.shifts));
    }
    if (!jitter.empty() && !request_.shifts.is_auto() && !found.notes.has_named_cause)
      found.notes.name_cause("jitter", "the views jump sideways by about {:.2g} pixels. Try --shifts auto",
                             rms(jitter));
    if (!lifts.empty()) tell_of_lifts(lifts, found);
    if (seen_.steps.empty()) refine_center(found);
    return found;
  }

  [[nodiscard]] const Preparation& start() const { return start_; }

 private:
  [[nodiscard]] causes::Scene scene() const {
    causes::Scene scene = causes::scene_of(reader_.scan(), request_, seen_.means, seen_.edges, start_);
    scene.changes = !seen_.steps.empty();
    return scene;
  }

  std::optional<double> match() {
    if (seen_.center) return {};
    const BandMeans& means = seen_.means;
    const std::optional<Match> found = match_opposites(
        start_.calibration.shifts.empty() ? means.sinograms
                                          : causes::mended_bands(scene(), scene().draft(), means.views),
        means.angles);
    if (!found || !found->is_good()) return {};
    Preparation matched = start_;
    matched.calibration.center = found->center + means.columns.begin;
    // A given centre that is far from the match is the better start, unless the views refute it.
    constexpr double kFar = 0.05;
    if (request_.center.number &&
        std::abs(matched.calibration.center - *request_.center.number) > kFar * means.columns.size() &&
        causes::compare_scenes(scene(), causes::scene_of(reader_.scan(), request_, means, seen_.edges,
                                                         matched)) != causes::Comparison::better)
      return {};
    start_ = matched;
    return start_.calibration.center;
  }

  void remove_stripes(BandMeans& means) const {
    if (start_.rings == Choice::off) return;
    parallel_for(reader_.threads(), std::ssize(means.sinograms), [&](Index band) {
      Row row{std::ssize(means.angles), means.columns.size(), std::move(means.sinograms[band])};
      remove_defects(row, {means.angles, start_.calibration.center - means.columns.begin});
      means.sinograms[band] = inpainted(row);
    });
  }

  /// As far as the bands are among `slices`.
  [[nodiscard]] std::optional<Sighting> read_with(const Preparation& preparation, Range slices) const {
    std::vector<Range> bands;
    for (const Range band : seen_.bands)
      bands.push_back({std::max(band.begin, slices.begin), std::min(band.end, slices.end)});
    std::erase_if(bands, std::mem_fn(&Range::empty));
    std::optional<BandMeans> means = reader_.lit_means(preparation, bands);
    if (!means) return {};
    remove_stripes(*means);
    return Sighting{bands, std::move(*means), seen_.edges, seen_.center, seen_.steps};
  }

  void read_again() {
    seen_ =
        read_with(start_, start_.calibration.whole_slices(reader_.scan().rows(), start_.bin)).value_or(seen_);
  }

  /// Gives those that make the views fit, unless they have them already. The means then have them, if they
  /// are left to us.
  std::vector<float> try_lifts(const Preparation& known) {
    constexpr Index kStripRows = 128, kPackedStripRows = 32;
    constexpr double kLeastChange = 0.08;  // rows
    if (!request_.lifts.file().empty() || !seen_.steps.empty()) return {};
    const Scan& scan = reader_.scan();
    const Range middle = seen_.means.bands[seen_.means.bands.size() / 2];
    const Range rows =
        run_about(middle.begin, reads_whole_frames(scan) ? kStripRows : kPackedStripRows, scan.rows());
    Preparation trial = start_, unlifted = start_;
    unlifted.calibration.lifts.clear();
    std::vector<float> lifts = trial.calibration.lifts =
        causes::find_lifts(scene(), known, rows, reader_.threads());
    std::vector<float> change = lifts;
    if (!start_.calibration.lifts.empty() && !lifts.empty())
      std::ranges::transform(lifts, start_.calibration.lifts, change.begin(), std::minus());
    if (rms(change) < kLeastChange) return {};
    const Range slices = trial.calibration.whole_slices(scan.rows(), start_.bin);
    const std::optional<Sighting> before = read_with(unlifted, slices), after = read_with(trial, slices);
    const auto scene_with = [&](const Sighting& seen) {
      Preparation mended = known;
      mended.calibration.tilt = start_.calibration.tilt;
      return causes::scene_of(scan, request_, seen.means, seen_.edges, mended);
    };
    if (!before || !after ||
        causes::compare_scenes(scene_with(*before), scene_with(*after)) != causes::Comparison::better)
      return {};
    if (request_.lifts.is_auto()) std::tie(start_, seen_) = std::tie(trial, *after);
    return lifts;
  }

  /// In a faint or sparse scan the noise of a few bands leaves the centre in doubt, and the image blurred.
  void refine_center(causes::Diagnosis& found) const {
    constexpr double kHarmless = 0.04;
    const std::vector<Range> bands = more_bands(seen_.bands, start_.bin);
    if (!request_.center.is_auto() || !found.agrees_on_center || found.center.error < kHarmless ||
        bands.empty())
      return;
    Preparation mended = found.mended;
    mended.calibration.center = found.center.value;
    std::optional<BandMeans> means = reader_.lit_means(mended, bands);
    if (!means) return;
    remove_stripes(*means);
    const causes::Estimate closer =
        causes::center_of(causes::scene_of(reader_.scan(), request_, *means, seen_.edges, mended));
    if (closer.error < found.center.error) found.center = closer;
  }

  void tell_of_lifts(const std::vector<float>& lifts, causes::Diagnosis& found) const {
    const std::string finding = fmt::format("the sample moves up or down over {:.1f} rows",
                                            std::ranges::max(lifts) - std::ranges::min(lifts));
    request_.lifts.is_auto() ? found.notes.mend("lifts", "{}; moving each view back", finding)
                             : found.notes.name_cause("lifts", "{}. Try --lifts auto", finding);
  }

  const BandReader& reader_;
  const Request& request_;
  Sighting& seen_;
  Preparation start_;
};

/// By their errors. A match that all moments clearly refute has been misled, and its error grows to that.
/// Moments that disagree have been misled themselves.
causes::Estimate joined_center(const causes::Diagnosis& found, std::optional<double> match) {
  const causes::Estimate fit = found.center;
  constexpr double kErrorOfMatch = 0.15;
  if (!match) return fit;
  if (!std::isfinite(fit.error)) return {*match, kErrorOfMatch};
  const double beyond = square(fit.value - *match) - square(2 * fit.error),
               of_match = std::max(square(kErrorOfMatch), found.agrees_on_center ? beyond : 0),
               of_fit = std::max(square(fit.error), found.agrees_on_center ? 0 : beyond),
               share = of_match / (of_match + of_fit);
  return {std::lerp(*match, fit.value, share), std::sqrt(of_fit * share)};
}

void check_center(causes::Estimate found, bool has_own_shifts, Calibration& calibration, Notes& notes) {
  constexpr double kLeastOffset = 0.45;  // less leaves no arc that shows
  const double offset = std::round(100 * found.value) / 100 - calibration.center;
  // An axis that moves has no one column, and the given one is as good as any that it passes.
  if (has_own_shifts && std::abs(offset) < rms(calibration.shifts)) {
    for (float& shift : calibration.shifts) shift += static_cast<float>(offset);
  } else if (std::abs(offset) > std::max(kLeastOffset, 4 * found.error) && !notes.has_named_cause) {
    notes.name_cause(
        "centre", "the views fit an axis that is {:.1f} pixels to the {} of column {:g}. Try --center {:.1f}",
        std::abs(offset), offset < 0 ? "left" : "right", calibration.center, found.value);
  }
}

/// Whole frames are read only for a scan that leaves much unexplained.
bool is_on_its_side(const Scan& scan, const causes::Diagnosis& found) {
  constexpr double kGrossLeftover = 0.01;
  return found.leftover_share > kGrossLeftover && reads_whole_frames(scan) &&
         causes::camera_is_on_its_side(scan, found.mended.calibration);
}

}  // namespace

void take_center(causes::Estimate found, Index columns, Calibration& calibration, Notes& notes) {
  constexpr double kMostError = 0.01;  // of the detector's width
  if (found.error < std::max(1.0, kMostError * columns)) {
    calibration.center = std::round(100 * found.value) / 100;
    return notes.infer("center", "the rotation axis is at column {} (--center)", calibration.center);
  }
  calibration.center = (columns - 1) / 2.0;
  notes.warn("no-center",
             "the views do not show the axis, so it is put at the detector's middle. Find it with preview, "
             "and give --center");
}

void mend_scan(const BandReader& reader, const Request& request, Sighting& seen, Survey& survey,
               Notes& notes) {
  const Scan& scan = reader.scan();
  Calibration& calibration = survey.calibration;
  take_given_mends(scan, request, calibration, notes);
  const double given_center = request.center.number.value_or((scan.columns() - 1) / 2.0);
  if (fan_beam(scan, request)) {
    calibration.center = given_center;
    calibration.tilt = std::tan(radians(request.tilt.number.value_or(0)));
    if (request.center.is_auto())
      notes.infer("center", "in a fan beam the axis is taken at the detector's middle (--center)");
    return;
  }
  Mender mender(reader, request, seen, preparation_for(request, survey));
  const std::optional<double> match = mender.begin();
  const Preparation unmended = mender.start();
  causes::Diagnosis found = mender.mend();
  Notes& said = found.notes;
  if (is_on_its_side(scan, found)) {
    found.mended = unmended;
    (said = {}).name_cause("sideways-camera",
                           "the axis runs along the rows of the frames: the camera is on its side. Turn them "
                           "with --turn-frames left or --turn-frames right");
  }
  if (scan.has_guessed_angles && found.mended.angles != survey.angles)
    keep_start(survey.angles[0], found.mended.angles, notes);
  for (size_t view = 0; found.mended.angles != survey.angles && view < survey.angles.size(); ++view)
    survey.angle_changes.push_back(
        static_cast<float>(degrees(found.mended.angles[view] - survey.angles[view])));
  calibration = found.mended.calibration;
  survey.angles = found.mended.angles;

  // Opposite views were matched as they were, so a mend that moves them outdates that.
  const bool is_outdated =
      std::isfinite(found.center.error) && (said.has("mended-shifts") || said.has("mended-mend-angles"));
  causes::Estimate center = joined_center(found, is_outdated ? std::nullopt : match ? match : seen.center);
  if (!seen.steps.empty())
    found.center = center = center_through_steps(scan, request, seen, mender.start(), center);
  if (std::isfinite(center.error)) survey.found_center = center.value;
  calibration.center = given_center;
  request.center.is_auto()
      ? take_center(center, scan.columns(), calibration, notes)
      : check_center({center.value, found.center.error}, said.has("mended-shifts"), calibration, said);
  // Without flats, the shape of the beam would pass for that of the sample.
  const bool has_true_level = calibration.kind != InputKind::counts || !calibration.flats.empty();
  if (request.pad.is_auto() && (seen.edges.covered[0] || seen.edges.covered[1]) && has_true_level &&
      !said.has("sideways-camera")) {
    if (const std::string advice = causes::wide_sample_advice(seen.means, calibration.center);
        !advice.empty())
      said.warn("wide-sample", "{}", advice);
  }
  // Beside a fault of the file, any other cause would be a guess.
  if (request.skips_checks || notes.has_named_cause)
    std::erase_if(said.all, [](const Note& note) { return note.level == Note::Level::warning; });
  notes.add(said);
}

}  // namespace proxtomo
