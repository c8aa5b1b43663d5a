#include "solve/batch.hpp"

namespace proxtomo {

std::vector<float*> planes(const Slices& slices, Buffer Slice::*array) {
  std::vector<float*> all;
  for (const Slice* slice : slices) all.push_back((slice->*array).get());
  return all;
}

void Batch::project(const Slices& slices, Buffer Slice::*image, Buffer Slice::*sinogram) {
  if (slices.empty()) return;
  backend_.project(planes(slices, image), planes(slices, sinogram));
  spend(slices, 0.5);
}

void Batch::back_project(const Slices& slices, Buffer Slice::*sinogram, Buffer Slice::*image) {
  if (slices.empty()) return;
  backend_.back_project(planes(slices, sinogram), planes(slices, image));
  spend(slices, 0.5);
}

void Batch::spend(const Slices& slices, double passes) {
  for (Slice* slice : slices) slice->solution.passes += passes;
  if (!monitor_) return;
  const int start = settings_.start == Start::automatic ? settings_.start_passes : 0;
  monitor_(std::min(1.0, slices.front()->solution.passes / (settings_.iterations + start + 1.0)));
}

void Batch::prox(Slice& slice, const float* point, double step) const {
  backend_.prox({point, slice.g.get(), static_cast<float>(step), static_cast<float>(step * slice.problem.tv),
                 settings_.tv_steps, slice.dual ? &slice.dual : nullptr},
                slice.z.get());
}

void Batch::evaluate(Slice& slice) const {
  const float *x = slice.x.get(), *rx = slice.rx.get();
  slice.variation = backend_.image_sums(x, x, x, x).variation;
  slice.objective =
      backend_.ray_sums(slice.problem.data(), rx, rx, rx).value + slice.problem.tv * slice.variation;
}

}  // namespace proxtomo
