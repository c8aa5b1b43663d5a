#include "survey/center.hpp"

#include "base/blur.hpp"
#include "geometry/geometry.hpp"

namespace proxtomo {
namespace {

using Line = std::vector<double>;

/// A view may stand in for a direction this far from its own.
constexpr double kWidestGap = radians(10);
constexpr Index kMostDirections = 12;
/// Trying every centre is quadratic in the columns, so wider views are binned. That loses nothing, since they
/// are blurred over a 500th of their width in any case.
constexpr Index kMostMatchedColumns = 4096;

double apart(double a, double b) { return std::remainder(a - b, 2 * kPi); }

/// Directions whose opposite is as well covered by views as can be had. On a half turn that is
/// the one direction between the last view and the mirrored first.
std::vector<double> seen_both_ways(const std::vector<double>& angles, double step, double& gap) {
  std::vector<double> sorted;
  for (const double angle : angles) {
    for (const double turn : {-2 * kPi, 0.0, 2 * kPi}) sorted.push_back(apart(angle, 0) + turn);
  }
  std::ranges::sort(sorted);
  const auto to_nearest = [&](double direction) {
    const auto above = std::ranges::lower_bound(sorted, apart(direction, 0));
    const double offset = above == sorted.end() ? kInfinity : *above - apart(direction, 0);
    return above == sorted.begin() ? offset : std::min(offset, apart(direction, 0) - *(above - 1));
  };
  const Index count = std::lround(4 * kPi / step);
  std::vector<std::pair<double, double>> scored;
  for (Index i = 0; i < count; ++i) {
    const double direction = angles[0] + kPi * i / count;
    scored.emplace_back(std::max(to_nearest(direction), to_nearest(direction + kPi)), direction);
  }
  gap = std::ranges::min(scored).first;
  if (!covers_full_turn(angles)) return {std::ranges::min(scored).second};
  std::vector<double> directions;
  for (Index part = 0; part < kMostDirections; ++part) {
    const Range range = share(count, part, kMostDirections);
    if (!range.empty())
      directions.push_back(
          std::min_element(scored.begin() + range.begin, scored.begin() + range.end)->second);
  }
  return directions;
}

/// The view at `direction`, by a straight line through the nearest views, smoothed along the detector.
Line view_at(const std::vector<float>& sinogram, const std::vector<double>& angles, double direction,
             Index nearest, double blur) {
  const Index columns = std::ssize(sinogram) / std::ssize(angles);
  std::vector<Index> views = indices({0, std::ssize(angles)});
  std::ranges::stable_sort(views, {}, [&](Index view) { return std::abs(apart(angles[view], direction)); });
  views.resize(std::min(nearest, std::ssize(views)));
  Line offsets, line(columns), smooth(columns);
  for (const Index view : views) offsets.push_back(apart(angles[view], direction));
  const double middle = mean(offsets);
  double spread = 1e-12;
  for (const double offset : offsets) spread += square(offset - middle);
  for (size_t i = 0; i < views.size(); ++i) {
    const double weight = 1.0 / views.size() - middle * (offsets[i] - middle) / spread;
    for (Index c = 0; c < columns; ++c) line[c] += weight * sinogram[views[i] * columns + c];
  }
  Line weights(ceil_index(3 * blur) + 1);
  for (Index i = 0; i < std::ssize(weights); ++i) weights[i] = std::exp(-square(i / blur) / 2);
  // Near an edge the window narrows, so that it stays symmetric and shifts nothing.
  for (Index c = 0; c < columns; ++c) {
    const Index reach = std::min({ceil_index(3 * blur), c, columns - 1 - c});
    double total = 0;
    for (Index i = -reach; i <= reach; ++i) {
      const double weight = weights[std::abs(i)];
      smooth[c] += weight * line[c + i];
      total += weight;
    }
    smooth[c] /= total;
  }
  return smooth;
}

/// Over the overlap of p(u) and q(twice - u), adds the variance of their difference and of each. With
/// `may_lean` those are taken about a straight line, since a beam that leans would pass for a shift of a
/// round sample.
void compare(const Line& p, const Line& q, Index twice, double& mismatch, double& contrast,
             bool may_lean = false) {
  const Index first = std::max<Index>(0, twice - std::ssize(p) + 1), count = twice - 2 * first + 1;
  double sum_p = 0, sum_q = 0, lean_p = 0, lean_q = 0, squares = 0, products = 0;
  for (Index u = first; u < first + count; ++u) {
    sum_p += p[u];
    sum_q += q[twice - u];
    lean_p += (u - twice / 2.0) * p[u];
    lean_q += (u - twice / 2.0) * q[twice - u];
    squares += square(p[u]) + square(q[twice - u]);
    products += p[u] * q[twice - u];
  }
  const double arms = may_lean ? count * (square(count) - 1) / 12 : kInfinity;
  mismatch += squares - 2 * products - square(sum_p - sum_q) / count - square(lean_p - lean_q) / arms;
  contrast += squares - (square(sum_p) + square(sum_q)) / count - (square(lean_p) + square(lean_q)) / arms;
}

/// The least of `cost`, which is by twice the centre, unless it is at an end of `range`.
std::optional<Match> least_of(const Line& cost, Range range) {
  const Index best = std::min_element(cost.begin() + range.begin, cost.begin() + range.end) - cost.begin();
  if (best == range.begin || best + 1 == range.end) return {};
  const double curvature = cost[best - 1] - 2 * cost[best] + cost[best + 1];
  return Match{(best + (curvature > 0 ? (cost[best - 1] - cost[best + 1]) / (2 * curvature) : 0)) / 2,
               cost[best]};
}

/// Of each pair's views, one mirrored. `shifts` are twice the centre. A cost is at least `floor`, which is a
/// share of the most contrast, over its own contrast: an overlap that holds little proves little.
std::optional<Match> best_shift(const std::vector<std::pair<Line, Line>>& pairs, Range shifts, double floor,
                                bool may_lean = false) {
  Line mismatch(shifts.end), contrast(shifts.end, 1e-30);
  for (const auto& [p, q] : pairs) {
    for (Index twice = shifts.begin; twice < shifts.end; ++twice)
      compare(p, q, twice, mismatch[twice], contrast[twice], may_lean);
  }
  floor *= std::ranges::max(contrast);
  std::ranges::transform(mismatch, contrast, mismatch.begin(),
                         [floor](double a, double b) { return (a + floor) / (b + floor); });
  return least_of(mismatch, shifts);
}

/// An axis a few columns from an edge, on a full turn. So short an overlap allows no smoothing, and needs all
/// views.
std::optional<Match> match_near_edge(const Sinograms& sinograms, const std::vector<double>& angles,
                                     Index reach, bool is_left) {
  const Index views = std::ssize(angles), columns = std::ssize(sinograms[0]) / views;
  Line mismatch(reach), contrast(reach, 1e-30);
  for (Index view = 0; view < views; view += 1 + views / 400) {
    std::pair<double, Index> below{kInfinity, 0}, above = below;
    for (Index other = 0; other < views; ++other) {
      const double offset = apart(angles[other], angles[view] + kPi);
      auto& side = offset < 0 ? below : above;
      side = std::min(side, {std::abs(offset), other});
    }
    const double part = std::isinf(below.first) ? 1 : below.first / (below.first + above.first);
    for (const auto& sinogram : sinograms) {
      const auto at = [&](Index which, Index column) {
        return sinogram[which * columns + (is_left ? column : columns - 1 - column)];
      };
      for (Index twice = 0; twice < reach; ++twice) {
        for (Index u = 0; u <= twice; ++u) {
          const double opposite =
              std::lerp<double>(at(below.second, twice - u), at(above.second, twice - u), part);
          mismatch[twice] += square(at(view, u) - opposite);
          contrast[twice] += square(at(view, u) - at((view + views / 4) % views, twice - u));
        }
      }
    }
  }
  std::ranges::transform(mismatch, contrast, mismatch.begin(),
                         [](double a, double b) { return (a + 1e-30) / b; });
  std::optional<Match> match = least_of(mismatch, {2, reach});
  if (match && !is_left) match->center = columns - 1 - match->center;
  return match;
}

double step_of(const std::vector<double>& angles) {
  return std::max(1e-4, median(view_weights(angles, 2 * kPi)));
}

}  // namespace

Sinograms binned_by(Index factor, Sinograms sinograms, Index columns) {
  if (factor == 1) return sinograms;
  const Index fewer = columns / factor;
  Sinograms binned;
  for (const std::vector<float>& sinogram : sinograms) {
    std::vector<float>& values = binned.emplace_back(std::ssize(sinogram) / columns * fewer);
    for (Index i = 0; i < std::ssize(values); ++i)
      values[i] = static_cast<float>(
          mean(std::span(sinogram).subspan(i / fewer * columns + i % fewer * factor, factor)));
  }
  return binned;
}

std::optional<Match> match_opposites(const Sinograms& sinograms, const std::vector<double>& angles) {
  const Index columns = std::ssize(sinograms[0]) / std::ssize(angles);
  if (const Index factor = ceil_div(columns, kMostMatchedColumns); factor > 1) {
    std::optional<Match> match = match_opposites(binned_by(factor, sinograms, columns), angles);
    if (match) match->center = (match->center + 0.5) * factor - 0.5;
    return match;
  }
  const double step = step_of(angles);
  double gap = 0;
  const std::vector<double> directions = seen_both_ways(angles, step, gap);
  if (gap > kWidestGap || columns < 8) return {};
  // The rim moves this many pixels from view to view. A line fits only what is smooth on that scale,
  // and a few pixels of blur halve the error that noise makes.
  const double motion = step * columns / 2,
               blur = std::max({std::clamp(columns / 50.0, 1.5, 4.0), gap * columns / 2, columns / 500.0});
  const Index nearest = std::clamp<Index>(std::lround(2 * blur / motion), 2, 16);
  const Index least_overlap = std::max<Index>(
      4, covers_full_turn(angles) ? std::max(columns / 40, std::min<Index>(16, columns / 4)) : columns / 3);
  const Range shifts{least_overlap - 1, 2 * columns - least_overlap};
  constexpr double kFloor = 1e-6;  // air without noise matches perfectly
  std::vector<std::pair<Line, Line>> opposites;
  for (const auto& sinogram : sinograms) {
    for (const double direction : directions)
      opposites.emplace_back(view_at(sinogram, angles, direction, nearest, blur),
                             view_at(sinogram, angles, direction + kPi, nearest, blur));
  }
  std::optional<Match> best = best_shift(opposites, shifts, kFloor);
  // Without their slopes, any two smooth parts of the views are alike. So that may lead a match only a little
  // further from the detector's middle.
  if (directions.size() == 1) {
    const Index most =
        columns / 5 + (best && best->is_good() ? std::lround(std::abs(2 * best->center - columns)) : 0);
    const Range nearer{std::max(shifts.begin, columns - most), std::min(shifts.end, columns + most)};
    if (const std::optional<Match> level = best_shift(opposites, nearer, kFloor, true)) best = level;
  }
  const Index reach = std::min(columns, 2 * least_overlap);
  if (!covers_full_turn(angles) ||
      (best && best->cost < 0.1 && std::min(best->center, columns - 1 - best->center) > reach / 2.0 - 2))
    return best;
  for (const bool is_left : {true, false}) {
    const std::optional<Match> near = match_near_edge(sinograms, angles, reach, is_left);
    if (near && (!best || near->cost < best->cost || std::abs(near->center - best->center) < 2)) best = near;
  }
  return best;
}

// Changes of the views are matched, since the flats' errors and a round outline are alike at any lag.
std::optional<Turning> find_turning(const Sinograms& sinograms, const std::vector<Index>& slots) {
  constexpr Index kCoarseColumns = 128, kLeastOverlap = 6, kPairs = 12, kMostLags = 400;
  constexpr double kWorstMatch = 0.25, kAsGood = 1.5, kFloor = 0.003;
  const Index wide = std::ssize(sinograms[0]) / std::ssize(slots), factor = ceil_div(wide, kCoarseColumns),
              columns = wide / factor, count = slots.back() + 1;
  if (columns < 4 * kLeastOverlap || count < 2 * kPairs) return {};
  std::vector<float> all(slots.size() * columns);
  for (const std::vector<float>& band : binned_by(factor, sinograms, wide))
    std::ranges::transform(all, band, all.begin(), std::plus());
  blur_lines(all, columns, 1, 1);
  const auto change = [&](Index slot, Index gap) {
    const auto at = [&](Index wanted) {
      return &all[(std::ranges::lower_bound(slots, wanted) - slots.begin()) * columns];
    };
    Line line(columns);
    std::transform(at(slot + gap), at(slot + gap) + columns, at(slot), line.begin(), std::minus());
    return line;
  };
  const auto match_at = [&](Index lag, Index gap, Index pairs) {
    std::vector<std::pair<Line, Line>> changes;
    for (const double first : linspace(0, count - 2.0 - lag - gap, pairs))
      changes.emplace_back(change(floor_index(first), gap), change(floor_index(first) + lag, gap));
    return best_shift(changes, {kLeastOverlap - 1, 2 * columns - kLeastOverlap}, kFloor)
        .value_or(Match{0, 1});
  };
  const Index stride = ceil_div(count, kMostLags), shortest = std::max<Index>(8, count / 16);
  Line costs;
  for (Index lag = shortest; lag < 0.8 * count; lag += stride)
    costs.push_back(match_at(lag, lag / 8, kPairs).cost);
  const Index best = shortest + stride * (std::ranges::min_element(costs) - costs.begin()), gap = best / 8;
  const Match match = match_at(best, gap, kPairs);
  if (match.cost > std::min(kWorstMatch, median(costs) / 3)) return {};
  const Range near{best - stride - 1, best + stride + 2};
  Line fine;
  for (const Index lag : indices(near)) fine.push_back(match_at(lag, gap, 4 * kPairs).cost);
  const double lag =
      near.begin + 2 * least_of(fine, {0, near.size()}).value_or(Match{(stride + 1) / 2.0, 0}).center;
  // Three half turns match as well as one.
  int halves = 1;
  for (int more = 3; lag / more > shortest; more += 2) {
    if (match_at(std::lround(lag / more), gap, kPairs).cost < kAsGood * match.cost + kWorstMatch / 5)
      halves = more;
  }
  return Turning{halves * kPi / lag, (match.center + 0.5) * factor - 0.5};
}

}  // namespace proxtomo
