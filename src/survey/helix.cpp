#include "base/error.hpp"
#include "clean/regrouping.hpp"
#include "survey/steps.hpp"
#include "survey/tall.hpp"
#include "survey/winding.hpp"

namespace proxtomo {
namespace {

/// The volume has the rows that some run of that many views sees throughout.
Tower tower_of(const std::vector<double>& heights, Index views, Range lit, Index bin) {
  double top = kInfinity, bottom = -kInfinity;
  for (size_t first = 0; first + views <= heights.size(); ++first) {
    const auto [least, most] = std::ranges::minmax(std::span(heights).subspan(first, views));
    if (most - least > lit.size() - bin)
      reject(
          "the sample moves by {:.0f} rows during the {} views that a slice needs, and the beam is only {} "
          "high, so no slice has all of its views. Check --rise and --pixel-size",
          most - least, views, lit.size());
    top = std::min(top, most + lit.begin);
    bottom = std::max(bottom, least + lit.end);
  }
  const double travel = std::ranges::max(heights) - std::ranges::min(heights),
               seeing = heights.size() * std::min(1.0, lit.size() / travel);
  Tower tower{
      .heights = heights, .views = views, .is_helix = true, .coverage = std::max(1.0, seeing / views)};
  frame_tower(tower, top, bottom, top, bin);
  return tower;
}

/// The noise and the phase filter, from slices that have been regrouped.
void measure_slices(const BandReader& reader, const Request& request, double outer_length, Survey& survey,
                    Notes& notes) {
  constexpr Index kTried = 3;
  const Index slices = survey.tower.rows / request.bin;
  const auto slice_at = [&](Index slice, double phase_length) {
    Preparation common = preparation_for(request, survey);
    common.calibration.phase_length = phase_length;
    const std::vector<double> angles = angles_at(common, survey.pieces, survey.tower, {slice, slice + 1});
    const Regrouping all{reader.scan(), common, survey.pieces, survey.tower};
    Row row = std::move(all.slices({slice, slice + 1}, angles, reader.threads())[0].row);
    common.angles = angles;
    return std::pair(std::move(row), std::move(common));
  };
  const auto place_of = [&](Index tried) { return (2 * tried + 1) * slices / (2 * kTried); };
  std::vector<Row> rows;
  std::vector<BandFacts> facts;
  for (Index i = 0; i < kTried; ++i) {
    rows.push_back(slice_at(place_of(i), 0).first);
    facts.push_back(facts_of(rows.back(), preparation_for(request, survey), slices));
  }
  const auto best = static_cast<Index>(band_with_sample(facts));
  survey.sample_slice = place_of(best);
  survey.calibration.phase_length =
      find_filter(reader.scan(), request, outer_length, notes,
                  [&](double length) { return slice_at(survey.sample_slice, length); });
  survey.noise = ray_noise_of(rows[best], preparation_for(request, survey), slices).value_or(RayNoise{});
  survey.tv = survey.noise.tv();
}

}  // namespace

std::optional<Survey> measure_helix(const BandReader& reader, const Request& request, Notes& notes) {
  const Scan& scan = reader.scan();
  if (request.rise.number && fan_beam(scan, request)) reject("--rise needs a parallel beam. Leave it out");
  if (const std::string motor = moving_translation(scan, request); !motor.empty() && fan_beam(scan, request))
    notes.name_cause("moving-stage",
                     "the sample's {} changes during the scan. A helical scan needs a parallel beam; if it "
                     "moves sideways, give --shifts",
                     motor);
  if (!may_be_a_helix(scan, request)) return {};
  const Range lit = lit_rows(scan, request);
  const std::optional<Winding> winding = find_winding(scan, request, lit, reader.threads(), notes);
  if (!winding) return {};
  if (request.time.is_forced())
    reject(
        "the scan is a helix, and a series needs one height. Leave the options of a series out, or give "
        "--rise off");

  Survey survey;
  const Sighting seen = look_at_bands(reader, request, survey, notes);
  Calibration& calibration = survey.calibration;
  calibration.tilt = winding->tilt;
  calibration.shifts = winding->shifts;
  take_given_mends(scan, request, calibration, notes);
  calibration.center = request.center.number.value_or((scan.columns() - 1) / 2.0);
  if (std::isfinite(winding->center.error)) survey.found_center = winding->center.value;
  if (request.center.is_auto()) take_center(winding->center, scan.columns(), calibration, notes);

  const std::vector<double>& heights = winding->heights;
  survey.tower = tower_of(
      heights, needs_whole_turns(survey) ? std::min(winding->turn, scan.views.size()) : winding->half_turn,
      lit, request.bin);
  survey.pieces = {
      {.views = {0, scan.views.size()}, .calibration = calibration, .lit = lit, .offset = winding->offset}};
  survey.stage_height = request.rise.number
                            ? 0
                            : pixel_size(scan, request).value_or(0) * (heights[0] - survey.tower.heights[0]);
  measure_slices(reader, request, seen.outer_length, survey, notes);
  if (request.rings != Choice::off)
    survey.tower.pixel_errors = reader.pixel_errors(preparation_for(request, survey));
  const double turns = winding->turns, rise = (heights.back() - heights[0]) / turns;
  notes.infer("helix",
              "the scan is a helix of {:.3g} turns, in each of which the sample goes {} by {:.4g} rows. That "
              "gives {} rows (--rise)",
              turns, rise > 0 ? "up" : "down", std::abs(rise), survey.tower.rows);
  return survey;
}

}  // namespace proxtomo
