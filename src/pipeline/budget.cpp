#include "pipeline/budget.hpp"

#include "base/error.hpp"
#include "base/text.hpp"
#include "cpu/art.hpp"
#include "cpu/cpu_backend.hpp"

namespace proxtomo {

Budget memory_needed(const Scan& scan, const Plan& plan, const Device& device, BatchShape shape,
                     bool several) {
  // Measured: the program with its libraries, and the arrays that preparing one row holds at once.
  constexpr double kProgram = 35e6, kCudaContext = 400e6, kArraysWhilePreparing = 12;
  const Geometry& geometry = plan.geometry;
  const Preparation& preparation = plan.preparation;
  const double image = 4.0 * geometry.pixels(), row = 4.0 * scan.views.size() * scan.columns();
  const double problem = problem_bytes(geometry, preparation.model, plan.solver);
  const double loading = row * preparation.bin * (shape.slices + 4) +
                         kArraysWhilePreparing * 4 * geometry.rays() * device.preparing_threads();
  const double waiting = problem * (shape.slices - shape.side_by_side + (several ? shape.slices : 0));
  const double solving = shape.side_by_side * slice_bytes(geometry, preparation.model, plan.solver) +
                         waiting + (several ? image : 0);
  if (device.gpu) {
    // Eight images for the projector and ten for the prox, a batch on its way out, and a fan's walks.
    const double workspace =
        (18 + (several ? shape.side_by_side : 0)) * image + (geometry.fan ? 32.0 * geometry.rays() : 0);
    return {kProgram + kCudaContext + loading + 2 * image, solving + workspace};
  }
  const double tracer =
      is_algebraic(plan.solver.method)
          ? 4.0 * kMostSlices * (geometry.pixels() + 2 * geometry.rays()) + 48.0 * geometry.rays()
          : 0;
  const double steady = solving + tracer + cpu::workspace_bytes(geometry, plan.projector, shape.side_by_side);
  return {kProgram + steady + (several ? loading : 0) + image};
}

BatchShape fit_batch(const Scan& scan, const Plan& plan, const Device& device, double host_bytes,
                     Index slices) {
  // The Fourier projector gains nothing from neighbours; a few slices at once only save on reads,
  // and a rank is never handed more than a quarter of its share.
  const bool alone = plan.projector == Projector::fourier;
  Budget needed;
  for (Index count = alone ? std::clamp<Index>(slices / 4, 1, 4) : std::clamp<Index>(slices, 1, kMostSlices);
       count >= 1; --count) {
    const BatchShape shape{count, alone ? 1 : count};
    needed = memory_needed(scan, plan, device, shape, slices > count);
    if (needed.host <= host_bytes && needed.gpu <= 0.9 * device.gpu_memory) return shape;
  }
  if (needed.host <= host_bytes) {
    reject("one slice needs {} on {}, which has {} free. Use --bin, --backend cpu or fewer ranks a GPU",
           format_bytes(needed.gpu), device.description, format_bytes(device.gpu_memory));
  }
  reject("one slice needs {} but a rank has {}. Raise --memory, run fewer ranks a node, or use --bin",
         format_bytes(needed.host), format_bytes(host_bytes));
}

double seconds_to_project(Backend& backend, Index slices) {
  std::vector<Buffer> owned;
  std::vector<float*> images, sinograms;
  for (Index i = 0; i < slices; ++i) {
    images.push_back(owned.emplace_back(backend.allocate(backend.geometry().pixels())).get());
    sinograms.push_back(owned.emplace_back(backend.allocate(backend.geometry().rays())).get());
  }
  backend.finish();
  const Stopwatch clock;
  backend.project(images, sinograms);
  backend.back_project(sinograms, images);
  backend.finish();
  return clock.seconds() / slices;
}

double seconds_a_pass(const Plan& plan, const Device& device, BatchShape shape) {
  // A ray pass costs in proportion to its views, so a few of them tell.
  constexpr Index kViews = 48;
  Geometry geometry = plan.geometry;
  if (plan.projector == Projector::ray && geometry.views() > kViews)
    geometry.angles = linspace(0, kPi, kViews);
  const auto backend = backend_for(device, geometry, plan.projector);
  const double projections =
      seconds_to_project(*backend, shape.side_by_side) * plan.geometry.views() / geometry.views();
  if (plan.solver.method == Method::fbp) return projections;
  const Buffer x = backend->allocate(geometry.pixels()), y = backend->allocate(geometry.pixels()),
               z = backend->allocate(geometry.pixels());
  const Stopwatch clock;
  backend->prox({y.get(), x.get(), 1, static_cast<float>(plan.solver.tv), plan.solver.tv_steps}, z.get());
  backend->extrapolate(y.get(), {z.get(), 1, x.get(), 1, y.get()}, geometry.pixels());
  backend->image_sums(z.get(), y.get(), x.get(), x.get());
  return projections + clock.seconds();
}

}  // namespace proxtomo
