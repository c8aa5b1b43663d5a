#pragma once

#include "base/numeric.hpp"

namespace proxtomo {

inline constexpr float kMaskedRay = std::numeric_limits<float>::quiet_NaN();
/// No real attenuation is this large, and its square must stay inside the range of float.
inline constexpr float kLargestValue = 1e12F;
/// A true zero is stored as this, since the Poisson term divides by the count.
inline constexpr float kLeastCount = 1e-3F;

/// One detector row through all views, each array [view][column], while it is being cleaned.
/// Cleaning changes the blank or masks a ray and never touches the counts, which stay Poisson.
struct Row {
  Index views = 0, columns = 0;
  std::vector<float> attenuation;          ///< NaN where the ray is masked
  std::vector<float> counts, blank, dark;  ///< empty unless the input is counts
  bool is_filtered = false;    ///< by Paganin's filter, so that neighbouring columns share their noise
  std::vector<float> weights;  ///< that multiply each ray's misfit; usually empty

  [[nodiscard]] bool has_counts() const { return !counts.empty(); }
  [[nodiscard]] float at(Index view, Index column) const { return attenuation[view * columns + column]; }
  void mask(Index ray) { attenuation[ray] = kMaskedRay; }
  [[nodiscard]] bool is_masked(Index ray) const { return std::isnan(attenuation[ray]); }
  /// Takes each column's error off its attenuation, by way of its blank.
  void correct(std::span<const double> errors);

  /// The noise of a ray's attenuation, but for a factor that all rays share.
  [[nodiscard]] float relative_noise(Index ray) const {
    if (!has_counts()) return 1;
    // A count near the dark level tells nothing of its own noise.
    const float root = std::sqrt(std::max(counts[ray], 1.0F));
    return root / std::max(counts[ray] - dark[ray], root);
  }
};

/// Whether enough of its rays are left to make a slice of.
bool has_beam(const Row& row);

/// That shared factor, measured from the row itself. It is 1 for Poisson counts.
double noise_scale(const Row& row);

/// Fills each run of NaN from its two ends; values that are all NaN become `otherwise`.
void interpolate_gaps(std::span<float> values, float otherwise = 0);
/// The attenuation with its masked rays filled in: narrow gaps along the detector, wide ones from other
/// views.
std::vector<float> inpainted(const Row& row);
/// The same in place. Gives the rays that were masked.
std::vector<Index> inpaint(Row& row);

/// A row's attenuation is inpainted while this lives.
class Inpainting {
 public:
  explicit Inpainting(Row& row) : row_(row), masked_(inpaint(row)) {}
  Inpainting(const Inpainting&) = delete;
  Inpainting& operator=(const Inpainting&) = delete;
  ~Inpainting() {
    for (const Index ray : masked_) row_.mask(ray);
  }

 private:
  Row& row_;
  std::vector<Index> masked_;
};

/// A value for each column.
using Profile = std::vector<double>;
/// The mean of some views of a sinogram.
Profile mean_view(const std::vector<float>& sinogram, Index columns, std::span<const Index> views);
/// Those within `reach` of a column; none if that is off the detector.
Profile around(const Profile& values, Index column, Index reach);

/// Joins as many columns as there are rows. Counts are summed over the unmasked rays.
Row bin_rows(std::vector<Row> rows);

}  // namespace proxtomo
