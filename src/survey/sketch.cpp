#include "survey/sketch.hpp"

#include "base/threads.hpp"
#include "survey/bands.hpp"

namespace proxtomo {
namespace {

constexpr double kLeastSignificance = 8, kLeastAgreement = 0.7;

/// In these columns, less the mean of each line and then that of the views.
Eigen::MatrixXf features_in(const Sketch& sketch, Range columns, Feature feature, Index rows_apart = 1) {
  const Index rows = sketch.values.rows() - (feature == Feature::slopes ? rows_apart : 0),
              width = columns.size();
  Eigen::MatrixXf all(rows, 2 * kPicks * width), usual = Eigen::MatrixXf::Zero(rows, width);
  for (Index view = 0; view < 2 * kPicks; ++view) {
    const auto lines = sketch.values.middleCols(view * sketch.columns + columns.begin, width).matrix();
    auto own = all.middleCols(view * width, width);
    own = lines.bottomRows(rows);
    if (feature == Feature::slopes) own -= lines.topRows(rows);
    if (feature == Feature::departures) own.rowwise() -= lines.colwise().mean().eval();
    own.colwise() -= own.rowwise().mean().eval();
    usual += own / (2 * kPicks);
  }
  return all - usual.replicate(1, 2 * kPicks);
}

/// For each row: the power that its twins share, and all of it.
std::pair<Eigen::VectorXf, Eigen::VectorXf> powers_of(const Eigen::MatrixXf& changes) {
  const Index half = changes.cols() / 2;
  const Eigen::VectorXf all = changes.rowwise().squaredNorm(),
                        twins =
                            2 * changes.leftCols(half).cwiseProduct(changes.rightCols(half)).rowwise().sum();
  // Taking off the mean has put a little of each view's noise into its twin.
  return {twins + (all - twins) / (2 * kPicks), all};
}

}  // namespace

std::vector<Glance::Pick> Glance::picks_at(const std::vector<double>& angles,
                                           const std::vector<double>& directions) {
  const double step = kPi / distinct_directions(angles).size();
  std::vector<Pick> picks;
  // Each pick makes up for the misses before it. A steady miss would pass for a move of the sample.
  double owed = 0;
  for (const double direction : directions) {
    const auto miss = [&](const Pick& pick) {
      return owed + std::remainder(angles[pick.view] - direction + (pick.is_mirrored ? kPi : 0), 2 * kPi);
    };
    const auto cost = [&](const Pick& pick) { return std::abs(miss(pick)) + (pick.is_mirrored ? step : 0); };
    Pick& best = picks.emplace_back(Pick{0, false});
    for (Index i = 0; i < 2 * std::ssize(angles); ++i)
      best = std::ranges::min(best, Pick{i / 2, i % 2 == 1}, {}, cost);
    owed = std::clamp(miss(best), -step / 2, step / 2);
  }
  return picks;
}

Glance::Glance(const std::pair<Scan, Preparation>& part, const std::vector<Pick>& picks, Range lit,
               double axis, int threads)
    : lit_(lit), axis_(axis), threads_(threads) {
  const std::vector<double>& angles = part.second.angles;
  const Index count = std::ssize(angles);
  std::vector<Index> views(2 * kPicks);
  mirrored_.resize(2 * kPicks);
  for (Index i = 0; i < kPicks; ++i) {
    const Index view = views[i] = picks[i].view;
    // Of the nearest in angle, that which is also near in time: a helix has moved on by its next turn.
    const auto apart = [&](Index other) {
      const double turn = std::remainder(angles[other] - angles[view], 2 * kPi);
      return other == view ? kInfinity : std::abs(turn) * (turn < 0 ? 1.5 : 1);
    };
    const Index near = std::ranges::min(indices(run_about(view, 3, count)), {}, apart);
    views[kPicks + i] = apart(near) < radians(20) ? near : std::ranges::min(indices({0, count}), {}, apart);
    mirrored_[i] = mirrored_[kPicks + i] = picks[i].is_mirrored;
  }
  few_ = glimpse(part.first, part.second, views);
  few_.second.calibration.phase_length = 0;
  few_.second.calibration.beam.row_limit = 0;
  few_.second.zingers = false;
}

Sketch Glance::sketch(Range rows, Index rows_in_one, Index columns_in_one) const {
  constexpr Index kRowsAtOnce = 128;
  const Index count = rows.size() / rows_in_one, width = columns() / columns_in_one,
              at_once = ceil_div(kRowsAtOnce, rows_in_one);
  Sketch sketch{Sketch::Values::Zero(count, 2 * kPicks * width), rows.begin, width};
  Preparation about = few_.second;
  about.calibration.center = axis_;
  std::vector<Profile> lost(count, Profile(width));
  for (Index first = 0; first < count; first += at_once) {
    const Index end = std::min(count, first + at_once);
    const RowReader reader(few_.first, few_.second.calibration,
                           Range{first * rows_in_one, end * rows_in_one}.moved(rows.begin), threads_);
    parallel_for(threads_, end - first, [&](Index i) {
      const Index line = first + i;
      for (const Index index : indices(Range{0, rows_in_one}.moved(rows.begin + line * rows_in_one))) {
        Index masked = 0;
        Row row = clean_slice(reader, few_.second, index, masked);
        mirror_views(row, mirrored_, about);
        for (const Index ray : inpaint(row))
          lost[line][std::min(width - 1, ray % row.columns / columns_in_one)] += 1;
        for (Index bin = 0; bin < 2 * kPicks * width; ++bin)
          sketch.values(line, bin) += static_cast<float>(
              mean(std::span(row.attenuation)
                       .subspan(bin / width * row.columns + bin % width * columns_in_one, columns_in_one)) /
              rows_in_one);
      }
    });
  }
  const auto is_lost = [&](Index column) {
    double total = 0;
    for (const Profile& line : lost) total += line[column];
    return total > 0.25 * 2 * kPicks * count * rows_in_one * columns_in_one;
  };
  for (sketch.seen = {0, width}; !sketch.seen.empty() && is_lost(sketch.seen.begin);) ++sketch.seen.begin;
  while (!sketch.seen.empty() && is_lost(sketch.seen.end - 1)) --sketch.seen.end;
  return sketch;
}

bool Likeness::has_structure() const {
  return own[0] * std::sqrt(values) > 2 * kLeastSignificance * noisy[0] &&
         own[1] * std::sqrt(values) > 2 * kLeastSignificance * noisy[1];
}

bool Likeness::is_match() const {
  return significance() > kLeastSignificance && agreement() > kLeastAgreement;
}

void Likeness::add(const Likeness& other) {
  *this = {shared + other.shared,
           {own[0] + other.own[0], own[1] + other.own[1]},
           {noisy[0] + other.noisy[0], noisy[1] + other.noisy[1]},
           values + other.values};
}

std::map<Index, Likeness> likeness_by_offset(const Sketch& a, const Sketch& b, Feature feature, Index slack) {
  std::map<Index, Likeness> best;
  for (Index shift = -slack; shift <= slack && std::min(a.values.rows(), b.values.rows()) > 1; ++shift) {
    const Range columns = a.seen.common_with(b.seen.moved(-shift));
    if (columns.size() < 2) continue;
    const Eigen::MatrixXf first = features_in(a, columns, feature),
                          second = features_in(b, columns.moved(shift), feature),
                          products = first * second.transpose();
    const auto [own_a, all_a] = powers_of(first);
    const auto [own_b, all_b] = powers_of(second);
    for (const Index offset : indices({2 - b.values.rows(), a.values.rows() - 1})) {
      const Range rows = Range{0, first.rows()}.common_with(Range{0, second.rows()}.moved(offset));
      const Index from = rows.begin, count = rows.size();
      const Likeness found{products.diagonal(-offset).sum(),
                           {own_a.segment(from, count).sum(), own_b.segment(from - offset, count).sum()},
                           {all_a.segment(from, count).sum(), all_b.segment(from - offset, count).sum()},
                           1.0 * count * first.cols()};
      if (!best.contains(offset) || found.distance() < best[offset].distance()) best[offset] = found;
    }
  }
  return best;
}

Likeness likeness_of(const Sketch& a, const Sketch& b, Feature feature, Index rows_apart) {
  const Range columns = a.seen.common_with(b.seen);
  if (columns.size() < 2 || a.values.rows() <= rows_apart) return {};
  const Eigen::MatrixXf first = features_in(a, columns, feature, rows_apart),
                        second = features_in(b, columns, feature, rows_apart);
  const auto [own_a, all_a] = powers_of(first);
  const auto [own_b, all_b] = powers_of(second);
  return {first.cwiseProduct(second).sum(),
          {own_a.sum(), own_b.sum()},
          {all_a.sum(), all_b.sum()},
          static_cast<double>(first.size())};
}

double power_of(const Sketch& sketch, Feature feature) {
  const Likeness itself = likeness_of(sketch, sketch, feature);
  return std::max(0.0, itself.own[0]) / std::max(1.0, itself.values);
}

}  // namespace proxtomo
