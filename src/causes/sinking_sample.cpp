// The sample moves up or down. A row keeps its sum in all views, and its other moments follow the waves of
// MomentBasis. So the other views foretell each view's pattern along the height, and it is slid onto that.
// A lift of several rows is far beyond first order, which is why this is no Cause.
#include <Eigen/Cholesky>

#include "base/activity.hpp"
#include "causes/cause.hpp"
#include "causes/moments.hpp"
#include "causes/other_signs.hpp"
#include "survey/bands.hpp"

namespace proxtomo::causes {
namespace {

using Eigen::ArrayXd;
using Eigen::MatrixXd;
using Eigen::VectorXd;

constexpr Index kViewsAtOnce = 64, kRowsAtOnce = 16, kStripColumns = 64, kStripWaves = 14;
/// Matter that passes in and out of view changes the sums of a wide sample, but over so many rows that evens
/// out.
constexpr Index kRowsForSums = 64;

/// One moment of a strip of rows. Its matrices are rows by views.
struct Strip {
  MatrixXd seen, waves;
  MatrixXd aligned = seen, foretold = {};
  double variance = 1;
};

/// Past an end, the last value repeats.
ArrayXd moved_by(const Eigen::Ref<const VectorXd>& line, double rows) {
  ArrayXd moved(line.size());
  for (Index row = 0; row < line.size(); ++row) {
    const double from = std::clamp(row + rows, 0.0, line.size() - 1.001);
    moved[row] = std::lerp(line[floor_index(from)], line[floor_index(from) + 1], from - std::floor(from));
  }
  return moved;
}

/// The rows of a view with this lift that show a part of the strip.
Range shared_rows(Index rows, double lift) {
  return {std::max<Index>(0, ceil_index(-lift)), std::min(rows, rows + floor_index(-lift))};
}

ArrayXd centred(const ArrayXd& values, Range rows) {
  return values.segment(rows.begin, rows.size()) - values.segment(rows.begin, rows.size()).mean();
}

/// But for its level, which the beam and sideways shifts change.
ArrayXd miss_of(const Strip& strip, Index view, double lift) {
  return centred(strip.seen.col(view).array() - moved_by(strip.foretold.col(view), lift),
                 shared_rows(strip.seen.rows(), lift));
}

ArrayXd rise_of(const Eigen::Ref<const VectorXd>& line, double lift) {
  return moved_by(line, lift + 0.5) - moved_by(line, lift - 0.5);
}

/// Aligns the views, and foretells each from the others. Rows that a view lacks keep what was foretold.
void foretell(Strip& strip, const VectorXd& lifts) {
  constexpr double kMostLeverage = 0.8;
  const Index rows = strip.seen.rows();
  if (strip.foretold.size() == 0) strip.foretold = MatrixXd::Zero(rows, lifts.size());
  for (Index view = 0; view < lifts.size(); ++view) {
    const Range known = shared_rows(rows, -lifts[view]);
    strip.aligned.col(view) = strip.foretold.col(view);
    strip.aligned.col(view).segment(known.begin, known.size()).array() +=
        centred(moved_by(strip.seen.col(view), -lifts[view]) - strip.foretold.col(view).array(), known);
  }
  const MatrixXd left = strip.aligned - strip.aligned * strip.waves * strip.waves.transpose();
  const VectorXd others = (1 - strip.waves.rowwise().squaredNorm().array().min(kMostLeverage)).inverse();
  strip.foretold = strip.aligned - left * others.asDiagonal();
  strip.variance = 1e-20;
  for (Index view = 0; view < lifts.size(); ++view)
    strip.variance += miss_of(strip, view, lifts[view]).square().mean() / lifts.size();
}

/// The best of all whole numbers of rows.
double best_lift(std::span<const Strip> strips, Index view, Index most) {
  const Index rows = strips[0].seen.rows();
  return static_cast<double>(std::ranges::min(indices({-most, most + 1}), {}, [&](Index lift) {
    const Range shared = shared_rows(rows, static_cast<double>(lift));
    double cost = 0;
    for (const Strip& strip : strips) {
      const auto miss = strip.seen.col(view).segment(shared.begin, shared.size()) -
                        strip.foretold.col(view).segment(shared.begin + lift, shared.size());
      cost += (miss.squaredNorm() - square(miss.sum()) / shared.size()) / strip.variance;
    }
    // Each row that is lost counts as a poor match, or a short overlap would win by chance.
    return cost + 1.5 * strips.size() * (rows - shared.size());
  }));
}

/// A step of Gauss and Newton for each view alone. Gives the usual error of a lift.
double refine_each(const std::vector<Strip>& strips, VectorXd& lifts) {
  std::vector<double> errors;
  for (Index view = 0; view < lifts.size(); ++view) {
    double pull = 0, stiffness = 1;
    for (const Strip& strip : strips) {
      const ArrayXd rise = centred(rise_of(strip.foretold.col(view), lifts[view]),
                                   shared_rows(strip.seen.rows(), lifts[view]));
      pull += (rise * miss_of(strip, view, lifts[view])).sum() / strip.variance;
      stiffness += rise.square().sum() / strip.variance;
    }
    lifts[view] += std::clamp(pull / stiffness, -1.0, 1.0);
    errors.push_back(1 / std::sqrt(stiffness));
  }
  return median(errors);
}

/// The waves take up most of a slow change, so steps for single views would hardly find it.
void refine_slow_part(const std::vector<Strip>& strips, const MatrixXd& courses, VectorXd& lifts) {
  MatrixXd normal = MatrixXd::Identity(courses.cols(), courses.cols());
  VectorXd right = VectorXd::Zero(courses.cols());
  for (const Strip& strip : strips) {
    const Index rows = strip.seen.rows();
    MatrixXd rises = MatrixXd::Zero(rows, lifts.size()), effects(strip.seen.size(), courses.cols());
    for (Index view = 0; view < lifts.size(); ++view) {
      const Range known = shared_rows(rows, -lifts[view]);
      rises.col(view).segment(known.begin, known.size()) =
          centred(rise_of(strip.foretold.col(view), 0), known);
    }
    for (Index i = 0; i < courses.cols(); ++i) {
      const MatrixXd effect = rises * courses.col(i).asDiagonal();
      effects.col(i) = MatrixXd(effect - effect * strip.waves * strip.waves.transpose()).reshaped();
    }
    normal += effects.transpose() * effects / strip.variance;
    right += effects.transpose() * strip.aligned.reshaped() / strip.variance;
  }
  lifts += courses * normal.llt().solve(right);
}

std::vector<Strip> read_strips(const Scene& scene, Preparation preparation, Range rows,
                               const std::vector<Index>& views, int threads) {
  const Range lit = scene.means.columns;
  const Index bin = ceil_div(lit.size(), kStripColumns), columns = lit.size() / bin,
              count = std::ssize(views);
  // The rows need not hold the bands' sample, nor the axis be well known yet.
  const double center = binned_column(preparation.calibration.center - lit.begin, bin),
               nearer = std::min(center + 0.5, columns - 0.5 - center);
  const MomentBasis basis(columns, center, scene.is_wide() ? nearer : columns - nearer, scene.is_wide(),
                          picked(preparation.angles, views), kStripWaves);
  std::vector<Strip> strips;
  for (const auto& [moments, parity, imaged, allowed] : basis.groups) {
    const MatrixXd& waves = basis.waves[parity];
    const bool keeps_sum = moments.begin == 0 && rows.size() >= kRowsForSums;
    strips.insert(strips.end(), moments.size(),
                  {MatrixXd::Zero(rows.size(), count), waves.leftCols(keeps_sum ? 1 : allowed)});
  }
  preparation.calibration.lifts.clear();
  for (Index part = 0, parts = ceil_div(count, kViewsAtOnce); part < parts && !strips.empty(); ++part) {
    const Range own = share(count, part, parts);
    const std::pair<Scan, Preparation> few = glimpse(scene.scan, preparation, picked(views, indices(own)));
    const Preparation& plain = few.second;
    const auto add_row = [&](const RowReader& reader, Index row) {
      Index masked = 0;
      const std::vector<float> values = inpainted(clean_slice(reader, plain, rows.begin + row, masked));
      VectorXd line(columns);
      for (Index view = 0; view < own.size(); ++view) {
        const float* first =
            &values[view * plain.calibration.crop.size() + lit.begin - plain.calibration.crop.begin];
        line = Eigen::MatrixXf::Map(first, bin, columns).colwise().mean().cast<double>();
        for (Index k = 0; k < std::ssize(strips); ++k)
          strips[k].seen(row, own.begin + view) = basis.tests.col(k).dot(line);
      }
    };
    for (Index top = 0; top < rows.size(); top += kRowsAtOnce) {
      const Range some{rows.begin + top, std::min(rows.end, rows.begin + top + kRowsAtOnce)};
      const RowReader reader(few.first, plain.calibration, some, threads);
      parallel_for(threads, some.size(), [&](Index row) { add_row(reader, top + row); });
    }
  }
  return strips;
}

/// For those views. Empty unless they are then foretold clearly better.
std::vector<float> lifts_of(const Scene& scene, std::vector<Strip> strips, const std::vector<Index>& views) {
  // Logarithms of a moment's variance. Resampling alone gains up to the first.
  constexpr double kByChance = 0.2, kClearlyBetter = 0.3;
  constexpr double kLeastLift = 0.2;  // rows, in the mean
  constexpr int kRounds = 11, kRoundsOnSums = 3, kWholeRounds = 5;
  if (strips.empty()) return {};
  const std::vector<Series> slow = slow_courses(scene, {1, scene.is_wide() ? 2 : 7}, 1);
  MatrixXd courses(views.size(), slow.size());
  for (Index i = 0; i < courses.cols(); ++i)
    courses.col(i) = VectorXd::Map(slow[i].data(), scene.views())(views);
  VectorXd lifts = VectorXd::Zero(courses.rows());
  const Index most = 1 + strips[0].seen.rows() / 3;
  const auto update = [&](std::span<Strip> some) {
    // Most views stay where they are.
    lifts = (lifts.array() - median(Series(lifts.begin(), lifts.end()))).min(most).max(-most);
    for (Strip& strip : some) foretell(strip, lifts);
  };
  update(strips);
  const std::vector<Strip> before = strips;
  double error = 0;
  for (int round = strips[0].waves.cols() == 1 ? 0 : kRoundsOnSums; round < kRounds; ++round) {
    const std::span used = std::span(strips).first(round < kRoundsOnSums ? 1 : strips.size());
    update(used);
    note_activity();
    if (round < kWholeRounds) {
      for (Index view = 0; view < lifts.size(); ++view) lifts[view] = best_lift(used, view, most);
    } else if (round % 2 == 0) {
      error = refine_each(strips, lifts);
    } else {
      refine_slow_part(strips, courses, lifts);
    }
  }
  update(strips);
  double gain = 0;
  for (size_t k = 0; k < strips.size(); ++k)
    gain += std::max(0.0, std::log(before[k].variance / strips[k].variance) - kByChance);
  const std::vector<float> found = without_noise({lifts.begin(), lifts.end()}, error);
  return gain > kClearlyBetter && rms(found) > kLeastLift ? found : std::vector<float>{};
}

}  // namespace

std::vector<float> find_lifts(const Scene& scene, const Preparation& preparation, Range rows, int threads) {
  constexpr Index kLeastRows = 8;
  std::vector<float> lifts;
  // A few views tell whether it is worth reading all.
  for (const std::vector<Index>& views : {spread(scene.means.views, kViewsAtOnce), scene.means.views}) {
    if (rows.size() >= kLeastRows)
      lifts = lifts_of(scene, read_strips(scene, preparation, rows, views, threads), views);
    if (lifts.empty()) return {};
  }
  return scene.means.for_all_views(lifts, scene.views());
}

}  // namespace proxtomo::causes
