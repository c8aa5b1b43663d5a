#include "cpu/cpu_backend.hpp"

#include <hwy/targets.h>

#include "cpu/fourier_plan.hpp"
#include "cpu/kernels.hpp"
#include "cpu/ray_tracer.hpp"

namespace proxtomo::cpu {
namespace {

/// Sums are taken in float over pieces this long, then in double over the pieces in order, so that
/// they do not depend on the threads.
constexpr Index kPiece = 2048;
/// The rows of a TV tile, for all its steps, then fit the L2 cache.
constexpr Index kTileWidth = 512;

std::unique_ptr<ProjectorPair> make_projector(const Geometry& geometry, Projector projector, int threads) {
  if (geometry.fan) return std::make_unique<RayTracer>(geometry, threads);
  return projector == Projector::fourier ? fourier_projector(geometry, threads)
                                         : parallel_ray_projector(geometry, threads);
}

class CpuBackend final : public Backend {
 public:
  CpuBackend(const Geometry& geometry, Projector projector, int threads)
      : Backend(geometry), threads_(threads), projector_(make_projector(geometry, projector, threads)) {}

  Buffer allocate(Index count) override { return host_buffer(count); }
  Buffer upload(std::span<const float> values) override {
    Buffer buffer = host_buffer(std::ssize(values));
    std::ranges::copy(values, buffer.get());
    return buffer;
  }
  void download(const float* from, std::span<float> to) override { std::copy_n(from, to.size(), to.data()); }
  void finish() override {}

  void project(Planes images, Planes sinograms) override { projector_->project(images, sinograms); }
  void back_project(Planes sinograms, Planes images) override { projector_->back_project(sinograms, images); }

  void fill(float* out, float value, Index count) override { std::fill_n(out, count, value); }
  void combine(float* out, float a, const float* x, float b, const float* y, Index count) override {
    each_piece(count, [&](Range piece) { cpu::combine(piece, out, a, x, b, y); });
  }
  void multiply(float* out, const float* x, const float* y, Index count) override {
    each_piece(count, [&](Range piece) { cpu::multiply(piece, out, x, y); });
  }
  void extrapolate(float* out, const Extrapolation& terms, Index count) override {
    each_piece(count, [&](Range piece) { cpu::extrapolate(piece, out, terms); });
  }
  double dot(const float* x, const float* y, Index count) override {
    return sum_pieces<double>(count, kPiece, [&](Range piece) { return cpu::dot(piece, x, y); });
  }

  void derivative(const DataTerm& data, const float* projection, float* out) override {
    each_piece(geometry().rays(), [&](Range piece) { cpu::derivative(piece, data, projection, out); });
  }
  RaySums ray_sums(const DataTerm& data, const float* rz, const float* ry, const float* rx) override {
    return sum_pieces<RaySums>(geometry().rays(), kPiece,
                               [&](Range piece) { return cpu::ray_sums(piece, data, rz, ry, rx); });
  }

  void prox(const ProxStep& step, float* z) override {
    const Index size = geometry().size, strips = ceil_div(size, kTileWidth);
    if (!step.has_tv())
      return each_piece(geometry().pixels(), [&](Range piece) { clipped_step(piece, step, z); });
    if (step.dual != nullptr && !spare_dual_) spare_dual_ = host_buffer(2 * geometry().pixels());
    float* dual_out = step.dual != nullptr ? spare_dual_.get() : nullptr;
    const Index bands = threads_ / std::gcd<Index>(threads_, strips);
#pragma omp parallel for num_threads(threads_)
    for (Index tile = 0; tile < bands * strips; ++tile) {
      tv_prox(share(size, tile / strips, bands), share(size, tile % strips, strips), size, step, z, dual_out);
    }
    if (step.dual != nullptr) std::swap(*step.dual, spare_dual_);
  }
  ImageSums image_sums(const float* z, const float* y, const float* x, const float* g) override {
    const Index size = geometry().size;
    return sum_pieces<ImageSums>(size, 1, [&](Range row) { return row_sums(row.begin, size, z, y, x, g); });
  }

  void filter_views(const float* in, std::span<const float> taps, std::span<const float> view_scales,
                    float* out) override {
    const Index columns = geometry().columns, length = fast_fft_length(2 * columns);
    RealTransform kernel(length);
    kernel.load(taps);
    std::copy(taps.begin() + 1, taps.end(), kernel.samples().rbegin());
    kernel.forward();
#pragma omp parallel num_threads(threads_)
    {
      RealTransform row(length);
#pragma omp for
      for (Index view = 0; view < geometry().views(); ++view) {
        row.load({in + view * columns, taps.size()});
        row.forward();
        const float scale = view_scales[view] / static_cast<float>(length);
        for (Index k = 0; k <= length / 2; ++k) row.spectrum()[k] *= scale * kernel.spectrum()[k].real();
        row.backward();
        std::copy_n(row.samples().data(), columns, out + view * columns);
      }
    }
  }
  void keep_disc(float* image, float radius) override {
    const Index size = geometry().size;
    const double middle = geometry().middle();
    for (Index row = 0; row < size; ++row) {
      for (Index column = 0; column < size; ++column) {
        if (square(row - middle) + square(column - middle) > square(radius)) image[row * size + column] = 0;
      }
    }
  }

 private:
  template <class Kernel>
  void each_piece(Index count, const Kernel& kernel, Index length = kPiece) const {
#pragma omp parallel for num_threads(threads_)
    for (Index first = 0; first < count; first += length)
      kernel(Range{first, std::min(count, first + length)});
  }

  template <class Sums, class Kernel>
  [[nodiscard]] Sums sum_pieces(Index count, Index length, const Kernel& kernel) const {
    std::vector<Sums> pieces(ceil_div(count, length));
    each_piece(
        count, [&](Range piece) { pieces[piece.begin / length] = kernel(piece); }, length);
    return std::accumulate(pieces.begin(), pieces.end(), Sums{});
  }

  int threads_;
  std::unique_ptr<ProjectorPair> projector_;
  Buffer spare_dual_;
};

}  // namespace

std::unique_ptr<Backend> make_backend(const Geometry& geometry, Projector projector, int threads) {
  return std::make_unique<CpuBackend>(geometry, projector, threads);
}

double workspace_bytes(const Geometry& geometry, Projector projector, Index slices) {
  const double rays = geometry.rays(), pixels = geometry.pixels(),
               lanes = slices <= kNarrow ? kNarrow : kWide;
  const double spare_dual = 8 * pixels;
  if (geometry.fan) return spare_dual + 4 * kWide * (pixels + 2 * rays) + sizeof(Walk) * rays;
  if (projector == Projector::ray) return spare_dual + 4 * lanes * rays;
  constexpr double kBytesPerSample = sizeof(GriddingKernel::Sample) + 2 * sizeof(Complex);
  return spare_dual + 4.0 * FourierPlan::grid_length(geometry) * geometry.size +
         kBytesPerSample * geometry.views() * FourierPlan::detector_length(geometry) / 2;
}

Projector faster_projector(const Geometry& geometry) {
  // A ray pass costs in proportion to the views, and equals a Fourier pass at about this many.
  // It is a constant, not a timing, so that a job gives the same volume on every run.
  constexpr Index kBreakEvenViews = 48;
  return !geometry.fan && geometry.views() >= kBreakEvenViews ? Projector::fourier : Projector::ray;
}

std::string simd_target() { return hwy::TargetName(hwy::SupportedAndGeneratedTargets().front()); }

}  // namespace proxtomo::cpu
