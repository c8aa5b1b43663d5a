#include "cpu/art.hpp"

#include <utility>

#include "cpu/ray_tracer.hpp"
#include "solve/priors/tv.hpp"

namespace proxtomo::cpu {
namespace {

/// g = the gradient of TV at x where it is defined, and zero elsewhere. `inverse` is scratch.
void tv_gradient(const float* x, Index size, float* inverse, float* g) {
  const auto across = [&](Index i, Index column) { return column + 1 < size ? x[i] - x[i + 1] : 0.0F; };
  const auto down = [&](Index i) { return i >= size ? x[i] - x[i - size] : 0.0F; };
  for (Index row = 0; row < size; ++row) {
    for (Index column = 0, i = row * size; column < size; ++column, ++i) {
      inverse[i] = 1 / std::sqrt(across(i, column) * across(i, column) + down(i) * down(i));
    }
  }
  inverse[size - 1] = 0;  // that corner has neither neighbour, so its term is constant
  for (Index row = 0; row < size; ++row) {
    for (Index column = 0, i = row * size; column < size; ++column, ++i) {
      float slope = (across(i, column) + down(i)) * inverse[i];
      if (column > 0) slope += (x[i] - x[i - 1]) * inverse[i - 1];
      if (row + 1 < size) slope += (x[i] - x[i + size]) * inverse[i + size];
      g[i] = std::isfinite(slope) ? slope : 0;
    }
  }
}

/// The paper's SupTV, on one slice. Pointwise kernels are safe to call from many threads.
class Superiorizer {
 public:
  Superiorizer(Batch& batch, Slab& slab)
      : batch_(batch),
        x_(slab.x.buffers[0]),
        scratch_(host_buffer(batch.pixels())),
        gradient_(host_buffer(batch.pixels())) {
    const double level =
        std::abs(slab.problem.slices[0].total_attenuation) / (batch.rays() * batch.backend().geometry().size);
    length_ = batch.settings().sup_step.value_or(level / 5);
  }

  void run() {
    Backend& backend = batch_.backend();
    const auto variation = [&](const Buffer& image) {
      return backend.kernels<TvKernels>().variation({image.get()})[0];
    };
    double current = variation(x_);
    for (int i = 0; i < batch_.settings().sup_steps; ++i) {
      tv_gradient(x_.get(), backend.geometry().size, scratch_.get(), gradient_.get());
      const double norm = std::sqrt(backend.dot({{gradient_.get(), gradient_.get()}}, batch_.pixels())[0]);
      double trial = kInfinity;
      while (trial > current) {
        const auto step = static_cast<float>(norm > 0 ? -length_ / norm : 0);
        backend.combine({{scratch_.get(), 1, x_.get(), step, gradient_.get()}}, batch_.pixels());
        length_ *= batch_.settings().sup_decay;
        trial = variation(scratch_);
      }
      std::swap(x_, scratch_);
      current = trial;
    }
  }

 private:
  Batch& batch_;
  Buffer& x_;
  Buffer scratch_, gradient_;
  double length_;  ///< b a^l
};

/// Its slabs are single slices, at most kMostSlices of them.
class Art {
 public:
  Art(const Geometry& geometry, int threads) : tracer_(geometry, 1), threads_(threads) {
    const std::vector<Index> columns = herman_meyer_order(geometry.columns);
    for (const Index view : herman_meyer_order(geometry.views())) {
      for (const Index column : columns) order_.push_back(view * geometry.columns + column);
    }
  }

  void run(Batch& batch, std::vector<Slab>& slabs) {
    const SolverSettings& settings = batch.settings();
    std::vector<Superiorizer> superiorizers;
    for (Slab& slab : slabs) {
      if (settings.method == Method::supart) superiorizers.emplace_back(batch, slab);
    }
    std::vector<Slab*> active = unfinished(batch, addresses(slabs));
    for (int k = 0; k < settings.iterations && !active.empty(); ++k) {
      if (settings.method == Method::supart)
        parallel_for(threads_, std::ssize(active),
                     [&](Index i) { superiorizers[active[i] - slabs.data()].run(); });
      sweep(batch, active);
      batch.project(active, &Slab::x, &Slab::rx);
      const std::vector<Slab*> swept = std::exchange(active, unfinished(batch, active));
      for (Slab* slab : swept)
        slab->solution.trace.push_back({slab->objective, kNaN, kNaN, slab->solution.passes, batch.seconds()});
    }
  }

 private:
  static std::vector<Slab*> unfinished(Batch& batch, std::vector<Slab*> slabs) {
    const std::vector<RaySums> sums = batch.data_values(slabs, &Slab::rx)();
    for (size_t i = 0; i < slabs.size(); ++i) {
      slabs[i]->objective = sums[i].value;
      if (sums[i].value <= batch.settings().residual) slabs[i]->solution.stop = Stop::residual;
    }
    std::erase_if(slabs, [](Slab* slab) { return slab->solution.stop == Stop::residual; });
    return slabs;
  }

  void sweep(Batch& batch, const std::vector<Slab*>& slabs) {
    std::vector<float*> images, measured, weights;
    for (Slab* slab : slabs) {
      images.push_back(slab->x[0]);
      measured.push_back(slab->problem.slices[0].attenuation.get());
      weights.push_back(slab->problem.slices[0].scale.get());
    }
    tracer_.art_sweep(images, measured, weights, order_, static_cast<float>(batch.settings().relaxation));
    batch.spend(slabs, 1);
  }

  RayTracer tracer_;
  int threads_;
  std::vector<Index> order_;
};

}  // namespace

std::vector<Index> herman_meyer_order(Index count) {
  std::vector<Index> order{0};
  for (Index factor = 2, stride = count; stride > 1; ++factor) {
    for (; stride % factor == 0; stride /= factor) {
      const std::vector<Index> lower = order;
      for (Index digit = 1; digit < factor; ++digit) {
        for (const Index value : lower) order.push_back(value + digit * stride / factor);
      }
    }
  }
  return order;
}

Solver make_solver(Backend& backend, const SolverSettings& settings, int threads) {
  if (!is_algebraic(settings.method)) return {backend, settings};
  return {backend, settings,
          [art = std::make_shared<Art>(backend.steps()[0], threads)](Batch& batch, std::vector<Slab>& slabs) {
            art->run(batch, slabs);
          }};
}

}  // namespace proxtomo::cpu
