#include "solve/metric.hpp"

namespace proxtomo {
namespace {

/// Runs of columns in a view, and nodes across the map of curvature.
constexpr Index kRuns = 48, kNodes = 33, kMostDirections = 128;

Index runs_of(const Geometry& geometry) { return std::min(kRuns, geometry.columns); }
double node_position(const Geometry& geometry, Index node) {
  return (node / (kNodes - 1.0) - 0.5) * geometry.size;
}

/// R'W1 on a coarse grid: the total curvature of the rays through a pixel.
std::vector<double> curvature_map(const Geometry& geometry, std::span<const SliceData> slices) {
  const Index runs = runs_of(geometry);
  std::vector<double> sums(geometry.views() * runs), map(kNodes * kNodes);
  for (const SliceData& slice : slices)
    std::ranges::transform(sums, slice.coarse_curvature, sums.begin(), std::plus());
  const double weight = 1 / (geometry.ray_spacing() * slices.size());
  // The map is smooth, so each few views are spread along the rays of the middle one.
  std::vector<Index> order = indices({0, geometry.views()});
  std::ranges::sort(order, {}, [&](Index view) { return std::remainder(geometry.angles[view], 2 * kPi); });
  const Index groups = std::min(geometry.views(), kMostDirections);
  for (Index group = 0; group < groups; ++group) {
    const Range near = share(geometry.views(), group, groups);
    std::vector<double> totals(runs);
    for (const Index place : indices(near)) {
      for (Index run = 0; run < runs; ++run) totals[run] += weight * sums[order[place] * runs + run];
    }
    const Shadow shadow(geometry, order[near.begin + near.size() / 2]);
    for (Index node = 0; node < kNodes * kNodes; ++node) {
      const double column =
          shadow.column(node_position(geometry, node % kNodes), -node_position(geometry, node / kNodes));
      const Index run = floor_index((column + 0.5) * runs / geometry.columns);
      if (run >= 0 && run < runs) map[node] += totals[run];
    }
  }
  return map;
}

/// A middling value of the map, among the nodes that the steps move and that every view would see.
double usual_level(const Geometry& geometry, const std::vector<double>& map, double support) {
  const double radius = std::min(support, geometry.radius_seen());
  std::vector<double> inside{map[kNodes * kNodes / 2]};
  for (Index node = 0; node < kNodes * kNodes; ++node) {
    if (std::hypot(node_position(geometry, node % kNodes), node_position(geometry, node / kNodes)) < radius)
      inside.push_back(map[node]);
  }
  const double top = std::ranges::max(map);
  return top > 0 ? std::max(quantile(inside, 0.6), 1e-4 * top) : 1;
}

std::vector<float> scale_image(const Geometry& geometry, std::vector<double> map, double level,
                               double support) {
  // A root would match the map. Bright pixels are near air, where the prior is stiffer too, so it is more.
  for (double& value : map) value = std::pow(level / std::max(value, level), 0.7);
  const Index size = geometry.size;
  const auto place = [&](Index pixel) { return (pixel + 0.5) / size * (kNodes - 1); };
  std::vector<float> image(geometry.pixels()), across(kNodes * size);
  for (Index column = 0; column < size; ++column) {
    const Index left = floor_index(place(column));
    const double part = place(column) - left;
    for (Index node = 0; node < kNodes; ++node) {
      const double* pair = &map[node * kNodes + left];
      across[node * size + column] = static_cast<float>(pair[0] + part * (pair[1] - pair[0]));
    }
  }
  for (Index row = 0; row < size; ++row) {
    const float *above = &across[floor_index(place(row)) * size], *below = above + size;
    const auto part = static_cast<float>(place(row) - std::floor(place(row)));
    const double reach = square(support) - square(row - geometry.middle());
    if (reach < 0) continue;
    const Index first = ceil_index(std::max(0.0, geometry.middle() - std::sqrt(reach)));
    for (Index column = first; column < size - first; ++column)
      image[row * size + column] = above[column] + part * (below[column] - above[column]);
  }
  return image;
}

double minus_second_difference(Index cosine, Index count) { return 2 - 2 * std::cos(kPi * cosine / count); }

/// A wave that only one step measures is tied to the other steps, which then share its stiffness: the floor f
/// makes the mean of alone / (f + the tie's stiffness) equal to 1. It is at least the `share` of the steps
/// that measure the wave.
float shared_floor(double alone, double share, double tie, Index steps) {
  double low = std::min(share, 1.0) * alone, high = alone;
  for (int halving = 0; halving < 20; ++halving) {
    double total = 0;
    for (Index cosine = 0; cosine < steps; ++cosine)
      total += alone / ((low + high) / 2 + tie * minus_second_difference(cosine, steps));
    (total > steps ? low : high) = (low + high) / 2;
  }
  return static_cast<float>(high);
}

}  // namespace

std::vector<float> coarsen_curvature(const Geometry& geometry, const Sinogram& sinogram) {
  const Index runs = runs_of(geometry);
  std::vector<float> means;
  for (Index i = 0; i < geometry.views() * runs; ++i) {
    const Range run = share(geometry.columns, i % runs, runs);
    // A few rays of a run tell its level.
    float total = 0, rays = 0;
    for (Index column = run.begin; column < run.end; column += 1 + run.size() / 8, rays += 1)
      total += sinogram.curvature(i / runs * geometry.columns + column);
    means.push_back(total / rays);
  }
  return means;
}

// A few steps can afford to be bolder than many, and then need fewer passes for less error. Those that choose
// their own length can be bolder still.
Metric::Caution Metric::caution_for(const Problem& problem, const SolverSettings& settings,
                                    const Geometry& geometry) {
  if (problem.takes_conjugate_steps(settings, geometry)) return {0.25, 0.2};
  return settings.is_brief(geometry.size) && problem.ties == nullptr ? Caution{0.62, 0.32} : Caution{1, 0.6};
}

Metric::Metric(Backend& backend, const Problem& problem, SmoothPrior& prior, const SolverSettings& settings)
    : backend_(&backend), prior_(&prior), caution_(caution_for(problem, settings, backend.geometry())) {
  const double support = settings.support;
  const Index steps = std::ssize(backend.steps()), slices = std::ssize(problem.slices) / steps;
  const Geometry& geometry = backend.steps()[steps / 2];
  std::vector<double> map(kNodes * kNodes), all_angles;
  // The map is smooth in time too, so a few steps tell it.
  const Index sampled = std::min<Index>(steps, 3);
  for (Index i = 0; i < sampled; ++i) {
    const Index step = (2 * i + 1) * steps / (2 * sampled);
    const std::vector<double> own =
        curvature_map(backend.steps()[step], std::span(problem.slices).subspan(step * slices, slices));
    for (Index node = 0; node < kNodes * kNodes; ++node) map[node] += own[node] / sampled;
  }
  for (const Geometry& step : backend.steps()) std::ranges::copy(step.angles, std::back_inserter(all_angles));
  const double level = usual_level(geometry, map, support);
  moving_pixels_ = std::min<double>(geometry.pixels(), kPi * square(support));
  scale_ = backend.upload(scale_image(geometry, map, level, support));

  // R'WR is level / (angle nu) for views that are dense in that angle. Where they are too few to overlap,
  // it is that of one direction alone, on a chord of 0.7 of the width. Its top eigenvalue is about level
  // times the image's width.
  const std::vector<double> weights = view_weights(geometry.angles);
  const double angle = std::max(sum(weights), kPi / 8),
               directions = distinct_directions(geometry.angles).size();
  data_ = {static_cast<float>(level / angle), static_cast<float>(1 / (angle * geometry.size)),
           static_cast<float>(0.7 * level * geometry.size / directions)};
  if (steps > 1)
    data_.floor =
        shared_floor(data_.floor, directions / distinct_directions(all_angles).size(), prior.tie(), steps);
}

void Metric::fit_to(double tautness, Index slices) {
  constexpr Index kWaves = 24;
  tautness_ = tautness;
  double variance = 0;
  for (const Stiffness& mode : stiffness(slices, tautness_)) {
    for (Index i = 0; i < kWaves * kWaves; ++i) {
      const Index row = i / kWaves;
      const double across = (i % kWaves + 0.5) / (2 * kWaves), down = (row + 0.5) / (2 * kWaves),
                   l = square(2 * std::sin(kPi * across)) + square(2 * std::sin(kPi * down));
      variance += 1 / (std::max<double>(mode.ramp / std::hypot(across, down), mode.floor) + mode.constant +
                       l * (mode.linear + l * mode.quadratic));
    }
  }
  noise_energy_ = variance / (kWaves * kWaves) * moving_pixels_;
}

std::vector<Stiffness> Metric::stiffness(Index images, double tautness) const {
  const Index steps = std::ssize(backend_->steps()), slices = images / steps;
  std::vector<Stiffness> modes(images, data_);
  for (Index mode = 0; mode < images; ++mode) {
    prior_->add_stiffness(modes[mode], minus_second_difference(mode % slices, slices), tautness);
    modes[mode].constant += static_cast<float>(prior_->tie() * minus_second_difference(mode / slices, steps));
  }
  return modes;
}

void Metric::filter(const FilterSlab& block) const {
  const Index steps = std::ssize(backend_->steps()), slices = std::ssize(block.in) / steps;
  const bool mixes = prior_->tie() > 0;
  if (mixes) backend_->mix_steps({block.in, block.out, steps});
  const std::vector<const float*> mixed(block.out.begin(), block.out.end());
  for (Index first = 0; first < steps * slices; first += slices) {
    const std::vector<Index> own = indices({first, first + slices});
    backend_->filter_slab({picked(mixes ? mixed : block.in, own), picked(block.out, own), block.scale,
                           picked(block.stiffness, own), block.smooths});
  }
  if (mixes) backend_->mix_steps({mixed, block.out, steps, true});
}

void Metric::solve(const Arrays& in, const Arrays& out) const {
  // The tautness is that of the edges. Flat parts are stiffer, and would otherwise set L for all frequencies.
  filter({in.pointers<const float*>(), out.pointers(), scale_.get(),
          stiffness(in.size(), caution_.of_steps * std::pow(tautness_, 0.6))});
}

void Metric::smooth(const Arrays& in, const Arrays& out) const {
  // The steps remove noise sooner than they bring back detail.
  std::vector<Stiffness> modes = stiffness(in.size(), caution_.of_start * tautness_);
  // What resists a constant image is no part of smoothing.
  for (const float level = modes[0].constant; Stiffness & mode : modes) mode.constant -= level;
  filter({in.pointers<const float*>(), out.pointers(), nullptr, modes, true});
}

}  // namespace proxtomo
