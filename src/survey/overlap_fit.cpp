#include "survey/overlap_fit.hpp"

#include <Eigen/Dense>

#include "base/blur.hpp"

namespace proxtomo {
namespace {

/// Along the detector, and then only one column in `stride`.
Sketch softened(const Sketch& sharp, double blur, Index stride) {
  std::vector<float> values(sharp.values.data(), sharp.values.data() + sharp.values.size());
  blur_lines(values, sharp.columns, 1, blur);
  const Index margin = ceil_index(blur), columns = sharp.columns / stride;
  Sketch soft{Sketch::Values(sharp.values.rows(), 2 * kPicks * columns),
              sharp.top,
              columns,
              {ceil_div(sharp.seen.begin + margin, stride), (sharp.seen.end - margin) / stride}};
  for (Index i = 0; i < soft.values.size(); ++i)
    soft.values.data()[i] = values[i / columns * sharp.columns + i % columns * stride];
  return soft;
}

/// Gauss and Newton's method, from a wide blur to a narrow one. Noise in the slopes would draw it towards
/// half rows and shorten its steps, so each view's slopes are paired with its twin's.
class OverlapFit {
 public:
  OverlapFit(std::vector<StripPair> windows, double start, const Sideways& ways)
      : sharp_(std::move(windows)), ways_(ways) {
    amounts_[0] = start;
  }

  void blur_to(double blur) {
    stride_ = std::max<Index>(1, floor_index(blur));
    values_in_one_ = 2 * std::sqrt(kPi) * blur / stride_;
    soft_.clear();
    for (const auto& [a, b] : sharp_)
      soft_.push_back({softened(a, blur, stride_), softened(b, blur, stride_)});
  }

  void try_whole_rows(Index doubt) {
    const double start = amounts_[0];
    amounts_[0] += std::ranges::max(indices({-doubt, doubt + 1}), {}, [&](Index rows) {
      const Likeness found = likeness(start + rows, doubt);
      return std::pair(found.values > 0 ? found.significance() / std::sqrt(found.values) : -kInfinity,
                       -std::abs(rows));
    });
  }

  /// The offset moves by at most a row, and stays within `doubt` of `start`.
  void step(double start, Index doubt) {
    Totals totals;
    for (const StripPair& window : soft_) add(lined_up(window, amounts_[0]), totals);
    if (totals.values == 0) return;
    // What the views do not show stays as it is, with a large error.
    const Eigen::Matrix4d ridge = (1e-3 * totals.twins.diagonal().array() + 1e-30).matrix().asDiagonal(),
                          inverse = (totals.normal + ridge).inverse();
    const double variance = totals.squares / totals.values * values_in_one_;
    errors_ =
        (variance * inverse * (totals.twins + ridge) * inverse.transpose()).diagonal().cwiseAbs().cwiseSqrt();
    const Eigen::Vector4d change = inverse * totals.right;
    if (!change.allFinite()) return;
    amounts_[0] = std::clamp(amounts_[0] + std::clamp(change[0], -1.0, 1.0), start - doubt, start + doubt);
    amounts_.tail<3>() += change.tail<3>() / std::max(1.0, change.tail<3>().norm() / (4 * stride_));
    level_ = -totals.level / totals.values;
    mismatch_ = std::sqrt(std::max(0.0, totals.shared / std::max(1e-30, totals.contrast)));
  }

  /// Its offset counts if the slopes agree, or if the values differ far less than those of any two heights.
  [[nodiscard]] Overlap result(Index rows_apart, double variety) const {
    constexpr double kMostStrangeness = 0.25;
    const auto estimate = [&](Index i) { return causes::Estimate{amounts_[i], errors_[i]}; };
    Likeness slopes = likeness(amounts_[0], rows_apart);
    slopes.values /= values_in_one_;
    double strange = 0;
    for (const StripPair& window : soft_) {
      StripPair both = lined_up(window, amounts_[0]);
      both.a.values -= both.b.values;
      strange += power_of(both.a, Feature::values) / soft_.size();
    }
    Overlap found{estimate(0),
                  {estimate(1), estimate(2), estimate(3)},
                  level_,
                  mismatch_,
                  variety > 0 ? std::sqrt(strange / variety) : kInfinity};
    if (!(found.strangeness < kMostStrangeness ||
          (slopes.is_match() && (found.strangeness < 1 || variety == 0))))
      found.offset.error = kInfinity;
    return found;
  }

 private:
  struct Totals {
    Eigen::Matrix4d normal = Eigen::Matrix4d::Zero(), twins = Eigen::Matrix4d::Zero();
    Eigen::Vector4d right = Eigen::Vector4d::Zero();
    double values = 0, squares = 0, shared = 0, contrast = 0, level = 0;
  };

  [[nodiscard]] Likeness likeness(double offset, Index rows_apart) const {
    Likeness all;
    for (const StripPair& window : soft_) {
      const StripPair both = lined_up(window, offset);
      all.add(likeness_of(both.a, both.b, Feature::slopes,
                          std::clamp<Index>(both.a.values.rows() / 4, 1, rows_apart)));
    }
    return all;
  }

  /// The rows that both have, with the second sampled where the first is.
  [[nodiscard]] StripPair lined_up(const StripPair& window, double offset) const {
    const auto& [a, b] = window;
    const Index last = b.values.rows() - 1, columns = a.columns;
    const Range rows = Range{a.top, a.top + a.values.rows()}.common_with(
        {ceil_index(b.top + offset - 0.25), floor_index(b.top + last + offset + 0.25) + 1});
    if (rows.empty()) return {};
    StripPair both{{a.values.middleRows(rows.begin - a.top, rows.size()), rows.begin, columns, a.seen}};
    both.b = both.a;
    double furthest = 0;
    for (const Index row : indices(rows)) {
      const double place = row - offset - b.top;
      Eigen::ArrayXf line = Eigen::ArrayXf::Zero(b.values.cols());
      double total = 0;
      for (Index tap = floor_index(place) - 2; tap <= floor_index(place) + 3; ++tap) {
        line += static_cast<float>(lanczos(tap - place, 3)) *
                b.values.row(std::clamp<Index>(tap, 0, last)).transpose();
        total += lanczos(tap - place, 3);
      }
      line /= static_cast<float>(total);
      for (Index view = 0; view < 2 * kPicks; ++view) {
        const double shift =
            Eigen::Vector3d(ways_(view % kPicks, row).data()).dot(amounts_.tail<3>()) / stride_;
        const Index whole = floor_index(shift);
        furthest = std::max(furthest, std::abs(shift));
        const auto at = [&](Index column) {
          return line[view * columns + std::clamp<Index>(column, 0, columns - 1)];
        };
        for (Index c = 0; c < columns; ++c)
          both.b.values(row - rows.begin, view * columns + c) =
              std::lerp(at(c + whole), at(c + whole + 1), static_cast<float>(shift - whole));
      }
    }
    both.a.seen = both.b.seen =
        a.seen.common_with({b.seen.begin + ceil_index(furthest), b.seen.end - ceil_index(furthest)});
    return both;
  }

  // The first less the second is the slope along the detector times what the shift lacks, less the slope down
  // it times what the offset lacks.
  void add(const StripPair& both, Totals& totals) const {
    const Index rows = both.a.values.rows(), columns = both.a.columns;
    const Range seen{both.a.seen.begin + 1, both.a.seen.end - 1};
    if (rows < 2 || seen.size() < 3) return;
    const Sketch::Values middle = (both.a.values + both.b.values) / 2,
                         residual = both.a.values - both.b.values;
    // What all views share may be fixed to the detector, and would match its like at some offset.
    Sketch::Values usual = Sketch::Values::Zero(rows, columns);
    for (Index view = 0; view < 2 * kPicks; ++view)
      usual += middle.middleCols(view * columns, columns) / (2 * kPicks);
    const Eigen::VectorXd lean =
        Eigen::VectorXd::LinSpaced(seen.size(), -1, 1).replicate(rows, 1).normalized();
    const Sketch::Values turning = middle - usual.replicate(1, 2 * kPicks);
    for (Index pick = 0; pick < kPicks; ++pick) {
      std::array<Eigen::MatrixX4d, 2> slopes;
      std::array<Eigen::VectorXd, 2> misses, values;
      for (const Index twin : {0, 1}) {
        slopes[twin].resize(rows * seen.size(), 4);
        misses[twin] = values[twin] = Eigen::VectorXd(rows * seen.size());
        for (Index row = 0, i = 0; row < rows; ++row) {
          const Index above = std::max<Index>(0, row - 1), below = std::min(rows - 1, row + 1);
          const std::array ways = ways_(pick, both.a.top + row);
          for (Index c = (twin * kPicks + pick) * columns + seen.begin, end = c + seen.size(); c < end;
               ++c, ++i) {
            const double across = (middle(row, c + 1) - middle(row, c - 1)) / (2.0 * stride_);
            slopes[twin].row(i) << (turning(above, c) - turning(below, c)) /
                                       static_cast<double>(below - above),
                across * ways[0], across * ways[1], across * ways[2];
            misses[twin][i] = residual(row, c);
            values[twin][i] = middle(row, c);
          }
        }
        // The beam may have been brighter in one of them, or have leant.
        totals.level += misses[twin].sum();
        slopes[twin].rowwise() -= slopes[twin].colwise().mean().eval();
        misses[twin].array() -= misses[twin].mean();
        values[twin].array() -= values[twin].mean();
        slopes[twin] -= lean * (lean.transpose() * slopes[twin]);
        misses[twin] -= lean * lean.dot(misses[twin]);
      }
      for (const Index twin : {0, 1}) {
        // Taking off the mean has put a little of each view's noise into its twin.
        totals.normal(0, 0) += (slopes[twin].col(0) - slopes[1 - twin].col(0)).squaredNorm() / (4 * kPicks);
        totals.normal += slopes[1 - twin].transpose() * slopes[twin];
        totals.twins += slopes[twin].transpose() * slopes[twin];
        totals.right += slopes[1 - twin].transpose() * misses[twin];
        totals.squares += misses[twin].squaredNorm();
        totals.values += static_cast<double>(misses[twin].size());
      }
      totals.shared += misses[0].dot(misses[1]);
      totals.contrast += values[0].squaredNorm();
    }
  }

  std::vector<StripPair> sharp_, soft_;
  const Sideways& ways_;
  Index stride_ = 1;
  double values_in_one_ = 1;  ///< that share their noise
  Eigen::Vector4d amounts_ = Eigen::Vector4d::Zero(), errors_ = Eigen::Vector4d::Constant(kInfinity);
  double level_ = 0, mismatch_ = 0;
};

}  // namespace

Overlap fit_windows(std::vector<StripPair> windows, double start, Index doubt, const Sideways& ways,
                    double variety) {
  constexpr Index kSteps = 4;
  const Index columns = windows.empty() ? 0 : windows[0].a.columns;
  OverlapFit fit(std::move(windows), start, ways);
  for (const double widths : {24.0, 96.0, 512.0}) {
    fit.blur_to(std::max(1.0, columns / widths));
    if (widths == 96 && doubt > 1) fit.try_whole_rows(doubt);
    for (Index step = 0; step < kSteps; ++step) fit.step(start, reach_for(doubt));
  }
  return fit.result(doubt, variety);
}

}  // namespace proxtomo
