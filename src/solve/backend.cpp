#include "solve/backend.hpp"

#include <map>

namespace proxtomo {

void Backend::take_steps(const std::vector<std::vector<double>>& angles) {
  finish();
  // Steps often repeat their angles, and then share their tables. The others go first, to make room.
  std::map<std::vector<double>, std::shared_ptr<ProjectorPair>> known;
  for (size_t step = 0; step < steps_.size(); ++step) {
    if (std::ranges::count(angles, steps_[step].angles) > 0) known[steps_[step].angles] = projectors_[step];
  }
  projectors_.clear();
  steps_.assign(angles.size(), geometry_);
  for (size_t step = 0; step < angles.size(); ++step) {
    steps_[step].angles = angles[step];
    std::shared_ptr<ProjectorPair>& projector = known[angles[step]];
    if (!projector) projector = make_projector(steps_[step]);
    projectors_.push_back(projector);
  }
}

void Backend::by_step(void (ProjectorPair::*direction)(Planes, Planes), Planes from, Planes to) {
  const size_t slices = from.size() / projectors_.size();
  for (size_t step = 0; step < projectors_.size(); ++step)
    (*projectors_[step].*direction)(from.subspan(step * slices, slices), to.subspan(step * slices, slices));
}

}  // namespace proxtomo
