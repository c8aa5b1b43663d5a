#include "survey/winding.hpp"

#include "base/error.hpp"
#include "survey/overlap.hpp"
#include "survey/steps.hpp"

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

/// Of the values at each view and at that `lag` later.
double usual_change(const std::vector<double>& values, Index lag) {
  std::vector<double> changes;
  for (size_t view = lag; view < values.size(); ++view) changes.push_back(values[view] - values[view - lag]);
  return median(changes);
}

class OppositeViews {
 public:
  OppositeViews(const Scan& scan, const Request& request, Index half_turn)
      : scan_(scan), half_turn_(half_turn) {
    Notes unsaid;
    Calibration& calibration = plain_.calibration =
        calibrate(scan, request, detector_rows(even_bands(scan, request.bin), request.bin), unsaid);
    plain_.angles = scan.angles;
    take_given_mends(scan, request, calibration, unsaid);
    calibration.center = request.center.number ? *request.center.number : rough_center();
    calibration.tilt = std::tan(radians(request.tilt.number.value_or(0)));
  }

  [[nodiscard]] double center() const { return plain_.calibration.center; }
  /// From -1/2 at the first view to 1/2 at the last.
  [[nodiscard]] double progress(Index view) const { return view / (scan_.views.size() - 1.0) - 0.5; }

  /// Its offset is the rise in half a turn, which is the `stated` one or its negative unless they match.
  /// The sideways amounts are the error of `center`, and how far the axis moves down the detector and through
  /// the scan.
  [[nodiscard]] Overlap compare(double stated, Range lit, int threads) const {
    constexpr double kSlack = 0.04;
    const auto thumbnail = [&](bool is_opposite) {
      std::vector<Glance::Pick> picks;
      for (Index pick = 0; pick < kPicks; ++pick)
        picks.push_back({view_of(pick) + (is_opposite ? half_turn_ : 0), is_opposite});
      return std::make_shared<const Thumbnail>(Glance({scan_, plain_}, picks, lit, center(), threads),
                                               scan_.rows());
    };
    double rise = stated;
    // Mirrored about a wrong axis, a view lies twice its error to the left.
    const auto ways = [&](Index pick, double row) {
      const double down = (row - rise / 2 - (scan_.rows() - 1) / 2.0) / scan_.rows();
      return std::array{-2.0, -2 * down, -2 * progress(view_of(pick) + half_turn_ / 2)};
    };
    const Pairing both{thumbnail(false), thumbnail(true), kSlack, ways};
    std::vector<double> starts = both.likely_offsets();
    starts.insert(starts.begin(), {stated, -stated});
    Overlap found = both.best_fit(starts);
    // Where nothing else changes with the height, the outline may still show which way the sample goes.
    rise = found.is_match()                                                     ? found.offset.value
           : both.fit(-stated).mismatch + kClearlyLessMismatch < found.mismatch ? -stated
                                                                                : stated;
    if (rise != stated) found = both.fit(rise);
    if (!found.is_match()) found.offset = {rise};
    return found;
  }

 private:
  [[nodiscard]] Index view_of(Index pick) const {
    return (2 * pick + 1) * (scan_.views.size() - half_turn_) / (2 * kPicks);
  }

  /// Good enough to line them up by, whichever way the sample goes.
  [[nodiscard]] double rough_center() const {
    std::vector<Index> views;
    for (Index pick = 0; pick < kPicks; ++pick)
      views.insert(views.end(), {view_of(pick), view_of(pick) + half_turn_});
    const auto [few, preparation] = glimpse(scan_, plain_, views);
    const Range crop = plain_.calibration.crop;
    Sinograms sinograms;
    for (const Range band : take_overview(scan_, 1, crop).bands) {
      if (const Row row = unfiltered_slice(few, preparation, band.begin); has_beam(row))
        sinograms.push_back(inpainted(row));
    }
    // Taken for exact opposites, they spare the match from guessing between views that lie far apart.
    std::vector<double> angles = preparation.angles;
    for (size_t i = 1; i < angles.size(); i += 2) angles[i] = angles[i - 1] + kPi;
    const std::optional<Match> match = sinograms.empty() ? std::nullopt : match_opposites(sinograms, angles);
    return match ? match->center + crop.begin : (scan_.columns() - 1) / 2.0;
  }

  const Scan& scan_;

  Index half_turn_;
  Preparation plain_;
};

/// Whether the stage turns on in small steps, and some way past half a turn.
bool has_opposites(const Scan& scan, Index half_turn) {
  constexpr Index kLeastViews = 8;
  std::vector<double> misses;
  for (Index view = half_turn; view < scan.views.size(); ++view)
    misses.push_back(
        std::abs(std::remainder(scan.angles[view] - scan.angles[view - half_turn] - kPi, 2 * kPi)));
  return !scan.has_guessed_angles && std::min(half_turn, std::ssize(misses)) >= kLeastViews &&
         quantile(misses, 0.75) < 2 * kPi / half_turn;
}

void take_axis(const OppositeViews& views, const Overlap& found, const Scan& scan, const Request& request,
               Winding& winding, Notes& notes) {
  const auto matters = [](causes::Estimate amount) {
    constexpr double kHarmless = 0.2;
    return std::abs(amount.value) > std::max(kHarmless, 4 * amount.error);
  };
  const auto& [moved, lean, drift] = found.sideways;
  winding.center = {views.center() + moved.value, moved.error};
  winding.tilt = std::tan(radians(request.tilt.number.value_or(0)));
  if (request.tilt.is_auto() && matters(lean)) {
    winding.tilt = lean.value / scan.rows();
    notes.mend("tilt", "the axis is tilted by {:.3g} degrees; setting it upright",
               degrees(std::atan(winding.tilt)));
  }
  if (request.shifts.is_auto() && matters(drift)) {
    for (const Index view : indices({0, scan.views.size()}))
      winding.shifts.push_back(static_cast<float>(drift.value * views.progress(view)));
    notes.mend("shifts", "the axis moves sideways by {:.2g} pixels as the stage rises; moving each view back",
               std::abs(drift.value));
  }
}

/// The motor's sign differs between beamlines, and the pixel size may be some percent off.
void scale_to(causes::Estimate rise, double stated, Winding& winding) {
  constexpr double kHarmless = 0.1;
  const double sign = rise.value * stated < 0 ? -1 : 1, first = winding.heights.front(),
               travel = winding.heights.back() - first,
               scale = std::abs(rise.value - sign * stated) > std::max(kHarmless, 4 * rise.error)
                           ? rise.value / stated
                           : sign;
  for (double& height : winding.heights) height = sign * first + scale * (height - first);
  winding.offset = (scale - sign) * travel;
}

}  // namespace

std::optional<Winding> find_winding(const Scan& scan, const Request& request, Range lit, int threads,
                                    Notes& notes) {
  const std::vector<double> turns = turns_so_far(scan.angles);
  const double views_a_turn = (turns.size() - 1) / turns.back();
  const std::optional<double> given = request.rise.number, pixel = pixel_size(scan, request);
  const std::string motor = moving_translation(scan, request);
  Winding winding{given ? turns : scan.translations.at(motor), std::lround(views_a_turn / 2),
                  std::lround(views_a_turn), turns.back()};
  const auto no_helix = [&] {
    const auto [least, most] = std::ranges::minmax(scan.translations.at(motor));
    notes.name_cause("moving-stage",
                     "the sample's {} changes by {:.3g} microns during the scan. If the scan is helical, "
                     "give --rise; if it moves sideways, give --shifts",
                     motor, most - least);
    return std::nullopt;
  };
  const bool is_regular = has_opposites(scan, winding.half_turn);
  if (given && !is_regular)
    reject(
        "a helix needs angles that run on in small steps, past half a turn. Give them with --angles, or give "
        "--lifts in place of --rise");
  const double change = is_regular ? usual_change(winding.heights, winding.half_turn) : 0;
  if (change == 0) return no_helix();
  // With no pixel size any scale will do, until the views show the true one.
  const double rows_in_unit = given   ? *given
                              : pixel ? 1 / *pixel
                                      : lit.size() / 2.0 / std::abs(change),
               stated = rows_in_unit * change;
  for (double& height : winding.heights) height *= rows_in_unit;

  const OppositeViews views(scan, request, winding.half_turn);
  const Overlap found = views.compare(stated, lit, threads);
  const causes::Estimate rise = found.offset;
  // Which translation is upwards differs between beamlines.
  if (!given && (found.is_match() ? std::abs(rise.value) < std::min(0.5, std::abs(stated) / 4)
                                  : motor != scan.upright || !pixel))
    return no_helix();
  take_axis(views, found, scan, request, winding, notes);
  if (given && std::abs(rise.value - stated) > std::max(0.5, 4 * rise.error))
    notes.name_cause("rise", "the views fit another rise than the given one. Try --rise {:.4g}",
                     *given * rise.value / stated);
  if (given) return winding;
  scale_to(rise, stated, winding);
  if (!pixel) winding.offset = kNaN;
  if (!found.is_match())
    notes.warn("unchecked-height",
               "the views do not show the helix's rise, so the recorded one is taken. Look at a vertical "
               "cut, and give --rise if it is wrong");
  return winding;
}

}  // namespace proxtomo
