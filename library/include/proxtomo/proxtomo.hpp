#pragma once

#include <array>
#include <cstddef>
#include <filesystem>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

namespace proxtomo {

/// The options of `proxtomo recon` that shape the result, and `backend`, `threads` and `memory`, without
/// their dashes: {{"center", "296"}}.
using Options = std::map<std::string, std::string>;

/// A scan in memory. Frames are [frame][row][column]; flats and darks may be empty.
/// The arrays must outlive the Reconstruction that is made from them.
struct Frames {
  std::size_t rows = 0, columns = 0;
  std::span<const double> degrees;  ///< one a view
  std::span<const float> views, flats, darks;
};

/// Frames that are fetched as they are needed, a few rows at a time.
struct FrameReader {
  std::size_t frames = 0, rows = 0, columns = 0;
  bool integer = false;  ///< they were whole numbers before they became floats
  /// Fills [frame][row][column] for these frames and rows. It may be called from any thread.
  std::function<void(std::size_t first_frame, std::size_t frames, std::size_t first_row, std::size_t rows,
                     float* out)>
      read;
};

/// A scan that is never held whole. Flats and darks may have no frames.
struct LazyFrames {
  std::vector<double> degrees;  ///< one a view; if empty, they come from the option `angles`
  FrameReader views, flats, darks;
};

/// What may come with a scan. A reader with no frames is left out.
struct Extras {
  FrameReader weights;  ///< like the views: each multiplies its ray's misfit, and 0 leaves the ray out
  FrameReader start;    ///< like the volume without a box, and in its units: the solver's first images
  std::filesystem::path begun;  ///< a volume to go on with, if it exists: its settings are not chosen again
  std::string findings;         ///< or those of another Reconstruction of this scan, with the same effect
};

/// One slice's attenuation as [view][column], after cleaning and binning. A ray that is left out is NaN.
struct CleanedViews {
  std::vector<double> degrees;
  std::vector<float> values;
};

/// Is told how many slices are done, several times a second. What it throws stops the work, and comes out
/// of the call.
using Watcher = std::function<void(double slices_done)>;

/// How far views that were left out are missed, with the chosen settings and with the best filter of FBP.
struct HeldOutErrors {
  double error = 0, fbp_error = 0;
  std::string fbp_filter;
};

/// An estimate of the image's root mean square error, over that of FBP with its best filter.
struct ErrorOverFbp {
  double low = 0, high = 0;
  std::string words;  ///< such as "about 25 to 40 % less error than the best FBP"
};

/// A scan with everything about its reconstruction settled, as `proxtomo recon` settles it. It takes a GPU if
/// there is one, and needs no MPI launcher. Bad input throws std::invalid_argument with cause and cure.
class __attribute__((visibility("default"))) Reconstruction {
 public:
  /// `input` is anything that `proxtomo recon` reads.
  explicit Reconstruction(const std::filesystem::path& input, const Options& options = {});
  explicit Reconstruction(const Frames& frames, const Options& options = {});
  /// `watcher` is called while the settings are chosen.
  Reconstruction(const std::filesystem::path& input, const Options& options, const Watcher& watcher);
  Reconstruction(LazyFrames frames, const Options& options, const Watcher& watcher);
  Reconstruction(const std::filesystem::path& input, const Options& options, const Watcher& watcher,
                 Extras extras);
  Reconstruction(LazyFrames frames, const Options& options, const Watcher& watcher, Extras extras);

  /// Of one step, in a time series.
  [[nodiscard]] std::size_t slices() const;
  /// Of each step in a time series, and else empty. The calls below number the slices of a series on through
  /// its steps: slice z of step t is t * slices() + z.
  [[nodiscard]] std::vector<double> times() const;
  /// "s", or "step" if no times are recorded.
  [[nodiscard]] std::string time_unit() const;
  /// A whole slice is size x size.
  [[nodiscard]] std::size_t size() const;
  /// Of the slices that it gives. Both are size(), unless the options have a `box`.
  [[nodiscard]] std::size_t rows() const;
  [[nodiscard]] std::size_t columns() const;
  /// The z, y and x of the first voxel: in micrometres, or in voxels if their size is not known.
  [[nodiscard]] std::array<double, 3> origin() const;
  /// "1/cm", or "1/pixel" for a raw detector pixel.
  [[nodiscard]] std::string units() const;
  /// Every setting as it was resolved, as the text of a job file.
  [[nodiscard]] std::string job() const;
  [[nodiscard]] const std::vector<std::string>& warnings() const;
  /// A word for each of those, such as "no-flats", which stays when its sentence changes.
  [[nodiscard]] std::vector<std::string> warning_codes() const;
  /// Bytes for `Extras`, in any process that has this version of the library.
  [[nodiscard]] std::string findings() const;
  /// What was found out about the scan, in sentences.
  [[nodiscard]] const std::vector<std::string>& inferred() const;
  /// What one option came to.
  [[nodiscard]] std::string setting(const std::string& name) const;
  /// Nothing for a fan beam, for FBP itself, or with `held-out` off.
  [[nodiscard]] std::optional<HeldOutErrors> held_out() const;
  /// Nothing where it cannot be estimated, as in those cases.
  [[nodiscard]] std::optional<ErrorOverFbp> error_over_fbp() const;
  /// What it computes with, and why.
  [[nodiscard]] const std::string& device() const;

  /// Solves `count` slices from `first` on, and gives them as [slice][y][x].
  [[nodiscard]] std::vector<float> solve(std::size_t first, std::size_t count, int threads = 1) const;
  /// The same into `out`, which has room for a whole number of slices, with the threads of the options.
  void solve_into(std::size_t first, std::span<float> out, const Watcher& watcher = {}) const;
  /// The same for these slices, which are distinct.
  void solve_into(std::span<const std::size_t> chosen, std::span<float> out,
                  const Watcher& watcher = {}) const;
  /// Writes the volume as `proxtomo recon --resume` does, or with `overwrite` as `--overwrite` does.
  void write(const std::filesystem::path& volume, bool overwrite = false, const Watcher& watcher = {}) const;

  /// The first and the end of the slices that cost no more to solve than this one alone.
  [[nodiscard]] std::pair<std::size_t, std::size_t> slab_of(std::size_t slice) const;
  /// The same for the steps of a series.
  [[nodiscard]] std::pair<std::size_t, std::size_t> window_of(std::size_t step) const;
  [[nodiscard]] CleanedViews cleaned_views(std::size_t slice) const;

 private:
  struct State;
  std::shared_ptr<const State> state_;
};

}  // namespace proxtomo
