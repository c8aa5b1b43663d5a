#pragma once

#include "base/crew.hpp"
#include "clean/tower.hpp"
#include "job/request.hpp"
#include "scan/timeline.hpp"
#include "survey/ray_noise.hpp"

namespace proxtomo {

/// What is measured once for a job, on a few bands of rows spread over the whole detector. It is
/// the same whichever slices are asked for, so a slice done alone equals the one in the volume.
struct Survey {
  Calibration calibration;
  std::vector<double> angles;     ///< as they are used
  std::array<Index, 5> shape{};   ///< the scan's views, rows, columns, flats and darks
  std::array<bool, 2> covered{};  ///< as in Edges
  bool has_air = false;           ///< beside the sample or above it
  RayNoise noise = {};
  double peak = 0;         ///< as in Edges
  double tv = 0;           ///< what `--tv auto` stands for
  Index sample_slice = 0;  ///< one that holds sample
  std::uint32_t fingerprint =
      0;  ///< of the angles, the sampled rows, and any given shifts, lifts and weights
  std::optional<double> found_center;  ///< if it was looked for and found, whatever the job gives
  std::vector<float> angle_changes;    ///< degrees that a mend added to each angle, if any

  /// Of a series, and the pieces also of a tall sample. Its `calibration` above is that of a few steps or of
  /// one scan, and serves only for what all pieces share.
  Timeline timeline = {};
  std::vector<Piece> pieces = {};
  Index busiest_step = 0;
  Tower tower = {};
  /// Micrometres: the stage's height at which the first slice is in the detector's first row. It grows down
  /// the sample.
  double stage_height = 0;

  /// Those of a slice, which the noise is for.
  [[nodiscard]] Index usual_views() const {
    if (!timeline.steps.empty()) return timeline.steps[timeline.steps.size() / 2].views.size();
    return tower.empty() ? std::ssize(angles) : tower.views;
  }
  /// The raw ones of the whole volume.
  [[nodiscard]] Index rows() const { return tower.empty() ? shape[1] : tower.rows; }

  auto fields() {
    return std::tie(calibration, angles, shape, covered, has_air, noise, peak, tv, sample_slice, fingerprint,
                    found_center, angle_changes, timeline, pieces, busiest_step, tower, stage_height);
  }
};

/// Nothing is measured again that an `earlier` survey of this job has, but for the fingerprint. Only the
/// first member of the crew gets the result. The others read for it.
Survey survey_scan(const Scan& scan, const Request& request, const Survey& earlier, Notes& notes,
                   int threads = 1, const Crew& crew = {});

/// One step of a series, as a scan of its own.
std::pair<Scan, Survey> step_alone(const Scan& scan, Survey survey, Index step);

/// All but the padding, which needs the geometry.
Preparation preparation_for(const Request& request, const Survey& survey);

/// As a volume keeps it.
std::vector<std::uint8_t> stored_form(const Survey& survey);
/// Nothing if the bytes are missing or damaged.
std::optional<Survey> survey_in(std::span<const std::uint8_t> bytes);

}  // namespace proxtomo
