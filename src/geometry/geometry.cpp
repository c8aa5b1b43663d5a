#include "geometry/geometry.hpp"

namespace proxtomo {
namespace {

/// The narrowest flank of a footprint. A ray along a pixel edge gives half its length to each
/// side, whichever way rounding puts it.
constexpr double kEdgeWidth = 1e-3;

/// The views in order round the circle, and the gap from each to the next.
struct Circle {
  std::vector<Index> order;
  std::vector<double> gaps;
  double widest_regular_gap = 0;
};

Circle arrange(const std::vector<double>& angles, double period) {
  const auto phase = [&](Index view) { return angles[view] - period * std::floor(angles[view] / period); };
  Circle circle{indices({0, std::ssize(angles)}), {}};
  std::ranges::stable_sort(circle.order, {}, phase);
  for (size_t i = 0; i < angles.size(); ++i) {
    const bool last = i + 1 == angles.size();
    circle.gaps.push_back(phase(circle.order[last ? 0 : i + 1]) - phase(circle.order[i]) +
                          (last ? period : 0));
  }
  // Where directions are repeated, nearly all gaps are zero. A scan has few wedges, so a gap that comes four
  // times is a regular one even then.
  constexpr double kMostWedges = 3;
  const double recurring = quantile(circle.gaps, std::max(0.5, 1 - kMostWedges / (angles.size() - 1)));
  circle.widest_regular_gap =
      4 * std::max({quantile(circle.gaps, 0.9), period / angles.size(), recurring / 2});
  return circle;
}

}  // namespace

Ray Geometry::ray(Index view, double column) const {
  const double along = column - center;
  if (!fan) return {std::cos(angles[view]), std::sin(angles[view]), along};
  // The source is at source_to_axis (sin, -cos); a ray leaves it at `spread` to the central one.
  const double ratio = along * fan->spacing / fan->source_to_detector;
  const double spread = fan->arc ? ratio : std::atan(ratio);
  return {std::cos(angles[view] - spread), std::sin(angles[view] - spread),
          fan->source_to_axis * std::sin(spread)};
}

double Geometry::radius_seen() const {
  const double half = std::min(center, columns - 1 - center);
  return fan ? ray(0, center + half).offset : half;
}

double Shadow::column(double x, double y) const {
  const double across = x * cos_ + y * sin_;
  const auto& fan = geometry_.fan;
  if (!fan) return geometry_.center + across;
  const double slope = across / (fan->source_to_axis - x * sin_ + y * cos_);
  return geometry_.center + (fan->arc ? std::atan(slope) : slope) * fan->source_to_detector / fan->spacing;
}

Footprint footprint(double cos, double sin) {
  const double along = std::max(std::abs(cos), std::abs(sin));
  const double flank = std::max(std::min(std::abs(cos), std::abs(sin)), kEdgeWidth);
  return {static_cast<float>(1 / along), static_cast<float>(0.5 + along / (2 * flank)),
          static_cast<float>(1 / flank)};
}

Walk walk(const Ray& ray, Index size) {
  const double middle = (size - 1) / 2.0;
  Walk path{.weights = footprint(ray.cos, ray.sin), .steep = std::abs(ray.cos) >= std::abs(ray.sin)};
  path.per_offset = path.steep ? 1 / ray.cos : -1 / ray.sin;
  path.per_step = path.steep ? ray.sin / ray.cos : ray.cos / ray.sin;
  path.origin = middle + ray.offset * path.per_offset - middle * path.per_step;
  path.weights.slope /= path.weights.height;
  return path;
}

Range Walk::steps_inside(Index size, Range within) const {
  const auto inside = [&](Index step) {
    const double position = origin + step * per_step;
    return position > -1 && position < size;
  };
  if (std::abs(per_step) > 1e-9) {
    const double a = (-1 - origin) / per_step, b = (size - origin) / per_step;
    within = {std::max(within.begin, floor_index(std::min(a, b))),
              std::min(within.end, ceil_index(std::max(a, b)) + 1)};
  }
  while (!within.empty() && !inside(within.begin)) ++within.begin;
  while (!within.empty() && !inside(within.end - 1)) --within.end;
  return within;
}

std::vector<Walk> all_walks(const Geometry& geometry) {
  std::vector<Walk> walks(geometry.rays());
  for (Index i = 0; i < geometry.rays(); ++i) {
    walks[i] =
        walk(geometry.ray(i / geometry.columns, static_cast<double>(i % geometry.columns)), geometry.size);
  }
  return walks;
}

std::vector<double> view_weights(const std::vector<double>& angles, double period) {
  const Circle circle = arrange(angles, period);
  std::vector<double> weights(angles.size());
  for (size_t i = 0; i < angles.size(); ++i) {
    const bool wedge = circle.gaps[i] > circle.widest_regular_gap;
    const double half = (wedge ? circle.widest_regular_gap / 4 : circle.gaps[i]) / 2;
    weights[circle.order[i]] += half;
    weights[circle.order[(i + 1) % angles.size()]] += half;
  }
  // Views of one direction share its weight equally, which averages their noise.
  for (size_t first = 0, last = 0; first < angles.size(); first = ++last) {
    double total = weights[circle.order[first]];
    while (last + 1 < angles.size() && circle.gaps[last] < circle.widest_regular_gap / 40) {
      total += weights[circle.order[++last]];
    }
    for (size_t i = first; i <= last; ++i) weights[circle.order[i]] = total / (last - first + 1);
  }
  return weights;
}

std::vector<std::vector<Index>> distinct_directions(const std::vector<double>& angles) {
  const Circle circle = arrange(angles, kPi);
  const auto repeats = [&](size_t i) { return circle.gaps[i] < circle.widest_regular_gap / 40; };
  std::vector<std::vector<Index>> directions;
  for (size_t i = 0; i < angles.size(); ++i) {
    if (i == 0 || !repeats(i - 1)) directions.emplace_back();
    directions.back().push_back(circle.order[i]);
  }
  if (directions.size() > 1 && repeats(angles.size() - 1)) {
    std::ranges::copy(directions.back(), std::back_inserter(directions.front()));
    directions.pop_back();
  }
  return directions;
}

bool is_half_acquisition(const std::vector<double>& angles, double center, Index columns) {
  constexpr double kLeastOffset = 0.1;  // of the detector
  return std::abs(center - (columns - 1) / 2.0) > kLeastOffset * columns && covers_full_turn(angles);
}

bool covers_full_turn(const std::vector<double>& angles) {
  const Circle circle = arrange(angles, 2 * kPi);
  return std::ranges::max(circle.gaps) <= std::min(circle.widest_regular_gap, kPi / 2);
}

double sparsity_of(const Geometry& geometry) {
  return std::clamp(1.0 * geometry.size / distinct_directions(geometry.angles).size(), 1.0, 8.0);
}

}  // namespace proxtomo
