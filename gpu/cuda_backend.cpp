#include "gpu/fourier_projector.hpp"
#include "gpu/gpu.hpp"
#include "gpu/priors/priors.hpp"
#include "gpu/slab_filter.hpp"
#include "gpu/view_filter.hpp"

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

using CopyToCard = std::function<Buffer(const void* values, size_t bytes)>;

class RayPair final : public ProjectorPair {
 public:
  /// `packed` is the scratch of `gpu::project`.
  RayPair(Queue& queue, const Geometry& shape, float* packed, const CopyToCard& copied)
      : queue_(queue), packed_(packed) {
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

  void project(Planes images, Planes sinograms) override {
    for (size_t i = 0; i < images.size(); i += kSlicesInThread)
      queue_.run(gpu::project, on_device_, quad(images, i), packed_, quad(sinograms, i));
  }
  void back_project(Planes sinograms, Planes images) override {
    for (size_t i = 0; i < images.size(); i += kSlicesInThread)
      queue_.run(gpu::back_project, on_device_, quad(sinograms, i), quad(images, i));
  }

 private:
  Queue& queue_;
  float* packed_;
  Buffer directions_, walks_;
  DeviceGeometry on_device_{};
};

class FourierPair final : public ProjectorPair {
 public:
  FourierPair(FourierProjector& projector, std::shared_ptr<const TablesOnCard> on_card)
      : projector_(projector), on_card_(std::move(on_card)) {}
  void project(Planes images, Planes sinograms) override {
    projector_.project(on_card_->tables(), images, sinograms);
  }
  void back_project(Planes sinograms, Planes images) override {
    projector_.back_project(on_card_->tables(), sinograms, images);
  }

 private:
  FourierProjector& projector_;
  std::shared_ptr<const TablesOnCard> on_card_;
};

/// Kernels queue on one stream. Uploads and downloads have their own, and so overlap them.
class CudaBackend final : public Backend {
 public:
  /// Without `tables`, it projects ray by ray.
  CudaBackend(Context context, const Geometry& shape, std::shared_ptr<const TablesOnCard> tables, int threads)
      : Backend(shape),
        context_(std::move(context)),
        queue_(context_),
        uploads_(context_, kStagingBytes),
        downloads_(context_, kStagingBytes),
        tables_(std::move(tables)),
        threads_(threads),
        view_filter_(queue_, shape),
        slab_filter_(queue_, shape.size),
        tv_(queue_, shape.size),
        hyperbolic_(queue_, shape.size),
        tie_(queue_, shape.size) {
    if (tables_) {
      fourier_.emplace(queue_, shape, tables_->tables());
    } else {
      packed_ = zeroed(packed_floats(shape.size));
    }
    take_steps({shape.angles});
  }
  /// The projectors' tables go while the card is still open.
  ~CudaBackend() override { drop_steps(); }

  [[nodiscard]] int threads() const override { return threads_; }

  Buffer allocate(Index count) override { return zeroed(count); }
  Buffer upload(std::span<const float> values) override { return copied(values.data(), values.size_bytes()); }
  void download(const float* from, std::span<float> to) override {
    downloads_.to_host(from, to.data(), static_cast<Index>(to.size_bytes()));
  }
  void finish() override { queue_.wait(); }

  void fill(const Each<Fill>& batch, Index count) override { queue_.run(gpu::fill, batch, count); }
  void combine(const Each<Combine>& batch, Index count) override { queue_.run(gpu::combine, batch, count); }
  void multiply(const Each<Multiply>& batch, Index count) override {
    queue_.run(gpu::multiply, batch, count);
  }
  void extrapolate(const Each<Extrapolate>& batch, Index count) override {
    queue_.run(gpu::extrapolate, batch, count);
  }
  void clip(const Each<Clip>& batch, Index count) override { queue_.run(gpu::clip, batch, count); }
  std::vector<double> dot(const Each<Dot>& batch, Index count) override {
    return queue_.totals<double>(gpu::dot, batch, count)();
  }

  void derivative(const Each<Derivative>& batch) override {
    queue_.run(gpu::derivative, batch, geometry().rays());
  }
  Later<RaySums> ray_sums(const Each<RayTrial>& batch) override {
    return queue_.totals<RaySums>(gpu::ray_sums, batch, geometry().rays());
  }
  Later<ImageSums> image_sums(const Each<ImageTrial>& batch) override {
    return queue_.totals<ImageSums>(gpu::image_sums, batch, geometry().pixels());
  }
  void keep_disc(const Each<KeepDisc>& batch) override {
    queue_.run(gpu::keep_disc, batch, static_cast<int>(geometry().size));
  }

  void filter_views(const Each<FilterViews>& batch, std::span<const float> taps,
                    std::span<const float> view_scales) override {
    view_filter_(batch, taps, view_scales);
  }
  void filter_slab(const FilterSlab& slab) override { slab_filter_(slab); }
  void mix_steps(const MixSteps& block) override {
    const float* matrix =
        cosines_[block.goes_back ? 1 : 0].holding(cosine_matrix(block.steps, block.goes_back), queue_);
    queue_.run(gpu::mix_steps, block, matrix, geometry().pixels());
  }

 private:
  PriorKernels prior_kernels() override { return {&tv_, &hyperbolic_, &tie_}; }

  std::shared_ptr<ProjectorPair> make_projector(const Geometry& shape) override {
    if (!fourier_)
      return std::make_shared<RayPair>(queue_, shape, packed_.get(),
                                       std::bind_front(&CudaBackend::copied, this));
    return std::make_shared<FourierPair>(
        *fourier_, shape == geometry() ? tables_ : std::make_shared<TablesOnCard>(context_, shape, threads_));
  }

  Buffer zeroed(Index count) {
    Buffer buffer = queue_.take(count);
    queue_.run(gpu::fill, Each<Fill>{{buffer.get(), 0}}, count);
    return buffer;
  }

  Buffer copied(const void* values, size_t bytes) {
    Buffer buffer = queue_.take_idle(static_cast<Index>(bytes / sizeof(float)));
    uploads_.to_device(values, buffer.get(), static_cast<Index>(bytes));
    return buffer;
  }

  Context context_;
  Queue queue_;
  Channel uploads_, downloads_;
  std::shared_ptr<const TablesOnCard> tables_;
  int threads_;
  Buffer packed_;
  std::optional<FourierProjector> fourier_;
  ViewFilter view_filter_;
  SlabFilter slab_filter_;
  TvOnGpu tv_;
  HyperbolicOnGpu hyperbolic_;
  TieOnGpu tie_;
  std::array<Queue::Table, 2> cosines_;  ///< along time, forth and back
};

bool is_fourier(const Geometry& geometry, Projector projector) {
  return projector == Projector::fourier && !geometry.fan;
}

/// The tables of the last backend that was made. The tuning and the solving each make one for a geometry.
class LastTables {
 public:
  std::shared_ptr<const TablesOnCard> for_backend(const Context& context, const Geometry& geometry,
                                                  Projector projector, int threads) {
    const std::scoped_lock lock(mutex_);
    // The card's budget has room for the tables of one backend only.
    if (!is_fourier(geometry, projector) || geometry != geometry_) tables_.reset();
    geometry_ = geometry;
    if (!tables_ && is_fourier(geometry, projector))
      tables_ = std::make_shared<TablesOnCard>(context, geometry, threads);
    return tables_;
  }

 private:
  std::mutex mutex_;
  Geometry geometry_;
  std::shared_ptr<const TablesOnCard> tables_;
};

}  // namespace

double fft_work_bytes(const Geometry& geometry, Projector projector, int card, const std::string& where) {
  std::vector<FftShape> shapes{ViewFilter::transforms_of(geometry), SlabFilter::transforms_of(geometry.size)};
  if (is_fourier(geometry, projector))
    shapes.insert(shapes.end(), {FourierProjector::grids_of(geometry), FourierProjector::views_of(geometry)});
  const Context context(card, where);
  size_t most = 0;
  for (const FftShape& shape : shapes) most = std::max(most, work_bytes(context, shape));
  return static_cast<double>(most);
}

BackendMaker backends_on(int card, const std::string& where) {
  return [context = Context(card, where), last = std::make_shared<LastTables>()](
             const Geometry& geometry, Projector projector, int threads) {
    return std::make_unique<CudaBackend>(context, geometry,
                                         last->for_backend(context, geometry, projector, threads), threads);
  };
}

}  // namespace proxtomo::gpu
