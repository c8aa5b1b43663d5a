#pragma once

#include <Eigen/Core>
#include <map>

#include "clean/tower.hpp"

/// A few views of a scan, to be compared with those of another height.
namespace proxtomo {

/// Each view that is picked comes with its *twin*, the next in angle. The two share the sample and not their
/// noise.
class Glance {
 public:
  struct Pick {
    Index view;
    bool is_mirrored;
  };
  /// Views of the part that have these directions, or the opposite ones.
  static std::vector<Pick> picks_at(const std::vector<double>& angles, const std::vector<double>& directions);

  /// `part` is as `aligned_part` gives it, about the column `axis`.
  Glance(const std::pair<Scan, Preparation>& part, const std::vector<Pick>& picks, Range lit, double axis,
         int threads);

  /// Its attenuation as [row][view][column], with the twins after all picks, and each a mean of `rows_in_one`
  /// by `columns_in_one` pixels.
  struct Sketch {
    using Values = Eigen::Array<float, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
    Values values;
    Index top = 0, columns = 0;
    Range seen;  ///< the columns that were measured
  };
  [[nodiscard]] Sketch sketch(Range rows, Index rows_in_one = 1, Index columns_in_one = 1) const;

  [[nodiscard]] Range lit() const { return lit_; }
  [[nodiscard]] Index columns() const { return few_.second.calibration.crop.size(); }

 private:
  std::pair<Scan, Preparation> few_;
  std::vector<bool> mirrored_;
  Range lit_;
  double axis_;
  int threads_;
};
using Sketch = Glance::Sketch;

/// So many views are picked.
inline constexpr Index kPicks = 24;

/// What is compared: the values themselves, how they depart from their mean over the rows, or their slopes
/// down the rows. All lack what is fixed to the detector. The last two also lack the outline of a column.
enum class Feature { values, departures, slopes };

struct Likeness {
  double shared = 0;
  std::array<double, 2> own{}, noisy{};  ///< the power of each: as its twins share it, and with the noise
  double values = 0;

  /// 1 for the same part of one sample, whatever the noise, and 0 for unrelated ones.
  [[nodiscard]] double agreement() const {
    return own[0] > 0 && own[1] > 0 ? shared / std::sqrt(own[0] * own[1]) : 0;
  }
  /// What they share, in standard deviations of what noise alone would.
  [[nodiscard]] double significance() const {
    return shared * std::sqrt(values / std::max(1e-60, noisy[0] * noisy[1]));
  }
  /// What differs over all that there is, with the noise in both.
  [[nodiscard]] double distance() const { return 1 - 2 * shared / std::max(1e-30, noisy[0] + noisy[1]); }
  /// Whether both have more than noise.
  [[nodiscard]] bool has_structure() const;
  [[nodiscard]] bool is_match() const;
  void add(const Likeness& other);
};

/// By the offset at which row r of `b` meets row r + offset of `a`, as long as two rows meet. Each has its
/// best sideways shift, of at most `slack` columns.
std::map<Index, Likeness> likeness_by_offset(const Sketch& a, const Sketch& b, Feature feature, Index slack);
/// Of two that have been brought into line. Slopes are taken over `rows_apart`.
Likeness likeness_of(const Sketch& a, const Sketch& b, Feature feature, Index rows_apart = 1);
/// The mean square of a feature, without the noise.
double power_of(const Sketch& sketch, Feature feature);

}  // namespace proxtomo
