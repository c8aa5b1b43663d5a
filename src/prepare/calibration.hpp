#pragma once

#include "prepare/row.hpp"
#include "scan/scan.hpp"

namespace proxtomo {

enum class InputKind { counts, transmission, attenuation };

/// How a scan's numbers become attenuation. It is settled once for a job.
struct Calibration {
  InputKind kind = InputKind::counts;
  Range crop;                             ///< the detector columns in use
  std::vector<Index> flats, darks;        ///< the frames in use
  bool plain_mean = false;                ///< one mean flat, with no outliers dropped and no interpolation
  double flat_level = 1, dark_level = 0;  ///< where there are no such frames
  double gain = 1;                        ///< counts a photon
  std::vector<float> drift;               ///< the attenuation that each view shows in air, if any
  double phase_length = 0;                ///< Paganin's, in detector pixels; 0 for none
};

/// Some rows of a scan, read once, and given out one at a time.
class RowReader {
 public:
  RowReader(const Scan& scan, const Calibration& calibration, Range rows);

  /// The rows that must be read to give `rows`.
  static Range with_halo(const Scan& scan, double phase_length, Range rows);

  [[nodiscard]] Row row(Index index) const;
  /// Of the values that `row` is made from.
  [[nodiscard]] std::uint32_t input_checksum(Range rows) const;

 private:
  /// The mean of the frames taken at one point of the scan: [row][column].
  struct Field {
    Index position;
    std::vector<float> values;
  };

  [[nodiscard]] std::vector<Field> read_fields(const Stack& stack, double level, bool by_position) const;
  /// The blank of the cropped columns, from the flats before and after the view.
  void fill_blank(Index view, Index row, float* out) const;
  void retrieve_phase();

  const Scan& scan_;
  const Calibration& calibration_;
  Range rows_, halo_;
  Index columns_;
  std::vector<Field> flats_, darks_;
  std::vector<float> values_;  ///< [view][row][column], as stored or after phase retrieval
};

}  // namespace proxtomo
