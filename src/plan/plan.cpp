#include "plan/plan.hpp"

namespace proxtomo {

std::array<double, 3> Plan::origin() const {
  VolumeHeader whole{.box = Box::whole(size), .pixel_size = pixel_size};
  whole.narrow_to(slices, box);
  std::array first = whole.origin();
  first[0] += pixel_size ? stage_height : 0;
  return first;
}

std::vector<Layer> Plan::layers() const {
  std::vector<Layer> all;
  const auto add = [&](Index end, const PriorRequest& prior) {
    const Range run{all.empty() ? 0 : all.back().slices.end, std::min(end, slabs.slices)};
    if (!run.empty()) all.push_back({run, prior});
  };
  for (const Layer& layer : request.layers.value_or(std::vector<Layer>{})) {
    add(layer.slices.begin, {});
    add(layer.slices.end, layer.prior);
  }
  add(slabs.slices, {});
  return all;
}

double Plan::weight_of(const Layer& layer, Index slice) const {
  constexpr double kFade = 4;
  const auto past = [&](Index border) {
    return border == 0              ? 1
           : border == slabs.slices ? 0
                                    : std::clamp((slice + 0.5 - border) / kFade + 0.5, 0.0, 1.0);
  };
  return past(layer.slices.begin) - past(layer.slices.end);
}

Plan Plan::quick(Filter filter) const {
  constexpr int kFanIterations = 8;
  Plan plan = *this;
  plan.solve_with(
      geometry.fan
          ? SolverSettings{.iterations = kFanIterations, .start_passes = kFanIterations, .prior = Tv{tv}}
          : SolverSettings{.method = Method::fbp, .filter = filter});
  plan.projector = geometry.fan ? Projector::ray : Projector::fourier;
  plan.slabs = {1, 0, slabs.slices};
  plan.windows = {1, 0, windows.slices};
  plan.truncated = false;
  return plan;
}

std::vector<double> Plan::angles_of(Index step) const {
  if (!is_series()) return geometry.angles;
  std::vector<double> angles = picked(preparation.angles, indices(views_of(step)));
  // Steps a whole turn apart then have the very same angles, and share their tables.
  for (double& angle : angles)
    angle = std::round(1e9 * (angle - 2 * kPi * std::floor(angle / (2 * kPi) + 1e-10))) / 1e9;
  angles.resize(geometry.views(), angles.back());
  return angles;
}

Range Plan::group_of(Range read, Index slice) const {
  constexpr Index kGroup = 16;
  return slabs.couples() ? read : Range{0, kGroup}.moved(slice / kGroup * kGroup);
}

Geometry Plan::geometry_for(Range group) const {
  Geometry own = geometry;
  if (is_tall()) own.angles = angles_at(preparation, pieces, tower, group);
  return own;
}

BlockTimes Plan::times_of(Range steps) const {
  BlockTimes times{{}, timeline.closeness(steps)};
  for (const TimeStep& step : picked(timeline.steps, indices(steps)))
    times.steps.push_back({step.time, step.duration, step.views.size()});
  return times;
}

std::vector<Piece> Plan::pieces_in(Range steps) const {
  if (pieces.empty()) return {{views_of(0), preparation.calibration}};
  const Range views = timeline.views_of(steps);
  std::vector<Piece> some;
  std::ranges::copy_if(pieces, std::back_inserter(some), [&](const Piece& piece) {
    return piece.views.begin < views.end && views.begin < piece.views.end;
  });
  return some;
}

}  // namespace proxtomo
