#include "cpu/parallel_ray.hpp"

namespace proxtomo::cpu {
namespace {

class ParallelRayProjector final : public ProjectorPair {
 public:
  ParallelRayProjector(const Geometry& geometry, int threads) : plan_(geometry, threads) {}
  void project(Planes images, Planes sinograms) override { project_parallel(plan_, images, sinograms); }
  void back_project(Planes sinograms, Planes images) override {
    back_project_parallel(plan_, sinograms, images);
  }

 private:
  ParallelRayPlan plan_;
};

}  // namespace

ParallelRayPlan::ParallelRayPlan(Geometry shape, int thread_count)
    : geometry(std::move(shape)), threads(thread_count) {
  for (Index view = 0; view < geometry.views(); ++view) {
    const Ray ray = geometry.ray(view, 0);
    views.push_back({view, ray, walk(ray, geometry.size), footprint(ray.cos, ray.sin)});
  }
  std::ranges::stable_sort(views, {}, [](const View& view) {
    return std::pair(!view.first_walk.steep, view.first_walk.per_step);
  });
  steep_views = std::ranges::count_if(views, [](const View& view) { return view.first_walk.steep; });
}

void ParallelRayPlan::reserve(int width) {
  if (width == packed_width) return;
  packed.reset();
  packed = host_buffer(geometry.views() * (geometry.columns + 2 * kMargin) * width);
  packed_width = width;
}

std::unique_ptr<ProjectorPair> parallel_ray_projector(const Geometry& geometry, int threads) {
  return std::make_unique<ParallelRayProjector>(geometry, threads);
}

}  // namespace proxtomo::cpu
