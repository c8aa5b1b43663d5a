#include "cpu/art.hpp"

#include "cpu/ray_tracer.hpp"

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

/// The paper's SupTV; `length` is b a^l. Pointwise kernels are safe to call from many threads.
void superiorize(Batch& batch, Slice& slice, double& length) {
  Backend& backend = batch.backend();
  const auto variation = [&](const Buffer& image) {
    return backend.image_sums(image.get(), image.get(), image.get(), image.get()).variation;
  };
  double current = variation(slice.x);
  for (int i = 0; i < batch.settings().tv_steps; ++i) {
    tv_gradient(slice.x.get(), backend.geometry().size, slice.y.get(), slice.g.get());
    const double norm = std::sqrt(backend.dot(slice.g.get(), slice.g.get(), batch.pixels()));
    double trial = kInfinity;
    while (trial > current) {
      backend.combine(slice.z.get(), 1, slice.x.get(), static_cast<float>(norm > 0 ? -length / norm : 0),
                      slice.g.get(), batch.pixels());
      length *= batch.settings().sup_decay;
      trial = variation(slice.z);
    }
    std::swap(slice.x, slice.z);
    current = trial;
  }
}

class Art {
 public:
  Art(const Geometry& geometry, int threads) : tracer_(geometry, 1), threads_(threads) {
    const std::vector<Index> columns = herman_meyer_order(geometry.columns);
    for (const Index view : herman_meyer_order(geometry.views())) {
      for (const Index column : columns) order_.push_back(view * geometry.columns + column);
    }
  }

  void run(Batch& batch, const Slices& slices) {
    const SolverSettings& settings = batch.settings();
    std::vector<double> lengths;
    for (Slice* slice : slices) {
      const double level =
          std::abs(slice->problem.total_attenuation) / (batch.rays() * batch.backend().geometry().size);
      lengths.push_back(settings.sup_step.value_or(level / 5));
    }
    Slices active = slices;
    std::erase_if(active, [&](Slice* slice) { return reached_residual(batch, *slice); });
    for (int k = 0; k < settings.iterations && !active.empty(); ++k) {
      if (settings.method == Method::supart) {
#pragma omp parallel for num_threads(threads_) schedule(dynamic)
        for (Slice* slice : active)
          superiorize(batch, *slice, lengths[std::ranges::find(slices, slice) - slices.begin()]);
      }
      sweep(batch, active);
      batch.project(active, &Slice::x, &Slice::rx);
      std::erase_if(active, [&](Slice* slice) {
        const bool reached = reached_residual(batch, *slice);
        slice->solution.trace.push_back(
            {slice->objective, kNaN, kNaN, slice->solution.passes, batch.seconds()});
        return reached;
      });
    }
  }

 private:
  static bool reached_residual(Batch& batch, Slice& slice) {
    const float* rx = slice.rx.get();
    slice.objective = batch.backend().ray_sums(slice.problem.data(), rx, rx, rx).value;
    if (slice.objective <= batch.settings().residual) slice.solution.stop = Stop::residual;
    return slice.solution.stop == Stop::residual;
  }

  void sweep(Batch& batch, const Slices& slices) {
    std::vector<float*> measured, weights;
    for (Slice* slice : slices) {
      measured.push_back(slice->problem.attenuation.get());
      weights.push_back(slice->problem.scale.get());
    }
    tracer_.art_sweep(planes(slices, &Slice::x), measured, weights, order_,
                      static_cast<float>(batch.settings().relaxation));
    batch.spend(slices, 1);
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
          [art = std::make_shared<Art>(backend.geometry(), threads)](Batch& batch, const Slices& slices) {
            art->run(batch, slices);
          }};
}

}  // namespace proxtomo::cpu
