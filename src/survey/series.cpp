#include "base/error.hpp"
#include "base/text.hpp"
#include "clean/cleaning.hpp"
#include "scan/selection.hpp"
#include "survey/bands.hpp"
#include "survey/change.hpp"
#include "survey/steps.hpp"

namespace proxtomo {
namespace {

/// A tie does not average rings away, so they are measured on many views: until a piece has either of these.
constexpr Index kViewsInPiece = 2048, kStepsInPiece = 24;
/// A scan of no more steps is first surveyed whole, so that a fault which can be mended is no change.
constexpr size_t kFewSteps = 6;

std::vector<Range> steps_for(const Scan& scan, const Request& request, const std::vector<double>& angles,
                             double span) {
  const TimeRequest& time = request.time;
  const Index views = scan.views.size();
  if (time.views > views)
    reject("--step-views {} is more than the scan's {} views. Lower it", *time.views, views);
  if (time.views) return even_runs({0, views}, *time.views, time.stride.value_or(*time.views));
  const std::vector<Range> sweeps =
      sweeps_of(scan, angles, span, chosen_columns(scan, request).size() / request.bin);
  const Index usual = sweeps[sweeps.size() / 2].size(),
              length = std::min(views, round_up(kLeastStepViews, usual));
  return time.stride || length > usual ? even_runs({0, views}, length, time.stride.value_or(length)) : sweeps;
}

/// The last step that can be compared with the first, if any. Two halves of one turn differ by many faults.
std::optional<Range> last_repeat(const Scan& scan, const std::vector<double>& angles,
                                 const std::vector<Range>& steps) {
  for (auto step = steps.rbegin(); step->begin >= steps[0].end; ++step) {
    if (face_alike(angles, steps[0], *step)) return *step;
  }
  return scan.borders.empty() ? std::nullopt : std::optional(steps.back());
}

bool has_directions(const std::vector<double>& angles, const std::vector<Range>& steps) {
  return std::ssize(distinct_directions(picked(angles, indices(steps[steps.size() / 2])))) >= kLeastStepViews;
}

/// They end where steps do, and cover the scan. Each of several scans begins a new one.
std::vector<Range> pieces_for(const Scan& scan, const std::vector<Range>& steps) {
  std::vector<Range> pieces;
  Index first = 0;
  for (const Range step : steps) {
    const auto border = std::ranges::lower_bound(scan.borders, step.end);
    const Index enough = std::min(kViewsInPiece, kStepsInPiece * step.size()),
                left = (border == scan.borders.end() ? scan.views.size() : *border) - step.end;
    if (step.end - first >= step.size() &&
        (left == 0 || (step.end - first >= enough && left >= std::max(step.size(), enough / 2))))
      pieces.push_back({std::exchange(first, step.end), step.end});
  }
  if (pieces.empty()) pieces.push_back({});
  pieces.back().end = scan.views.size();
  return pieces;
}

/// An even number about the middle.
std::vector<Range> steps_to_measure(const std::vector<Range>& steps) {
  constexpr Index kMostPairs = 6;
  const Index count = std::ssize(steps),
              pairs = std::clamp<Index>(kViewsInPiece / steps[0].size() / 2, 2, kMostPairs);
  return picked(steps, indices(run_about(count / 2, 2 * std::min(count / 2, pairs), count)));
}

class SeriesSurvey {
 public:
  SeriesSurvey(const BandReader& reader, const Request& request, Notes& notes)
      : reader_(reader), scan_(reader.scan()), request_(request), notes_(notes) {}

  Survey run() {
    Notes said = notes_;
    const std::vector<double> angles = scan_.has_guessed_angles ? whole().angles : scan_.angles;
    const double span = fan_beam(scan_, request_) ? 2 * kPi : kPi;
    std::vector<Range> steps = steps_for(scan_, request_, angles, span);
    if (!may_be_series(angles, steps)) return whole();
    if (!request_.time.is_forced() && steps.size() <= kFewSteps && scan_.borders.empty() &&
        !changes_when_mended(steps))
      return still(steps);

    // Of what a survey of the whole has said, only its guess of the angles holds.
    for (Note& note : said.all) {
      if (note.code == "no-angles") note = *std::ranges::find(notes_.all, note.code, &Note::code);
    }
    Survey survey = measure_part(angles, steps_to_measure(steps), said);
    if (span < 2 * kPi && needs_whole_turns(survey)) {
      steps = steps_for(scan_, request_, angles, 2 * kPi);
      if (!may_be_series(angles, steps)) return whole();
    }
    const ChangeWatch::Sighting seen = follow_pieces(angles, steps, survey, said);
    if (!seen.changes && !request_.time.is_forced()) return still(steps);
    // What the noise does to an image is for the views of one step.
    const double share = 1.0 * steps[steps.size() / 2].size() / survey.angles.size();
    survey.noise.gradient *= std::sqrt(share);
    survey.noise.residual = three_digits(share * survey.noise.residual);
    survey.tv = survey.noise.tv();
    survey.angles = angles;
    survey.timeline = timeline_of(scan_, angles, steps);
    survey.busiest_step = seen.step;
    if (seen.changes) survey.sample_slice = seen.row / request_.bin;
    notes_ = said;
    notes_.infer("series",
                 "{}the result is a series of {} steps of {} views. --time-series off gives one volume",
                 seen.changes ? "the sample changes, so " : "", steps.size(), steps[steps.size() / 2].size());
    return survey;
  }

 private:
  const Survey& whole() {
    if (!whole_) whole_ = measure_scan(reader_, request_, {}, notes_);
    return *whole_;
  }

  Survey still(const std::vector<Range>& steps) {
    notes_.infer("turns",
                 "the sample stays the same through {} steps in time, so all views give one volume. "
                 "--time-series on gives each step its own",
                 steps.size());
    return whole();
  }

  [[nodiscard]] bool may_be_series(const std::vector<double>& angles, const std::vector<Range>& steps) const {
    if (request_.time.is_forced() && steps.size() < 2)
      reject(
          "the scan's {} views make only one step in time. Give a lower --step-views, or leave the options "
          "of a series out",
          scan_.views.size());
    if (request_.time.is_forced() && !has_directions(angles, steps))
      reject("a step would have fewer than {} directions of view. Give a higher --step-views",
             kLeastStepViews);
    return request_.time.is_forced() ||
           (steps.size() > 1 && has_directions(angles, steps) && last_repeat(scan_, angles, steps));
  }

  /// The usual ones, and that in which whole frames change most.
  [[nodiscard]] std::vector<Range> bands_to_watch(std::vector<Range> bands, const std::vector<double>& angles,
                                                  const std::vector<Range>& steps) const {
    const std::optional<Range> last = last_repeat(scan_, angles, steps);
    if (!last || !reads_whole_frames(scan_)) return bands;
    const Range band = band_of_most_change(scan_, angles, steps[0], *last, request_.bin);
    const auto meets = [&](Range other) { return other.begin < band.end && band.begin < other.end; };
    if (std::ranges::none_of(bands, meets))
      bands.insert(std::ranges::upper_bound(bands, band.begin, {}, &Range::begin), band);
    return bands;
  }

  /// Without the views that are left over after the last whole step. The stage may be stopping in those.
  [[nodiscard]] std::vector<Range> steps_to_watch(std::vector<Range> steps) const {
    const Range before = steps[steps.size() - 2];
    if (!request_.time.stride && steps.back().begin < before.end) {
      steps.pop_back();
    } else if (scan_.borders.empty()) {
      steps.back().end = std::min(steps.back().end, steps.back().begin + before.size());
    }
    return steps;
  }

  static void shift_means(const Calibration& calibration, BandMeans& means) {
    for (std::vector<float>& sinogram : means.sinograms) {
      Row row{std::ssize(means.views), means.columns.size(), std::move(sinogram)};
      shift_views(row, calibration.of_views(means.views).shifts, 0);
      sinogram = inpainted(row);
    }
  }

  bool changes_when_mended(const std::vector<Range>& steps) {
    const Survey& survey = whole();
    Preparation preparation = preparation_for(request_, survey);
    preparation.calibration.phase_length = 0;
    const Overview overview = take_overview(scan_, request_.bin, survey.calibration.crop);
    BandMeans means = reader_.means(preparation, bands_to_watch(overview.bands, survey.angles, steps));
    shift_means(survey.calibration, means);
    ChangeWatch watch(survey.calibration.crop, survey.calibration.center, reader_.threads());
    for (const Range step : steps_to_watch(steps)) watch.add(means, step);
    return watch.conclude().changes;
  }

  Survey measure_part(const std::vector<double>& angles, std::vector<Range> steps, Notes& notes) const {
    const Range views{steps.front().begin, steps.back().end};
    for (Range& step : steps) step = {step.begin - views.begin, step.end - views.begin};
    return measure_scan(reader_.part(views, angles), request_, std::move(steps), notes);
  }

  /// Gives each piece its flats and its beam, with all else as the survey found it.
  ChangeWatch::Sighting follow_pieces(const std::vector<double>& angles, const std::vector<Range>& steps,
                                      Survey& survey, Notes& notes) const {
    const Calibration& shared = survey.calibration;
    Request request = request_;
    request.input_kind = shared.kind;
    request.gain = shared.gain;
    Overview overview = take_overview(scan_, request.bin, shared.crop);
    overview.bands = bands_to_watch(overview.bands, angles, steps);
    ChangeWatch watch(shared.crop, shared.center, reader_.threads());
    const std::vector<Range> watched = steps_to_watch(steps);
    auto step = watched.begin();
    for (const Range views : pieces_for(scan_, steps)) {
      const BandReader reader = reader_.part(views, angles);
      Notes said;
      Survey own{calibrate(reader.scan(), request, detector_rows(overview.bands, request.bin), said),
                 reader.scan().angles};
      own.calibration.center = shared.center;
      own.calibration.tilt = shared.tilt;
      take_given_mends(reader.scan(), request, own.calibration, said);
      std::optional<BandMeans> means = reader.lit_means(preparation_for(request, own), overview.bands);
      if (means) {
        report_bad_rays(reader.scan(), own.calibration, overview, *means, said);
        follow_beam(reader, request, overview, *means, own, said);
        shift_means(own.calibration, *means);
      }
      // A step that reaches into two pieces is not watched.
      for (; step != watched.end() && step->end <= views.end; ++step)
        watch.add(means.value_or(BandMeans{}), {step->begin - views.begin, step->end - views.begin});
      own.calibration.hardening = shared.hardening;
      own.calibration.phase_length = shared.phase_length;
      survey.pieces.push_back({views, own.calibration});
      std::erase_if(said.all, [&](const Note& note) { return notes.has(note.code); });
      notes.add(said);
    }
    return watch.conclude();
  }

  const BandReader& reader_;
  const Scan& scan_;
  const Request& request_;
  Notes& notes_;
  std::optional<Survey> whole_;
};

}  // namespace

bool needs_whole_turns(const Survey& survey) {
  const Range crop = survey.calibration.crop;
  return (survey.covered[0] || survey.covered[1]) &&
         is_half_acquisition(survey.angles, survey.calibration.center - crop.begin, crop.size());
}

Survey measure_in_time(const BandReader& reader, const Request& request, Notes& notes) {
  if (request.time.series == Choice::off) return measure_scan(reader, request, {}, notes);
  return SeriesSurvey(reader, request, notes).run();
}

std::pair<Scan, Survey> step_alone(const Scan& scan, Survey survey, Index step) {
  const Range wanted = survey.timeline.steps[step].views;
  const Index middle = wanted.begin + (wanted.size() - 1) / 2;
  const Piece piece =
      *std::ranges::upper_bound(survey.pieces, middle, {}, [](const Piece& one) { return one.views.end; });
  // A step that reaches into another piece is moved into this one.
  const std::vector<Index> views =
      indices(run_about(middle - piece.views.begin, wanted.size(), piece.views.size()));
  Scan alone = part_of(scan, piece.views, survey.angles);
  keep_views(alone, views);
  survey.calibration = piece.calibration.of_views(views);
  survey.angles = alone.angles;
  survey.pieces.clear();
  survey.timeline = {};
  return {std::move(alone), std::move(survey)};
}

}  // namespace proxtomo
