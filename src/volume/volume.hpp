#pragma once

#include <map>

#include "base/box.hpp"
#include "base/notes.hpp"
#include "hdf5/hdf5.hpp"
#include "scan/timeline.hpp"
#include "solve/result.hpp"

namespace proxtomo {

/// A file has the lowest that can hold it. A series needs the second, and a box of its slices the third.
inline constexpr std::int64_t kVolumeFormat = 1, kSeriesFormat = 2, kBoxFormat = 3;
/// The objective is kept for this many of the start's steps.
inline constexpr Index kTracedStartSteps = 64;
/// The datasets of /process/proxtomo that have a row for each image.
inline constexpr std::array kSliceRecords{
    "done",   "checksum", "input_checksum",  "iterations", "stop",      "rank",
    "masked", "passes",   "start_objective", "objective",  "lipschitz", "eta"};
/// The table of times has rows for this many ranks.
inline constexpr Index kTimedRanks = 4096;

/// How far views that were left out are missed, with the job's settings and with the best FBP filter.
struct HeldOut {
  double error = 0, fbp_error = 0;
  std::string filter;
  /// The least and the most that the image's error is thought to be, over the best FBP's.
  std::optional<std::array<double, 2>> error_over_fbp = {};

  auto fields() { return std::tie(error, fbp_error, filter, error_over_fbp); }
};
/// Such as "about 25 to 40 % less error than the best FBP".
std::string gain_in_words(std::array<double, 2> error_over_fbp);

/// The residual's mean square over the noise's, in a slice that was solved first; empty if none was.
struct StoredMisfit {
  std::vector<float> by_view, by_column;
};

/// A square of one slice as FBP gives it, for the report to show beside the result; empty if none was made.
struct FbpRegion {
  Index slice = 0, top = 0, left = 0, side = 0;
  std::string filter;
  std::vector<float> values;
};

/// Where one scan of a tall sample lies, or its helix.
struct PiecePlace {
  double first_slice = 0, end_slice = 0;  ///< numbered as the volume's `first_slice` is, and fractional
  double offset = 0;  ///< the detector rows by which it lies lower than its file says; NaN if that is silent
  double center = 0;  ///< the column of its axis
  double right = 0, up = 0;  ///< the detector pixels by which the sample was moved within its slices
};

/// What is fixed when a volume is made.
struct VolumeHeader {
  Index slices = 0;
  Box box = {};           ///< the pixels that it keeps of each whole slice
  Index iterations = 1;   ///< the longest trace
  Index first_slice = 0;  ///< of the scan
  double center = 0;
  std::optional<double> pixel_size;  ///< micrometres
  std::string job;
  Notes notes;
  std::int64_t input_fingerprint = 0;  ///< of sampled rows
  std::int64_t input_stamp = 0;        ///< of the files' sizes and times
  std::optional<HeldOut> held_out;
  StoredMisfit misfit;
  std::vector<float> shifts, lifts;  ///< that were taken off the views, if any
  std::vector<float> angle_changes;  ///< degrees that a mend added to each view's angle, if any
  std::string scan;                  ///< its facts, in a sentence
  FbpRegion region;
  std::string label = {}, sample = {};
  std::vector<double> angles = {};        ///< degrees, of the views in use
  std::vector<std::uint8_t> survey = {};  ///< as `stored_form` gives it

  Timeline timeline = {};
  /// The z, y and x of the first voxel, in micrometres or else in voxels. Without it they are those of a
  /// whole slice on a stage at zero.
  std::optional<std::array<double, 3>> given_origin = {};
  std::vector<PiecePlace> pieces = {};

  [[nodiscard]] Index height() const { return box.height(); }
  [[nodiscard]] Index width() const { return box.width(); }
  [[nodiscard]] double step() const { return pixel_size.value_or(1); }
  [[nodiscard]] std::array<double, 3> origin() const {
    return given_origin.value_or(
        std::array{step() * first_slice, step() * (height() - 1) / 2, -step() * (width() - 1) / 2});
  }
  /// For only these of its slices, which count from its first, and these pixels.
  void narrow_to(Range some, const Box& part);
  [[nodiscard]] std::int64_t format() const {
    return box != Box::whole(width()) ? kBoxFormat : is_series() ? kSeriesFormat : kVolumeFormat;
  }
  [[nodiscard]] bool is_series() const { return !timeline.steps.empty(); }
  /// A series has its slices anew for each step. The functions of a Volume number them all in a row.
  [[nodiscard]] Index images() const { return timeline.count() * slices; }
  /// Those of its data, from those of an image's: `first` is for the step, where it has any.
  [[nodiscard]] h5::Shape with_step(Index first, h5::Shape rest) const {
    if (is_series()) rest.insert(rest.begin(), first);
    return rest;
  }
  /// Those that hold its Findings.
  auto fields() { return std::tie(job, notes, input_fingerprint, held_out, shifts, lifts, survey); }

  [[nodiscard]] std::optional<std::array<double, 2>> error_over_fbp() const {
    return held_out ? held_out->error_over_fbp : std::nullopt;
  }
  [[nodiscard]] std::string units() const { return pixel_size ? "1/cm" : "1/pixel"; }
  [[nodiscard]] double bytes() const {
    return images() * (4.0 * box.pixels() + 24.0 * iterations + 8 * kTracedStartSteps + 64) +
           32 * kTimedRanks + 4.0 * region.values.size() + survey.size() + 1e5;
  }
};

/// All that is known of a finished slice but its image.
struct SliceRecord {
  Index slice = 0;
  std::uint32_t checksum = 0, input_checksum = 0;
  Index masked = 0;
  Stop stop = Stop::direct;
  std::int32_t rank = 0;
  double passes = 0;
  std::vector<Step> trace;
  std::vector<double> start_objectives;

  auto fields() {
    return std::tie(slice, checksum, input_checksum, masked, stop, rank, passes, trace, start_objectives);
  }
};

/// The attributes that hold the words and the codes of the notes, a line each.
inline constexpr std::array kStoredNotes{std::tuple{Note::Level::inferred, "inferred", "inferred_codes"},
                                         std::tuple{Note::Level::warning, "warnings", "warning_codes"}};

/// A rank's seconds in one run. Reading and writing overlap computing, and waiting is the rest.
struct RankTimes {
  double read = 0, compute = 0, write = 0, wait = 0;
};

/// Makes the file with every dataset in place and its disk space claimed, so that a job then writes
/// raw data only and may be killed at any moment.
void create_volume(const Path& path, const VolumeHeader& header);

/// Sets the attributes of /process/proxtomo that say which part of the whole it holds.
void describe_part(const h5::Handle& process, const VolumeHeader& header);

/// Marks /exchange as the picture that a NeXus viewer shows first, and gives it axes.
void describe_for_viewers(const h5::Handle& file, const VolumeHeader& header);

class Volume {
 public:
  explicit Volume(const Path& path, bool writable = false, const h5::Handle& access = h5::plain_access());

  static bool is_volume(const Path& path);
  /// Damaged ones too.
  static OutputKind output_kind();

  /// Refuses if the disk reports a lost write.
  void close();

  [[nodiscard]] const h5::Handle& file() const { return file_; }
  [[nodiscard]] const VolumeHeader& header() const { return header_; }

  /// A dataset of /process/proxtomo, whole.
  template <class T>
  [[nodiscard]] std::vector<T> column(const std::string& name) const {
    return h5::read_all<T>(records_.at(name));
  }
  [[nodiscard]] std::vector<std::uint8_t> done() const { return column<std::uint8_t>("done"); }
  [[nodiscard]] Index finished() const;
  /// Every slice is done, and the job has seen them in the file.
  [[nodiscard]] bool is_complete() const;
  /// Of the proxtomo that began it.
  [[nodiscard]] std::string version() const;
  /// For what is made from it in that folder.
  [[nodiscard]] Readers readers(const Path& folder) const;
  /// It is not read with the header.
  [[nodiscard]] FbpRegion fbp_region() const;
  /// "start_objective", "objective", "lipschitz" or "eta" of one slice, up to its stop.
  [[nodiscard]] std::vector<double> history(const std::string& name, Index slice) const;
  [[nodiscard]] std::vector<RankTimes> times() const;

  [[nodiscard]] std::vector<float> read_slice(Index slice) const;
  /// [z][y][x] of a block within one step, at every `stride`-th voxel.
  [[nodiscard]] std::vector<float> read_block(const h5::Shape& start, const h5::Shape& count,
                                              const h5::Shape& stride = {}) const;

  void write_slice(Index slice, std::span<const float> image) const;
  /// Marks the slice done last of all.
  void write_record(const SliceRecord& record) const;
  void mark_undone(Index slice) const;
  void mark_complete(bool complete) const;
  void write_times(const std::vector<RankTimes>& times) const;
  /// Where a run may leave eight bytes that read as NaN: the end of the table of times.
  [[nodiscard]] Index place_of_token() const;

 private:
  h5::Handle file_, data_;
  std::map<std::string, h5::Handle> records_;
  VolumeHeader header_;
};

/// How far the volume at `path` has come; all zero if there is none, or it cannot be read.
struct VolumeProgress {
  Index finished = 0, slices = 0;
  bool complete = false;
  std::vector<std::string> warnings = {};
};
VolumeProgress progress_of(const Path& path);

/// "3 of 8 slices are done", with the cure; empty for a whole volume.
std::string unfinished_notice(const Volume& volume);

}  // namespace proxtomo
