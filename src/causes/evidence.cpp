#include "causes/evidence.hpp"

#include "clean/cleaning.hpp"

namespace proxtomo::causes {

Scene scene_of(const Scan& scan, const Request& request, const BandMeans& means, const Edges& edges,
               const Preparation& start) {
  constexpr Index kMostColumns = 256;
  constexpr double kRounding = 1e-4;  // of the attenuation, for a scan that has no noise
  Scene scene{scan, request, means, edges, start};
  for (size_t band = 0; band < means.bands.size(); ++band) {
    const std::vector<float>& sinogram = means.sinograms[band];
    scene.heights.push_back((means.bands[band].begin + means.bands[band].end - scan.rows()) / 2.0);
    scene.noises.push_back(noise_scale({std::ssize(means.views), means.columns.size(), sinogram}));
    scene.depth = std::max(scene.depth, peak_of(sinogram));
    scene.deepest = std::max(scene.deepest, peak_of(sinogram, 0.9995));
  }
  for (double& noise : scene.noises) noise = std::max(noise, kRounding * scene.depth);
  const double overlap = 2 * (means.columns.size() - scene.reach());
  scene.bin =
      std::max<Index>(1, ceil_index((scene.is_wide() ? overlap : means.columns.size()) / kMostColumns));
  return scene;
}

Preparation Scene::draft() const {
  Preparation draft = start;
  draft.calibration.beam = {.columns = {0, means.columns.size()}};
  return draft;
}

Sinograms mended_bands(const Scene& scene, const Preparation& draft, const std::vector<Index>& views) {
  const BandMeans& means = scene.means;
  const Calibration calibration = draft.calibration.of_views(views);
  const Index columns = means.columns.size();
  Sinograms bands;
  for (size_t band = 0; band < means.bands.size(); ++band) {
    Row row{std::ssize(views), columns};
    for (const Index view : views) {
      const Index place = std::ranges::lower_bound(means.views, view) - means.views.begin();
      std::copy_n(&means.sinograms[band][place * columns], columns, std::back_inserter(row.attenuation));
    }
    calibration.beam.subtract_from(row);
    calibration.hardening.apply(row);
    shift_views(row, calibration.shifts,
                (calibration.tilt - scene.start.calibration.tilt) * scene.heights[band]);
    inpaint(row);
    bands.push_back(std::move(row.attenuation));
  }
  return bands;
}

Evidence evidence_of(const Scene& scene, const Preparation& draft, const std::vector<Index>& views) {
  // Polynomials swing fastest at their ends, so those lie clear of the sample.
  constexpr double kBeyondShadow = 1.1, kLeastReach = 16;
  const Calibration& calibration = draft.calibration;
  Evidence evidence{binned_by(scene.bin, mended_bands(scene, draft, views), scene.means.columns.size()),
                    views, picked(draft.angles, views),
                    binned_column(calibration.center - scene.means.columns.begin, scene.bin)};
  evidence.hardening = calibration.hardening;
  evidence.shadow =
      scene.is_wide() ? Range{0, evidence.columns()} : shadow_of(evidence.bands, std::ssize(views));
  const double left = evidence.center - evidence.shadow.begin + 0.5,
               right = evidence.shadow.end - 0.5 - evidence.center;
  // What a shift brings in from beyond the detector is unknown.
  evidence.reach = scene.is_wide() ? std::min(left, right) - largest_of(calibration.shifts) / scene.bin
                                   : std::max(kLeastReach, kBeyondShadow * std::max(left, right));
  return evidence;
}

std::vector<Index> spread(const std::vector<Index>& all, Index most) {
  std::vector<Index> some;
  for (const double place : linspace(0, all.size() - 1.0, std::min(most, std::ssize(all))))
    some.push_back(all[std::lround(place)]);
  return some;
}

}  // namespace proxtomo::causes
