#pragma once

#include <cstddef>
#include <filesystem>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <vector>

namespace proxtomo {

/// The options of `proxtomo recon` that shape the result, without their dashes: {{"center", "296"}}.
using Options = std::map<std::string, std::string>;

/// A scan in memory. Frames are [frame][row][column]; flats and darks may be empty.
/// The arrays must outlive the Reconstruction that is made from them.
struct Frames {
  std::size_t rows = 0, columns = 0;
  std::span<const double> degrees;  ///< one a view
  std::span<const float> views, flats, darks;
};

/// A scan with everything about its reconstruction settled, as `proxtomo recon` settles it. It runs
/// on the CPU and needs no MPI launcher. Bad input throws std::invalid_argument with cause and cure.
class __attribute__((visibility("default"))) Reconstruction {
 public:
  /// `input` is anything that `proxtomo recon` reads.
  explicit Reconstruction(const std::filesystem::path& input, const Options& options = {});
  explicit Reconstruction(const Frames& frames, const Options& options = {});

  [[nodiscard]] std::size_t slices() const;
  /// A slice is size x size.
  [[nodiscard]] std::size_t size() const;
  /// "1/cm", or "1/pixel" for a raw detector pixel.
  [[nodiscard]] std::string units() const;
  /// Every setting as it was resolved, as the text of a job file.
  [[nodiscard]] std::string job() const;
  [[nodiscard]] const std::vector<std::string>& warnings() const;

  /// Solves `count` slices from `first` on, and gives them as [slice][y][x].
  [[nodiscard]] std::vector<float> solve(std::size_t first, std::size_t count, int threads = 1) const;

 private:
  struct State;
  std::shared_ptr<const State> state_;
};

}  // namespace proxtomo
