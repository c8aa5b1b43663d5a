#include "cpu/cpu_backend.hpp"

#include <hwy/targets.h>

#include "cpu/fourier_projector.hpp"
#include "cpu/kernels.hpp"
#include "cpu/mixing.hpp"
#include "cpu/pieces.hpp"
#include "cpu/priors/priors.hpp"
#include "cpu/projector.hpp"
#include "cpu/ray_tracer.hpp"
#include "cpu/slab_filter.hpp"
#include "cpu/view_filter.hpp"

namespace proxtomo::cpu {
namespace {

/// Hands a projector no more slices than it takes at once.
class InGroups final : public ProjectorPair {
 public:
  explicit InGroups(std::unique_ptr<ProjectorPair> projector) : projector_(std::move(projector)) {}
  void project(Planes images, Planes sinograms) override { run(&ProjectorPair::project, images, sinograms); }
  void back_project(Planes sinograms, Planes images) override {
    run(&ProjectorPair::back_project, sinograms, images);
  }

 private:
  void run(void (ProjectorPair::*direction)(Planes, Planes), Planes from, Planes to) {
    for (size_t first = 0; first < from.size(); first += kMostSlices) {
      const size_t count = std::min<size_t>(kMostSlices, from.size() - first);
      (*projector_.*direction)(from.subspan(first, count), to.subspan(first, count));
    }
  }

  std::unique_ptr<ProjectorPair> projector_;
};

template <class Sums>
Later<Sums> ready(std::vector<Sums> sums) {
  return [sums = std::move(sums)] { return sums; };
}

/// What backends of one geometry can share.
struct Stock {
  explicit Stock(const Geometry& geometry) : fourier(std::make_shared<FourierStock>(geometry)) {}

  std::shared_ptr<FourierStock> fourier;
  Pool pool{host_buffer};
};

class CpuBackend final : public Backend {
 public:
  CpuBackend(const Geometry& geometry, Projector projector, int threads, const Stock& stock)
      : Backend(geometry),
        threads_(threads),
        pool_(stock.pool),
        fourier_(stock.fourier),
        projector_(projector),
        workshop_(threads),
        slab_filter_(geometry.size, workshop_),
        tv_(geometry.size, threads),
        hyperbolic_(geometry.size, threads),
        tie_(geometry.size, threads) {
    take_steps({geometry.angles});
  }

  [[nodiscard]] int threads() const override { return threads_; }

  Buffer allocate(Index count) override {
    Buffer buffer = pool_.take(count);
    fill({{buffer.get(), 0}}, count);
    return buffer;
  }
  Buffer scratch(Index count) override { return pool_.take(count); }
  Buffer upload(std::span<const float> values) override {
    Buffer buffer = pool_.take(std::ssize(values));
    copy_past_caches(values, buffer.get());
    return buffer;
  }
  void download(const float* from, std::span<float> to) override { std::copy_n(from, to.size(), to.data()); }
  void finish() override {}

  void fill(const Each<Fill>& batch, Index count) override {
    apply(batch, count,
          [](Range piece, const Fill& one) { std::fill_n(one.out + piece.begin, piece.size(), one.value); });
  }
  void combine(const Each<Combine>& batch, Index count) override {
    apply(batch, count,
          [](Range piece, const Combine& one) { cpu::combine(piece, one.out, one.a, one.x, one.b, one.y); });
  }
  void multiply(const Each<Multiply>& batch, Index count) override {
    apply(batch, count,
          [](Range piece, const Multiply& one) { cpu::multiply(piece, one.out, one.x, one.y); });
  }
  void extrapolate(const Each<Extrapolate>& batch, Index count) override {
    apply(batch, count, cpu::extrapolate);
  }
  void clip(const Each<Clip>& batch, Index count) override {
    apply(batch, count, [](Range piece, const Clip& one) {
      for (Index i = piece.begin; i < piece.end; ++i) one.out[i] = std::max(one.x[i], 0.0F);
    });
  }
  std::vector<double> dot(const Each<Dot>& batch, Index count) override {
    return sum_pieces(threads_, std::ssize(batch), count, kPiece,
                      [&](Index i, Range piece) { return cpu::dot(piece, batch[i].x, batch[i].y); });
  }

  void derivative(const Each<Derivative>& batch) override {
    apply(batch, geometry().rays(), [](Range piece, const Derivative& one) {
      cpu::derivative(piece, one.data, one.projection, one.out);
    });
  }
  Later<RaySums> ray_sums(const Each<RayTrial>& batch) override {
    return ready(
        sum_pieces(threads_, std::ssize(batch), geometry().rays(), kPiece, [&](Index i, Range piece) {
          if (batch[i].rz == batch[i].ry && batch[i].rz == batch[i].rx)
            return RaySums{view_value(piece.size(), batch[i].data.from(piece.begin),
                                      batch[i].rz + piece.begin, thread_scratch(kPiece))};
          return cpu::ray_sums(piece, batch[i].data, batch[i].rz, batch[i].ry, batch[i].rx);
        }));
  }
  Later<ImageSums> image_sums(const Each<ImageTrial>& batch) override {
    const Index size = geometry().size;
    return ready(sum_pieces(threads_, std::ssize(batch), size, 1, [&](Index i, Range row) {
      return row_sums(row.begin, size, batch[i].z, batch[i].y, batch[i].x, batch[i].g);
    }));
  }

  void keep_disc(const Each<KeepDisc>& batch) override {
    const Index size = geometry().size;
    const double middle = geometry().middle();
    each_piece(threads_, std::ssize(batch), size, 1, [&](Index i, Range row) {
      float* values = batch[i].image + row.begin * size;
      const double reach = square(batch[i].radius) - square(row.begin - middle);
      const Index outside =
          reach < 0 ? ceil_div(size, 2) : ceil_index(std::max(0.0, middle - std::sqrt(reach)));
      std::fill_n(values, outside, 0.0F);
      std::fill_n(values + size - outside, outside, 0.0F);
    });
  }

  void filter_views(const Each<FilterViews>& batch, std::span<const float> taps,
                    std::span<const float> view_scales) override {
    cpu::filter_views(batch, taps, view_scales, workshop_);
  }
  void filter_slab(const FilterSlab& slab) override { slab_filter_(slab); }
  void mix_steps(const MixSteps& block) override {
    const Index slices = std::ssize(block.in) / block.steps;
    for (Index slice = 0; slice < slices; ++slice) {
      std::vector<Index> places(block.steps);
      for (Index step = 0; step < block.steps; ++step) places[step] = step * slices + slice;
      mix_images({picked(block.in, places), picked(block.out, places), block.goes_back}, geometry().pixels(),
                 threads_);
    }
  }

 private:
  PriorKernels prior_kernels() override { return {&tv_, &hyperbolic_, &tie_}; }

  std::shared_ptr<ProjectorPair> make_projector(const Geometry& shape) override {
    if (shape.fan) return std::make_shared<InGroups>(std::make_unique<RayTracer>(shape, threads_));
    if (projector_ == Projector::fourier)
      return fourier_projector(shape == geometry() ? fourier_ : std::make_shared<FourierStock>(shape),
                               workshop_);
    return std::make_shared<InGroups>(parallel_ray_projector(shape, threads_));
  }

  template <class Operation, class Kernel>
  void apply(const Each<Operation>& batch, Index count, const Kernel& kernel) const {
    each_piece(threads_, std::ssize(batch), count, kPiece,
               [&](Index i, Range piece) { kernel(piece, batch[i]); });
  }

  int threads_;
  Pool pool_;
  std::shared_ptr<FourierStock> fourier_;
  Projector projector_;
  Workshop workshop_;
  SlabFilter slab_filter_;
  TvOnCpu tv_;
  HyperbolicOnCpu hyperbolic_;
  TieOnCpu tie_;
};

}  // namespace

std::unique_ptr<Backend> make_backend(const Geometry& geometry, Projector projector, int threads) {
  return std::make_unique<CpuBackend>(geometry, projector, threads, Stock(geometry));
}

BackendMaker backends_sharing(const Geometry& usual) {
  return [stock = Stock(usual)](const Geometry& geometry, Projector projector, int threads) {
    return std::make_unique<CpuBackend>(geometry, projector, threads,
                                        geometry == stock.fourier->geometry ? stock : Stock(geometry));
  };
}

double workspace_bytes(const Geometry& geometry, Projector projector, Index slices) {
  const double rays = geometry.rays(), pixels = geometry.pixels(),
               lanes = slices <= kNarrow ? kNarrow : kWide;
  // A spare dual of the TV prox or the scale of a filter, and the half spectra that all transforms share.
  const double spare = 4 * pixels + 4.0 * kQuadSlices * FourierPlan::grid_length(geometry) * geometry.size;
  if (geometry.fan) return spare + 4 * kWide * (pixels + 2 * rays) + sizeof(Walk) * rays;
  if (projector == Projector::ray) return spare + 4 * lanes * rays;
  // The rough steps have tables of their own.
  const double bytes_a_sample = 2 * (sizeof(GriddingKernel::Sample) + sizeof(Complex)) + sizeof(Cell);
  return spare + bytes_a_sample * geometry.views() * FourierPlan::detector_length(geometry) / 2;
}

Projector faster_projector(const Geometry& geometry) {
  // A ray pass costs in proportion to the views, and equals a Fourier pass at about this many.
  // It is a constant, not a timing, so that a job gives the same volume on every run.
  constexpr Index kBreakEvenViews = 48;
  return !geometry.fan && geometry.views() >= kBreakEvenViews ? Projector::fourier : Projector::ray;
}

std::string simd_target() {
  // AVX3 is Highway's own word, with an ending for each generation.
  const std::string name = hwy::TargetName(hwy::SupportedAndGeneratedTargets().front());
  return name.starts_with("AVX3") ? "AVX-512" : name;
}

}  // namespace proxtomo::cpu
