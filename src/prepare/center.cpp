#include "prepare/center.hpp"

#include "geometry/geometry.hpp"

namespace proxtomo {
namespace {

using Line = std::vector<double>;

/// A view may stand in for a direction this far from its own.
constexpr double kWidestGap = radians(10);
constexpr Index kMostDirections = 12;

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
  // Near an edge the window narrows, so that it stays symmetric and shifts nothing.
  for (Index c = 0; c < columns; ++c) {
    const Index reach = std::min({ceil_index(3 * blur), c, columns - 1 - c});
    double total = 0;
    for (Index i = -reach; i <= reach; ++i) {
      const double weight = std::exp(-square(i / blur) / 2);
      smooth[c] += weight * line[c + i];
      total += weight;
    }
    smooth[c] /= total;
  }
  return smooth;
}

/// Over the overlap of p(u) and q(twice - u), adds the variance of their difference and of each.
void compare(const Line& p, const Line& q, Index twice, double& mismatch, double& contrast) {
  const Index first = std::max<Index>(0, twice - std::ssize(p) + 1), count = twice - 2 * first + 1;
  double sum_p = 0, sum_q = 0, squares = 0, products = 0;
  for (Index u = first; u < first + count; ++u) {
    sum_p += p[u];
    sum_q += q[twice - u];
    squares += square(p[u]) + square(q[twice - u]);
    products += p[u] * q[twice - u];
  }
  mismatch += squares - 2 * products - square(sum_p - sum_q) / count;
  contrast += squares - (square(sum_p) + square(sum_q)) / count;
}

}  // namespace

std::optional<double> find_center(const std::vector<std::vector<float>>& sinograms,
                                  const std::vector<double>& angles) {
  const Index columns = std::ssize(sinograms[0]) / std::ssize(angles);
  const double step = std::max(1e-4, median(view_weights(angles, 2 * kPi)));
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
  Line mismatch(shifts.end), contrast(shifts.end, 1e-30), cost(shifts.end, kInfinity);
  for (const auto& sinogram : sinograms) {
    for (const double direction : directions) {
      const Line p = view_at(sinogram, angles, direction, nearest, blur),
                 q = view_at(sinogram, angles, direction + kPi, nearest, blur);
      for (Index twice = shifts.begin; twice < shifts.end; ++twice)
        compare(p, q, twice, mismatch[twice], contrast[twice]);
    }
  }
  // An overlap in noiseless air matches perfectly and shows nothing.
  const double floor = 1e-6 * std::ranges::max(contrast);
  for (Index twice = shifts.begin; twice < shifts.end; ++twice)
    cost[twice] = (mismatch[twice] + floor) / (contrast[twice] + floor);
  const Index best = std::ranges::min_element(cost) - cost.begin();
  if (cost[best] > 0.35 || best == shifts.begin || best + 1 == shifts.end) return {};
  const double curvature = cost[best - 1] - 2 * cost[best] + cost[best + 1];
  return (best + (curvature > 0 ? (cost[best - 1] - cost[best + 1]) / (2 * curvature) : 0)) / 2;
}

}  // namespace proxtomo
