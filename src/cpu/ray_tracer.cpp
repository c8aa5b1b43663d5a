#include "cpu/ray_tracer.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "cpu/ray_tracer.cpp"
#include <hwy/foreach_target.h>

#include "cpu/lanes-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace proxtomo::cpu::HWY_NAMESPACE {
namespace {

using Plan = RayTracer::Plan;
using Slices = Lanes<kWide>;

/// The pixels of one ray: at each step, the first of two neighbours and its share of the length.
class Crossings {
 public:
  explicit Crossings(const Plan& plan)
      : plan_(plan),
        offsets_(round_up(plan.size, kRun) + kRun),
        positions_(offsets_.size()),
        shares_(offsets_.size()) {}

  void trace(const Walk& path, Range within) {
    const hn::CappedTag<float, kRun> d;
    const hn::RebindToSigned<decltype(d)> di;
    const auto pitch = static_cast<std::int32_t>(plan_.size + 2);
    const std::int32_t along = path.steep ? pitch : 1, across = path.steep ? 1 : pitch;
    neighbour_ = Index{across} * kWide;
    steps_ = path.steps_inside(plan_.size, within);
    // Runs start at multiples of kRun, so that a step's weight does not depend on `within`.
    for (Index run = steps_.begin / kRun * kRun; run < steps_.end; run += kRun) {
      const double start = path.origin + run * path.per_step;
      const Index base = floor_index(start) - kRun;
      for (int step = 0; step < kRun; step += static_cast<int>(hn::Lanes(d))) {
        const auto position = hn::MulAdd(hn::Iota(d, step), hn::Set(d, static_cast<float>(path.per_step)),
                                         hn::Set(d, static_cast<float>(start - base)));
        // Rounding to float must not carry a pair past the border.
        const auto pixel =
            hn::Min(hn::Max(hn::ConvertTo(di, position), hn::Set(di, static_cast<int>(-1 - base))),
                    hn::Set(di, static_cast<int>(plan_.size - 1 - base)));
        const auto bordered = hn::Add(pixel, hn::Set(di, static_cast<int>(base + 1)));
        const auto offset =
            hn::Add(hn::Mul(bordered, hn::Set(di, across)),
                    hn::Mul(hn::Iota(di, static_cast<int>(run + step + 1)), hn::Set(di, along)));
        hn::StoreU(offset, di, &offsets_[run + step]);
        hn::StoreU(bordered, di, &positions_[run + step]);
        hn::StoreU(ramp(d, path.weights, hn::Sub(position, hn::ConvertTo(d, pixel))), d,
                   &shares_[run + step]);
      }
    }
  }

  /// <r, x> / height
  [[nodiscard]] Slices gather() const {
    auto first = Slices::all(0), second = Slices::all(0);
    for (Index step = steps_.begin; step < steps_.end; ++step) {
      first.add_scaled(shares_[step], Slices::load(pixel(step)));
      second.add_scaled(1 - shares_[step], Slices::load(pixel(step) + neighbour_));
    }
    first.add(second);
    return first;
  }

  /// x += value r / height; the border collects what falls outside.
  void scatter(const Slices& value) const {
    for (Index step = steps_.begin; step < steps_.end; ++step) {
      float* pair = pixel(step);
      const float share = shares_[step];
      auto first = Slices::load(pair), second = Slices::load(pair + neighbour_);
      first.add_scaled(share, value);
      second.add_scaled(1 - share, value);
      first.store(pair);
      second.store(pair + neighbour_);
    }
  }

  /// |r|^2 / height^2
  [[nodiscard]] float squared_norm() const {
    float total = 0;
    for (Index step = steps_.begin; step < steps_.end; ++step) {
      if (positions_[step] > 0) total += shares_[step] * shares_[step];
      if (positions_[step] < plan_.size) total += (1 - shares_[step]) * (1 - shares_[step]);
    }
    return total;
  }

  /// Zeroes what `scatter` left on the border.
  void clear_border() const {
    for (Index step = steps_.begin; step < steps_.end; ++step) {
      if (positions_[step] == 0) Slices::all(0).store(pixel(step));
      if (positions_[step] == plan_.size) Slices::all(0).store(pixel(step) + neighbour_);
    }
  }

 private:
  [[nodiscard]] float* pixel(Index step) const { return plan_.pixels.get() + Index{offsets_[step]} * kWide; }

  const Plan& plan_;
  std::vector<std::int32_t> offsets_;
  std::vector<std::int32_t> positions_;  ///< across the walk, the border being 0
  std::vector<float> shares_;
  Range steps_;
  Index neighbour_ = 0;
};

float* packed_row(const Plan& plan, Index row) {
  return plan.pixels.get() + ((row + 1) * (plan.size + 2) + 1) * kWide;
}

void clear_pixels(const Plan& plan) {
  std::fill_n(plan.pixels.get(), (plan.size + 2) * (plan.size + 2) * kWide, 0.0F);
}

void pack_images(const Plan& plan, Planes images) {
  clear_pixels(plan);
  for (Index row = 0; row < plan.size; ++row) {
    interleave<kWide>(images, row * plan.size, plan.size, 1, packed_row(plan, row), kWide);
  }
}

void unpack_images(const Plan& plan, Planes images) {
  for (Index row = 0; row < plan.size; ++row) {
    deinterleave<kWide>(packed_row(plan, row), plan.size, 1, images, row * plan.size);
  }
}

void project_rays(const Plan& plan, Range rays) {
  Crossings crossings(plan);
  for (Index ray = rays.begin; ray < rays.end; ++ray) {
    crossings.trace(plan.walks[ray], {0, plan.size});
    auto total = crossings.gather();
    total.multiply(Slices::all(plan.walks[ray].weights.height));
    total.store(plan.rays.get() + ray * kWide);
  }
}

void back_project_steps(const Plan& plan, bool steep, Range steps) {
  Crossings crossings(plan);
  for (Index ray = 0; ray < std::ssize(plan.walks); ++ray) {
    if (plan.walks[ray].steep != steep) continue;
    crossings.trace(plan.walks[ray], steps);
    auto value = Slices::load(plan.rays.get() + ray * kWide);
    value.multiply(Slices::all(plan.walks[ray].weights.height));
    crossings.scatter(value);
  }
}

}  // namespace

void trace_forward(const Plan& plan, Planes images, Planes sinograms) {
  const Index rays = std::ssize(plan.walks);
  pack_images(plan, images);
  parallel_for(plan.threads, plan.threads,
               [&](Index part) { project_rays(plan, share(rays, part, plan.threads)); });
  deinterleave<kWide>(plan.rays.get(), rays, 1, sinograms, 0);
}

void trace_back(const Plan& plan, Planes sinograms, Planes images) {
  interleave<kWide>(sinograms, 0, std::ssize(plan.walks), 1, plan.rays.get(), kWide);
  clear_pixels(plan);
  // A thread owns rows for the steep rays, then columns for the others: no pixel has two writers.
  for (const bool steep : {true, false}) {
    parallel_for(plan.threads, plan.threads, [&](Index thread) {
      back_project_steps(plan, steep, share(plan.size, thread, plan.threads));
    });
  }
  unpack_images(plan, images);
}

void trace_art(const Plan& plan, Planes images, Planes sinograms, Planes weights,
               std::span<const Index> order, float relaxation) {
  // A ray that only grazes a corner would turn its noise into a huge update.
  constexpr float kLeastSquaredNorm = 1e-2F;
  const Index rays = std::ssize(plan.walks);
  float *measured = plan.rays.get(), *used = measured + rays * kWide;
  interleave<kWide>(sinograms, 0, rays, 1, measured, kWide);
  interleave<kWide>(weights, 0, rays, 1, used, kWide);
  pack_images(plan, images);
  Crossings crossings(plan);
  for (const Index ray : order) {
    const Walk& path = plan.walks[ray];
    crossings.trace(path, {0, plan.size});
    const float height = path.weights.height, norm = crossings.squared_norm();
    if (norm * height * height < kLeastSquaredNorm) continue;
    auto residual = Slices::load(measured + ray * kWide);
    residual.add_scaled(-height, crossings.gather());
    residual.multiply(Slices::load(used + ray * kWide));
    residual.multiply(Slices::all(relaxation / (height * norm)));
    crossings.scatter(residual);
    crossings.clear_border();
  }
  unpack_images(plan, images);
}

}  // namespace proxtomo::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace proxtomo::cpu {
HWY_EXPORT(trace_forward);
HWY_EXPORT(trace_back);
HWY_EXPORT(trace_art);

RayTracer::RayTracer(const Geometry& geometry, int threads)
    : plan_{geometry.size, threads, all_walks(geometry),
            host_buffer((geometry.size + 2) * (geometry.size + 2) * kWide),
            host_buffer(2 * geometry.rays() * kWide)} {}

void RayTracer::project(Planes images, Planes sinograms) {
  HWY_DYNAMIC_DISPATCH(trace_forward)(plan_, images, sinograms);
}

void RayTracer::back_project(Planes sinograms, Planes images) {
  HWY_DYNAMIC_DISPATCH(trace_back)(plan_, sinograms, images);
}

void RayTracer::art_sweep(Planes images, Planes sinograms, Planes weights, std::span<const Index> order,
                          float relaxation) {
  HWY_DYNAMIC_DISPATCH(trace_art)(plan_, images, sinograms, weights, order, relaxation);
}
}  // namespace proxtomo::cpu
#endif
