#include "base/error.hpp"
#include "base/text.hpp"
#include "clean/regrouping.hpp"
#include "survey/overlap.hpp"
#include "survey/steps.hpp"
#include "survey/tall.hpp"

namespace proxtomo {
namespace {

/// How far the stage has turned by each view, in turns.
std::vector<double> turns_so_far(const std::vector<double>& angles) {
  std::vector<double> turns(angles.size());
  for (size_t view = 1; view < angles.size(); ++view) {
    const double step = std::abs(angles[view] - angles[view - 1]) / (2 * kPi);
    turns[view] = turns[view - 1] + (step > 0.5 ? std::abs(std::remainder(step, 1)) : step);
  }
  return turns;
}

/// All that a helix shows of its rise and its axis is in its opposite views, which are half a turn apart.
class HelixSurvey {
 public:
  HelixSurvey(const BandReader& reader, const Request& request, Notes& notes)
      : reader_(reader),
        scan_(reader.scan()),
        request_(request),
        notes_(notes),
        turns_(turns_so_far(scan_.angles)),
        half_turn_(views_in(0.5)),
        lit_(lit_rows(scan_, request)) {}

  std::optional<Survey> run() {
    const std::optional<double> pixel = pixel_size(scan_, request_);
    const std::string motor = moving_translation(scan_, request_);
    if (request_.rise.number) {
      for (const double turn : turns_) heights_.push_back(*request_.rise.number * turn);
    } else if (pixel) {
      for (const double microns : scan_.translations.at(motor)) heights_.push_back(microns / *pixel);
    }
    const bool has_opposites = scan_.views.size() >= half_turn_ + 2 * kPicks;
    const double stated = heights_.empty() || !has_opposites ? 0 : rise_in_half_turn();
    if (stated != 0) compare_opposites(stated);
    if (!request_.rise.number && !follows_motor(motor, stated)) return {};
    if (request_.time.is_forced())
      reject(
          "the scan is a helix, and a series needs one height. Leave the options of a series out, or give "
          "--rise off");

    Survey survey = measure();
    if (!request_.rise.number) survey.stage_height = *pixel * (heights_[0] - survey.tower.heights[0]);
    const double whole = heights_.back() - heights_[0];
    notes_.infer("helix",
                 "the scan is a helix of {:.3g} turns, in each of which the sample goes {} by {:.4g} rows. "
                 "That gives {} rows (--rise)",
                 turns_.back(), whole > 0 ? "up" : "down", std::abs(whole) / turns_.back(),
                 survey.tower.rows);
    return survey;
  }

 private:
  [[nodiscard]] Index views_in(double turns) const {
    return std::lround(turns * (turns_.size() - 1) / turns_.back());
  }

  [[nodiscard]] double rise_in_half_turn() const {
    std::vector<double> rises;
    for (size_t view = half_turn_; view < heights_.size(); ++view)
      rises.push_back(heights_[view] - heights_[view - half_turn_]);
    return median(rises);
  }

  [[nodiscard]] Preparation plain() const { return {axis_, scan_.angles}; }

  /// At the picks, or half a turn after them.
  [[nodiscard]] Glance glance(bool is_opposite) const {
    std::vector<Glance::Pick> picks;
    for (Index pick = 0; pick < kPicks; ++pick)
      picks.push_back({view_of(pick) + (is_opposite ? half_turn_ : 0), is_opposite});
    return {{scan_, plain()}, picks, lit_, axis_.center, reader_.threads()};
  }

  [[nodiscard]] Index view_of(Index pick) const {
    return (2 * pick + 1) * (scan_.views.size() - half_turn_) / (2 * kPicks);
  }

  /// Good enough to line the opposite views up by, whichever way the sample goes.
  [[nodiscard]] std::optional<double> rough_center() const {
    std::vector<Index> views;
    for (Index pick = 0; pick < kPicks; ++pick)
      views.insert(views.end(), {view_of(pick), view_of(pick) + half_turn_});
    const auto [few, preparation] = glimpse(scan_, plain(), views);
    Sinograms sinograms;
    for (const Range band : take_overview(scan_, 1, axis_.crop).bands) {
      if (const Row row = unfiltered_slice(few, preparation, band.begin); has_beam(row))
        sinograms.push_back(inpainted(row));
    }
    // Two views at each angle spare the match from guessing between them.
    std::vector<double> angles = preparation.angles;
    for (size_t i = 1; i < angles.size(); i += 2) angles[i] = angles[i - 1] + kPi;
    const std::optional<Match> match = sinograms.empty() ? std::nullopt : match_opposites(sinograms, angles);
    return match ? std::optional(match->center + axis_.crop.begin) : std::nullopt;
  }

  /// From -1/2 at the first view to 1/2 at the last.
  [[nodiscard]] double progress(Index view) const { return turns_[view] / turns_.back() - 0.5; }

  /// Finds `rise_` and `axis_`.
  void compare_opposites(double stated) {
    constexpr double kSlack = 0.04, kHarmless = 0.2;
    Notes unsaid;
    axis_ = calibrate(scan_, request_, detector_rows(even_bands(scan_, request_.bin), request_.bin), unsaid);
    axis_.tilt = std::tan(radians(request_.tilt.number.value_or(0)));
    take_given_mends(scan_, request_, axis_, unsaid);
    axis_.center = request_.center.number ? *request_.center.number
                                          : rough_center().value_or((scan_.columns() - 1) / 2.0);
    const auto first = std::make_shared<const Thumbnail>(glance(false), scan_.rows()),
               second = std::make_shared<const Thumbnail>(glance(true), scan_.rows());
    // Mirrored about a wrong axis, the opposite view lies twice its error to the left. The ways are the
    // axis's place, its tilt and its drift.
    double rise = stated;
    const Pairing both{first, second, kSlack, [&](Index pick, double row) {
                         return std::array{-2.0,
                                           -2 * (row - rise / 2 - (scan_.rows() - 1) / 2.0) / scan_.rows(),
                                           -2 * progress(view_of(pick) + half_turn_ / 2)};
                       }};
    std::vector<double> starts = both.likely_offsets();
    starts.insert(starts.begin(), {stated, -stated});
    Overlap found = both.best_fit(starts);
    // Without structure that changes with the height, the outline may still show which way the sample goes.
    constexpr double kClearlyLess = 0.01;
    goes_other_way_ = !found.is_match() && !request_.rise.number &&
                      both.fit(-stated).mismatch + kClearlyLess < found.mismatch;
    rise = found.is_match() ? found.offset.value : goes_other_way_ ? -stated : stated;
    if (rise != stated) found = both.fit(rise);
    const auto matters = [&](causes::Estimate amount) {
      return std::abs(amount.value) > std::max(kHarmless, 4 * amount.error);
    };
    const auto [moved, lean, drift] = found.sideways;
    if (found.is_match()) rise_ = found.offset;
    center_ = {axis_.center + moved.value, moved.error};
    if (request_.tilt.is_auto() && matters(lean)) {
      axis_.tilt = lean.value / scan_.rows();
      notes_.mend("tilt", "the axis is tilted by {:.3g} degrees; setting it upright",
                  degrees(std::atan(axis_.tilt)));
    }
    if (request_.shifts.is_auto() && matters(drift)) {
      for (const Index view : indices({0, scan_.views.size()}))
        axis_.shifts.push_back(static_cast<float>(drift.value * progress(view)));
      notes_.mend("shifts",
                  "the axis moves sideways by {:.2g} pixels as the stage rises; moving each view back",
                  std::abs(drift.value));
    }
    if (request_.rise.number && rise_ && std::abs(rise_->value - stated) > std::max(0.5, 4 * rise_->error))
      notes_.name_cause("rise", "the views fit another rise than the given one. Try --rise {:.4g}",
                        *request_.rise.number * rise_->value / stated);
  }

  /// Which translation is upwards differs between beamlines, and so do its sign and the truth of the pixel
  /// size. Scales the heights to what the views show.
  bool follows_motor(const std::string& motor, double stated) {
    const std::vector<double>& microns = scan_.translations.at(motor);
    if (stated == 0 || (rise_ ? std::abs(rise_->value) < std::abs(stated) / 4 : motor != scan_.upright)) {
      std::erase_if(notes_.all, [](const Note& note) {
        return note.code == "mended-tilt" || note.code == "mended-shifts";
      });
      notes_.name_cause("moving-stage",
                        "the sample's {} changes by {:.3g} microns during the scan. If the scan is helical, "
                        "give --rise; if it moves sideways, give --shifts",
                        motor, std::ranges::max(microns) - std::ranges::min(microns));
      return false;
    }
    const double sign = (rise_ ? rise_->value * stated < 0 : goes_other_way_) ? -1 : 1;
    constexpr double kHarmless = 0.1;
    const bool is_off =
        rise_ && std::abs(rise_->value - sign * stated) > std::max(kHarmless, 4 * rise_->error);
    const double scale = is_off ? rise_->value / stated : sign, first = heights_[0];
    for (double& height : heights_) height = sign * first + scale * (height - first);
    offset_ = (scale - sign) * (heights_.back() - heights_[0]) / scale;
    if (!rise_)
      notes_.warn("unchecked-height",
                  "the views do not show the helix's rise, so the recorded one is taken. Look at a vertical "
                  "cut, and give --rise if it is wrong");
    return true;
  }

  /// The volume has the rows that some run of views sees throughout.
  void lay_out(Tower& tower) const {
    std::vector<std::pair<double, double>> seen;
    for (size_t first = 0; first + tower.views <= heights_.size(); ++first) {
      const auto [least, most] = std::ranges::minmax(std::span(heights_).subspan(first, tower.views));
      if (most - least > lit_.size() - request_.bin)
        reject(
            "the sample moves by {:.0f} rows in {} turn, and the beam is only {} high, so no slice has all "
            "of its views. Check --rise and --pixel-size",
            most - least, tower.views > half_turn_ ? "a" : "half a", lit_.size());
      seen.emplace_back(most + lit_.begin, least + lit_.end);
    }
    const double top = std::ranges::min(seen).first,
                 bottom = std::ranges::max(seen, {}, &std::pair<double, double>::second).second;
    tower.heights = heights_;
    frame_tower(tower, top, bottom, top, request_.bin);
    tower.coverage =
        std::max(1.0, 1.0 * lit_.size() * scan_.views.size() /
                          (tower.views * std::max<double>(lit_.size(), std::ranges::max(heights_) -
                                                                           std::ranges::min(heights_))));
  }

  Survey measure() {
    Survey survey;
    const Sighting seen = look_at_bands(reader_, request_, survey, notes_);
    Calibration& calibration = survey.calibration;
    calibration.tilt = axis_.crop.empty() ? std::tan(radians(request_.tilt.number.value_or(0))) : axis_.tilt;
    calibration.shifts = axis_.shifts;
    take_given_mends(scan_, request_, calibration, notes_);
    calibration.center = request_.center.number.value_or((scan_.columns() - 1) / 2.0);
    if (std::isfinite(center_.error)) survey.found_center = center_.value;
    if (request_.center.is_auto()) take_center(center_, scan_.columns(), calibration, notes_);

    Tower& tower = survey.tower;
    tower.is_helix = true;
    const bool needs_both_sides =
        is_half_acquisition(survey.angles, calibration.center - calibration.crop.begin,
                            calibration.crop.size()) &&
        (survey.covered[0] || survey.covered[1]);
    tower.views = std::min(scan_.views.size(), needs_both_sides ? views_in(1) : half_turn_);
    lay_out(tower);
    survey.pieces = {
        {.views = {0, scan_.views.size()}, .calibration = calibration, .lit = lit_, .offset = offset_}};

    const auto slice_at = [&](Index slice, double phase_length) {
      Preparation common = preparation_for(request_, survey);
      common.calibration.phase_length = phase_length;
      const std::vector<double> angles = angles_at(common, survey.pieces, tower, {slice, slice + 1});
      Row row = std::move(Regrouping{scan_, common, survey.pieces, tower}
                              .slices({slice, slice + 1}, angles, reader_.threads())[0]
                              .row);
      common.angles = angles;
      return std::pair(std::move(row), std::move(common));
    };
    constexpr Index kTried = 3;
    std::vector<std::pair<Row, Preparation>> tried;
    std::vector<BandFacts> facts;
    const Index slices = tower.rows / request_.bin;
    for (Index i = 0; i < kTried; ++i) {
      const auto& [row, preparation] = tried.emplace_back(slice_at((2 * i + 1) * slices / (2 * kTried), 0));
      facts.push_back(facts_of(row, preparation, slices));
    }
    const size_t best = band_with_sample(facts);
    survey.sample_slice = (2 * static_cast<Index>(best) + 1) * slices / (2 * kTried);
    calibration.phase_length = find_filter(scan_, request_, seen.outer_length, notes_, [&](double length) {
      return slice_at(survey.sample_slice, length);
    });
    tried[best].second.calibration.phase_length = calibration.phase_length;
    tried[best].second.model = preparation_for(request_, survey).model;
    survey.noise = ray_noise_of(tried[best].first, tried[best].second, slices).value_or(RayNoise{});
    survey.tv = survey.noise.tv();
    if (request_.rings != Choice::off)
      tower.pixel_errors = reader_.pixel_errors(preparation_for(request_, survey));
    return survey;
  }

  const BandReader& reader_;
  const Scan& scan_;
  const Request& request_;
  Notes& notes_;
  std::vector<double> turns_, heights_;
  Index half_turn_;
  Range lit_;

  Calibration axis_;
  causes::Estimate center_{0, kInfinity};
  std::optional<causes::Estimate> rise_;  ///< in half a turn, if the views show it
  bool goes_other_way_ = false;
  double offset_ = kNaN;
};

}  // namespace

std::optional<Survey> measure_helix(const BandReader& reader, const Request& request, Notes& notes) {
  if (request.rise.number && fan_beam(reader.scan(), request))
    reject("--rise needs a parallel beam. Leave it out");
  return may_be_a_helix(reader.scan(), request) ? HelixSurvey(reader, request, notes).run() : std::nullopt;
}

}  // namespace proxtomo
