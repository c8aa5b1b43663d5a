#include "base/text.hpp"
#include "causes/mending.hpp"
#include "survey/fields.hpp"
#include "survey/flat_modes.hpp"
#include "survey/steps.hpp"

namespace proxtomo {
namespace {

/// By the code that does it for a job's rows.
void take_off(const Calibration& calibration, BandMeans& means) {
  BeamChange change = calibration.of_views(means.views).beam;
  change.columns = {0, means.columns.size()};
  for (std::vector<float>& sinogram : means.sinograms) {
    Row row{std::ssize(means.views), means.columns.size(), std::move(sinogram)};
    change.subtract_from(row);
    change.follow_row(row);
    sinogram = std::move(row.attenuation);
  }
}

/// [frame][band][column], with each band's rows averaged as the means' are.
Samples band_means_of(const Stack& stack, const BandMeans& means) {
  const Index columns = means.columns.size();
  Samples frames = sample_frames(stack, means.bands, means.columns);
  for (std::vector<float>& frame : frames) {
    std::vector<float> averaged(means.bands.size() * columns);
    for (Index band = 0, first = 0; band < std::ssize(means.bands); ++band) {
      const Index rows = means.bands[band].size();
      for (Index i = 0; i < rows * columns; ++i)
        averaged[band * columns + i % columns] += frame[first++] / rows;
    }
    frame = averaged;
  }
  return frames;
}

bool follow_modes(const Scan& scan, const Edges& edges, const BandMeans& means, Calibration& calibration,
                  Notes& notes) {
  constexpr size_t kMostFlats = 200, kMostDarks = 10;
  if (calibration.kind != InputKind::counts || calibration.plain_mean || edges.level.empty()) return false;
  const auto some = [](const std::vector<Index>& frames, size_t most) {
    std::vector<Index> places;
    for (const double place : linspace(0, frames.size() - 1.0, std::min(most, frames.size())))
      places.push_back(std::lround(place));
    return places;
  };
  const std::vector<Index> places = some(calibration.flats, kMostFlats);
  Samples flats = band_means_of(scan.flats.only(picked(calibration.flats, places)), means);
  const Samples darks =
      band_means_of(scan.darks_of_flats.empty()
                        ? scan.darks.only(picked(calibration.darks, some(calibration.darks, kMostDarks)))
                        : scan.darks_of_flats,
                    means);
  for (size_t pixel = 0; !flats.empty() && pixel < flats[0].size(); ++pixel) {
    float dark = darks.empty() ? static_cast<float>(calibration.dark_level) : 0;
    for (const std::vector<float>& frame : darks) dark += frame[pixel] / darks.size();
    for (std::vector<float>& flat : flats) flat[pixel] -= dark;
  }
  const FlatModes modes = fit_flat_modes(flats, means.sinograms, edges);
  for (size_t mode = 0; mode < modes.mixes.size(); ++mode) {
    std::vector<float>& mix = calibration.beam.modes.emplace_back(calibration.flats.size());
    for (size_t i = 0; i < places.size(); ++i) mix[places[i]] = modes.mixes[mode][i];
    calibration.beam.mode_weights.push_back(means.for_all_views(modes.weights[mode], scan.views.size()));
  }
  if (!modes.mixes.empty())
    notes.mend("drift", "the beam moves; matching the air in each view with {} of the flats",
               counted(std::ssize(modes.mixes), "mode"));
  return !modes.mixes.empty();
}

/// The most by which the air of a band differs from that of all, if it does so clearly; else 0.
double spread_of_rows(const BandMeans& means, const Edges& all) {
  constexpr double kDeepestStripe = 0.4;
  constexpr double kLeastShare = 0.008;  // of the sample's attenuation
  const Index views = std::ssize(means.views);
  double changing = 0, steady = 0, most = 0, brightest = 0, bands = 0;
  std::vector<std::vector<float>> levels;
  std::vector<float> common(views);
  for (const std::vector<float>& sinogram : means.sinograms) {
    const Edges own = examine_edges({sinogram}, views, {kDeepestStripe});
    if (own.level.empty()) continue;
    levels.push_back(own.level);
    std::ranges::transform(common, own.level, common.begin(), std::plus());
    brightest = std::max(brightest, -mean(own.level));
    changing -= square(own.noise);
    bands += 1;
  }
  for (std::vector<float>& level : levels) {
    for (Index view = 0; view < views; ++view) {
      most = std::max<double>(most, std::abs(level[view] - all.level[view]));
      level[view] -= static_cast<float>(common[view] / bands);
    }
    const double own = mean(level);
    steady += square(own);
    for (const float value : level) changing += square(value - own) / views;
  }
  // A band that is only darker throughout may lie in a holder. No matter makes one brighter than the flats.
  const double least = std::max(kLeastShare * all.peak, 2 * all.noise);
  return changing + (brightest > least ? steady : 0) > bands * square(least) ? most : 0;
}

/// `edges` are those of `witness`.
void follow_air(const Scan& scan, const Edges& edges, const BandMeans& witness, bool always, BeamChange& beam,
                Notes& notes) {
  constexpr double kRowsBeyondBands = 2;  // the bands need not meet the deepest stripe
  beam.row_limit = kRowsBeyondBands * spread_of_rows(witness, edges);
  if (!always && !edges.drifts && edges.lean.empty() && beam.empty()) return;
  beam.level = witness.for_all_views(edges.level, scan.views.size());
  beam.lean = witness.for_all_views(edges.lean, scan.views.size());
  constexpr double kDimAir = 0.1;
  notes.mend("drift", "air transmits {:.3f} to {:.3f}; correcting each view to 1{}",
             std::exp(-std::ranges::max(edges.level)), std::exp(-std::ranges::min(edges.level)),
             std::ranges::min(edges.level) > kDimAir ? ". If that is a bath and not air, give --pad" : "");
  if (!edges.lean.empty())
    notes.mend("drift",
               "the beam has moved sideways, so the air at its edges differs by {:.1f} %; levelling it",
               200 * robust_scale(edges.lean) / kSigmaPerMad);
  if (beam.row_limit > 0)
    notes.mend("drift", "the beam changes differently at each height; correcting each row by its own air");
}

/// Each view's attenuation in air by the monitor, against flats that are weighed as the blank's are.
std::vector<float> levels_by_monitor(const Scan& scan, const Calibration& calibration) {
  const Index views = scan.views.size();
  std::vector<double> totals(views), counts(views);
  for (const Index flat : calibration.flats) {
    const Index view = std::clamp<Index>(scan.flats.position(flat), 0, views - 1),
                place = calibration.plain_mean ? 0 : view;
    totals[place] += scan.monitor_of_flats.empty() ? scan.monitor[view] : scan.monitor_of_flats[flat];
    counts[place] += 1;
  }
  std::vector<float> levels(views);
  std::ranges::transform(totals, counts, levels.begin(), std::divides());
  interpolate_gaps(levels, static_cast<float>(scan.monitor[0]));
  for (Index view = 0; view < views; ++view)
    levels[view] = static_cast<float>(std::log(levels[view] / scan.monitor[view]));
  return levels;
}

/// Some files hold a clock or a running total there, so the monitor must not make the views fit worse.
void follow_monitor(const Scan& scan, const Request& request, const Edges& edges, const BandMeans& means,
                    Survey& survey, Notes& notes) {
  constexpr double kLeastChange = 0.005;
  if (scan.monitor.empty() || survey.calibration.kind != InputKind::counts) return;
  Preparation trial = preparation_for(request, survey);
  const std::vector<float>& levels = trial.calibration.beam.level =
      levels_by_monitor(scan, survey.calibration);
  if (largest_of(levels) < kLeastChange) return;
  BandMeans corrected = means;
  take_off(trial.calibration, corrected);
  const Match middle{(means.columns.size() - 1) / 2.0, 1};
  trial.calibration.center =
      means.columns.begin + match_opposites(corrected.sinograms, means.angles).value_or(middle).center;
  if (causes::compare_scenes(causes::scene_of(scan, request, means, edges, trial),
                             causes::scene_of(scan, request, corrected, edges, trial)) ==
      causes::Comparison::worse)
    return notes.infer("wrong-monitor",
                       "the scan's monitor does not match its views, and is not used (--drift)");
  survey.calibration.beam.level = levels;
  notes.mend("drift", "by the monitor, the views have {:.3f} to {:.3f} of the flats' beam; correcting each",
             std::exp(-std::ranges::max(levels)), std::exp(-std::ranges::min(levels)));
}

void warn_if_brighter(const BandMeans& means, Notes& notes) {
  constexpr double kMostBrighter = 0.1;
  Profile levels;
  for (const std::vector<float>& sinogram : means.sinograms)
    std::ranges::copy(mean_view(sinogram, means.columns.size(), indices({0, std::ssize(means.views)})),
                      std::back_inserter(levels));
  if (const double clearest = quantile(levels, 0.1); clearest < -kMostBrighter) {
    notes.name_cause(
        "bright-views",
        "the views are up to {:.2g} times brighter than the flats, which may have had another exposure. "
        "The attenuation will be too low: give matching ones with --flats",
        std::exp(-clearest));
  }
}

}  // namespace

Edges follow_beam(const BandReader& reader, const Request& request, const Overview& overview,
                  BandMeans& means, Survey& survey, Notes& notes, AirRule rule) {
  const Scan& scan = reader.scan();
  Calibration& calibration = survey.calibration;
  const bool always = request.drift == Choice::on;
  // Whoever pads the grid knows of matter beyond the detector.
  rule.dim_is_matter = request.pad.number > 0 && !always;
  Edges edges = examine_edges(means.sinograms, std::ssize(means.views), rule);
  calibration.beam.columns = {means.columns.begin - calibration.crop.begin,
                              means.columns.end - calibration.crop.begin};
  if (request.drift != Choice::off) {
    if (follow_modes(scan, edges, means, calibration, notes)) {
      means = reader.means(preparation_for(request, survey), overview.bands);
      edges = examine_edges(means.sinograms, std::ssize(means.views), rule);
    }
    std::optional<BandMeans> above;
    if (edges.level.empty() && overview.clearest)
      above = reader.lit_means(preparation_for(request, survey), {*overview.clearest});
    if (above) {
      const std::array covered = edges.covered;
      edges = examine_edges(above->sinograms, std::ssize(above->views),
                            {.peak = edges.peak, .dim_is_matter = rule.dim_is_matter});
      edges.covered = covered;
    }
    edges.level.empty() ? follow_monitor(scan, request, edges, means, survey, notes)
                        : follow_air(scan, edges, above ? *above : means, always, calibration.beam, notes);
    take_off(calibration, means);
  }
  if (calibration.beam.level.empty() && calibration.kind == InputKind::counts) warn_if_brighter(means, notes);
  return edges;
}

}  // namespace proxtomo
