#pragma once

#include <array>

#include "base/aligned.hpp"
#include "clean/beam.hpp"
#include "clean/hardening.hpp"
#include "scan/scan.hpp"

namespace proxtomo {

/// `negated` is zero in air and below it in the sample, as retrieved phase is.
enum class InputKind { counts, transmission, attenuation, negated };
inline bool is_logarithmic(InputKind kind) { return kind >= InputKind::attenuation; }

/// How a scan's numbers become attenuation. It is settled once for a job.
struct Calibration {
  InputKind kind = InputKind::counts;
  Range crop;                             ///< the detector columns in use
  std::vector<Index> flats, darks;        ///< the frames in use
  bool plain_mean = false;                ///< one mean flat, with no outliers dropped and no interpolation
  double flat_level = 1, dark_level = 0;  ///< where there are no such frames
  double gain = 1;                        ///< counts a photon
  BeamChange beam;
  Hardening hardening;
  double phase_length = 0;  ///< Paganin's, in detector pixels; 0 for none

  bool masks_bad_rays = false;    ///< by the next three; otherwise those that are not above the dark
  double unlit_level = 0;         ///< a blank of at most this many counts is no beam
  double dark_noise = 0;          ///< counts
  double saturation = kInfinity;  ///< counts

  double center = 0;          ///< the raw column of the axis, in the middle row
  double tilt = 0;            ///< the columns by which the axis moves from one row to the next
  std::vector<float> shifts;  ///< of each view, in raw columns, if any
  std::vector<float> lifts;   ///< the same, in rows towards the first

  /// How far the axis is from `center` in a row of a detector with that many.
  [[nodiscard]] double lean(Index row, Index rows) const { return tilt * (row - (rows - 1) / 2.0); }
  /// The row of a view that shows what belongs in `row`.
  [[nodiscard]] double source_row(Index row, Index view) const {
    return row - (lifts.empty() ? 0.0 : lifts[view]);
  }
  /// The slices, of so many rows each, that stay on a detector of that height in all views.
  [[nodiscard]] Range whole_slices(Index rows, Index bin) const;
  /// For a scan that has only these views.
  [[nodiscard]] Calibration of_views(const std::vector<Index>& views) const;
  /// The rows on either side that a line across the tilted axis meets, in any view.
  [[nodiscard]] Index rows_crossed(Index rows) const {
    const double arm = std::max(center - crop.begin, crop.end - center) + std::abs(lean(0, rows));
    return tilt == 0 && lifts.empty() ? 0 : 1 + ceil_index(std::abs(tilt) * arm + largest_of(lifts));
  }

  auto fields() {
    return std::tie(kind, crop, flats, darks, plain_mean, flat_level, dark_level, gain, beam, hardening,
                    phase_length, masks_bad_rays, unlit_level, dark_noise, saturation, center, tilt, shifts,
                    lifts);
  }
};

/// A run of the views of a series or a tall sample that is cleaned by itself, as the scan that `part_of`
/// makes of them.
struct Piece {
  Range views;
  Calibration calibration;

  /// The rest is for a tall sample.
  Range lit = {};                ///< the detector rows that have beam
  double axis_offset = 0;        ///< the columns by which its axis is to the right of the job's
  std::array<double, 2> slip{};  ///< the raw pixels by which the sample lies further along x and y
  double offset = kNaN;          ///< the rows by which it lies lower than its file says

  auto fields() { return std::tie(views, calibration, lit, axis_offset, slip, offset); }
};

/// Some rows of a scan, read once, and given out one at a time.
class RowReader {
 public:
  /// A caller that reads again and again gives a `pool`, and so needs no fresh memory.
  RowReader(const Scan& scan, const Calibration& calibration, Range rows, int threads = 1,
            Pool pool = Pool(host_buffer));

  /// The rows that must be read to give `rows`.
  static Range with_halo(const Scan& scan, double phase_length, Range rows);

  /// Square to the axis, which it meets in that detector row.
  [[nodiscard]] Row row(Index index) const;
  [[nodiscard]] const Scan& scan() const { return scan_; }
  /// Of the values that `row` is made from.
  [[nodiscard]] std::uint32_t input_checksum(Range rows) const;

 private:
  /// The mean of the frames taken at one point of the scan: [row][column].
  struct Field {
    Index position;
    std::vector<float> values;
  };

  /// The fields along one line of the detector, for the cropped columns.
  struct LineFields {
    std::vector<std::vector<float>> flats, modes;
    std::vector<float> dark;
  };
  class Line;

  [[nodiscard]] std::vector<Field> read_fields(const Stack& stack, double level, bool by_position) const;
  void read_modes(const Field& dark);
  [[nodiscard]] Line line_of(Index row, Index view) const;
  [[nodiscard]] LineFields fields_along(const Line& line) const;
  /// From the flats before and after the view.
  void fill_blank(const LineFields& fields, Index view, float* out) const;
  void mask_if_blinded(const LineFields& fields, std::span<float> counts) const;
  [[nodiscard]] float* values_at(Index view, Index row) const {
    return values_.get() + (view * rows_.size() + row - rows_.begin) * columns_;
  }
  void sample_view(const Line& line, Index view, float* out) const;
  [[nodiscard]] Row row_of_counts(Index index) const;
  void retrieve_phase(std::span<const Range> blocks);

  const Scan& scan_;
  const Calibration& calibration_;
  Range rows_, halo_;
  Index columns_;
  std::vector<Field> flats_, darks_, modes_;
  Buffer values_;  ///< [view][row][column], as stored or after phase retrieval
};

}  // namespace proxtomo
