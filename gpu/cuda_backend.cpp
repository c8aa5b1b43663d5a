#include "gpu/gpu.hpp"
#include "gpu/kernels.hpp"
#include "gpu/runtime.hpp"

namespace proxtomo::gpu {
namespace {

constexpr Index kStagingBytes = Index{4} << 20;

FixedWalk fixed(const Walk& path) {
  return {std::llround(path.origin * kFixedOne), std::llround(path.per_step * kFixedOne), path.weights,
          path.steep ? 1 : 0};
}

Quad quad(std::span<float* const> planes, size_t first) {
  Quad four{};
  std::copy_n(&planes[first], std::min(four.size(), planes.size() - first), four.begin());
  return four;
}

/// Kernels queue on one stream. Uploads and downloads have their own, and so overlap them.
class CudaBackend final : public Backend {
 public:
  CudaBackend(const Geometry& shape, int card, const std::string& where)
      : Backend(shape),
        context_(card, where),
        compute_(context_, 1 << 18),
        uploads_(context_, kStagingBytes),
        downloads_(context_, kStagingBytes),
        packed_(zeroed(packed_floats(shape.size))),
        sums_(context_.reserve((kMostSumBlocks + 1) * sizeof(ImageSums) / sizeof(float))),
        filter_(context_.reserve(shape.columns + shape.views())) {
    std::vector<ParallelView> directions;
    std::vector<FixedWalk> walks;
    for (Index view = 0; view < shape.views(); ++view) {
      const double cos = std::cos(shape.angles[view]), sin = std::sin(shape.angles[view]);
      const Walk first = walk(shape.ray(view, 0), shape.size);
      directions.push_back({cos, sin, first.per_offset * kFixedOne, footprint(cos, sin)});
      if (!shape.fan) walks.push_back(fixed(first));
    }
    if (shape.fan) std::ranges::transform(all_walks(shape), std::back_inserter(walks), fixed);
    directions_ = copied(directions.data(), directions.size() * sizeof(ParallelView));
    walks_ = copied(walks.data(), walks.size() * sizeof(FixedWalk));
    on_device_ = {static_cast<int>(shape.size),
                  static_cast<int>(shape.columns),
                  static_cast<int>(shape.views()),
                  shape.center,
                  reinterpret_cast<const ParallelView*>(directions_.get()),
                  reinterpret_cast<const FixedWalk*>(walks_.get()),
                  shape.fan.has_value(),
                  shape.fan.value_or(Fan{})};
  }

  Buffer allocate(Index count) override { return zeroed(count); }
  Buffer upload(std::span<const float> values) override { return copied(values.data(), values.size_bytes()); }
  void download(const float* from, std::span<float> to) override {
    downloads_.to_host(from, to.data(), static_cast<Index>(to.size_bytes()));
  }
  void finish() override { compute_.wait(); }

  void project(std::span<float* const> images, std::span<float* const> sinograms) override {
    for (size_t i = 0; i < images.size(); i += kSlicesInThread)
      run(gpu::project, on_device_, quad(images, i), packed_.get(), quad(sinograms, i));
  }
  void back_project(std::span<float* const> sinograms, std::span<float* const> images) override {
    for (size_t i = 0; i < images.size(); i += kSlicesInThread)
      run(gpu::back_project, on_device_, quad(sinograms, i), quad(images, i));
  }

  void fill(float* out, float value, Index count) override { run(gpu::fill, out, value, count); }
  void combine(float* out, float a, const float* x, float b, const float* y, Index count) override {
    run(gpu::combine, out, a, x, b, y, count);
  }
  void multiply(float* out, const float* x, const float* y, Index count) override {
    run(gpu::multiply, out, x, y, count);
  }
  void extrapolate(float* out, const Extrapolation& terms, Index count) override {
    run(gpu::extrapolate, out, terms, count);
  }
  double dot(const float* x, const float* y, Index count) override {
    return total<double>(gpu::dot, x, y, count);
  }

  void derivative(const DataTerm& data, const float* projection, float* out) override {
    run(gpu::derivative, data, projection, out, geometry().rays());
  }
  RaySums ray_sums(const DataTerm& data, const float* rz, const float* ry, const float* rx) override {
    return total<RaySums>(gpu::ray_sums, data, rz, ry, rx, geometry().rays());
  }

  void prox(const ProxStep& step, float* z) override {
    if (!step.has_tv()) return run(clipped_step, step, z, geometry().pixels());
    if (!prox_scratch_) prox_scratch_ = context_.reserve(8 * geometry().pixels());
    if (step.dual != nullptr && !spare_dual_) spare_dual_ = context_.reserve(2 * geometry().pixels());
    run(tv_prox, step, on_device_.size, prox_scratch_.get(), z,
        step.dual != nullptr ? spare_dual_.get() : nullptr);
    if (step.dual != nullptr) std::swap(*step.dual, spare_dual_);
  }
  ImageSums image_sums(const float* z, const float* y, const float* x, const float* g) override {
    return total<ImageSums>(gpu::image_sums, z, y, x, g, on_device_.size);
  }

  void filter_views(const float* in, std::span<const float> taps, std::span<const float> view_scales,
                    float* out) override {
    std::vector<float> filter(taps.begin(), taps.end());
    filter.insert(filter.end(), view_scales.begin(), view_scales.end());
    // The slices of a batch come with the same filter, which crosses the bus once.
    if (filter != last_filter_)
      compute_.to_device(filter.data(), filter_.get(), std::ssize(filter) * Index{sizeof(float)});
    last_filter_ = std::move(filter);
    run(gpu::filter_views, on_device_, in, filter_.get(), filter_.get() + taps.size(), out);
  }
  void keep_disc(float* image, float radius) override { run(gpu::keep_disc, image, on_device_.size, radius); }

 private:
  template <class Kernel, class... Arguments>
  void run(const Kernel& kernel, const Arguments&... arguments) const {
    context_.check(kernel(compute_.stream(), arguments...));
  }

  template <class Sums, class Kernel, class... Arguments>
  Sums total(const Kernel& kernel, const Arguments&... arguments) {
    Sums result{};
    run(kernel, arguments..., reinterpret_cast<Sums*>(sums_.get()));
    compute_.to_host(sums_.get(), &result, sizeof(result));
    return result;
  }

  Buffer zeroed(Index count) const {
    Buffer buffer = context_.reserve(count);
    run(gpu::fill, buffer.get(), 0.0F, count);
    return buffer;
  }

  Buffer copied(const void* values, size_t bytes) {
    Buffer buffer = context_.reserve(static_cast<Index>(bytes / sizeof(float)));
    uploads_.to_device(values, buffer.get(), static_cast<Index>(bytes));
    return buffer;
  }

  Context context_;
  Channel compute_, uploads_, downloads_;
  Buffer packed_, sums_, filter_, directions_, walks_, prox_scratch_, spare_dual_;
  DeviceGeometry on_device_{};
  std::vector<float> last_filter_;
};

}  // namespace

std::unique_ptr<Backend> make_backend(const Geometry& geometry, int card, const std::string& where) {
  return std::make_unique<CudaBackend>(geometry, card, where);
}

}  // namespace proxtomo::gpu
