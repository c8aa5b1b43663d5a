#include "gpu/fourier_projector.hpp"

namespace proxtomo::gpu {

FftShape FourierProjector::grids_of(const Geometry& geometry) {
  const auto side = static_cast<int>(cpu::FourierPlan::grid_length(geometry));
  return {{side, side}, kSlicesInTransform};
}

FftShape FourierProjector::views_of(const Geometry& geometry) {
  return {{static_cast<int>(cpu::FourierPlan::detector_length(geometry))},
          kSlicesInTransform * static_cast<int>(geometry.views())};
}

FourierProjector::FourierProjector(Queue& queue, const Geometry& geometry,
                                   std::shared_ptr<const TablesOnCard> on_card)
    : queue_(queue),
      on_card_(std::move(on_card)),
      tables_(on_card_->tables()),
      reals_(queue.context().reserve(kSlicesInTransform * std::max(Index{tables_.grid} * tables_.grid,
                                                                   geometry.views() * tables_.period))),
      cells_(queue.context().reserve(2 * kSlicesInTransform * tables_.cells())),
      spectra_(queue.context().reserve(2 * kSlicesInTransform * tables_.spectra())),
      grid_fft_(queue, grids_of(geometry)),
      view_fft_(queue, views_of(geometry)) {}

Each<FourierSlice> FourierProjector::group(std::span<float* const> images, std::span<float* const> sinograms,
                                           size_t first) const {
  Each<FourierSlice> slices;
  for (Index k = 0; k < kSlicesInTransform && first + k < images.size(); ++k) {
    slices.push_back({images[first + k], sinograms[first + k], reals_.get() + k * tables_.grid * tables_.grid,
                      reals_.get() + k * tables_.views * tables_.period,
                      reinterpret_cast<float2*>(cells_.get()) + k * tables_.cells(),
                      reinterpret_cast<float2*>(spectra_.get()) + k * tables_.spectra()});
  }
  return slices;
}

void FourierProjector::project(std::span<float* const> images, std::span<float* const> sinograms) {
  for (size_t first = 0; first < images.size(); first += kSlicesInTransform) {
    const Each<FourierSlice> slices = group(images, sinograms, first);
    queue_.run(pad_images, slices, tables_);
    grid_fft_.forward(reals_.get(), cells_.get(), std::ssize(slices));
    queue_.run(sample_cells, slices, tables_);
    view_fft_.backward(spectra_.get(), reals_.get(), std::ssize(slices) * tables_.views);
    queue_.run(crop_views, slices, tables_);
  }
}

void FourierProjector::back_project(std::span<float* const> sinograms, std::span<float* const> images) {
  for (size_t first = 0; first < images.size(); first += kSlicesInTransform) {
    const Each<FourierSlice> slices = group(images, sinograms, first);
    queue_.run(pad_views, slices, tables_);
    view_fft_.forward(reals_.get(), spectra_.get(), std::ssize(slices) * tables_.views);
    queue_.run(gather_cells, tables_, spectra_.get(), reals_.get(), cells_.get());
    grid_fft_.backward(cells_.get(), reals_.get(), std::ssize(slices));
    queue_.run(crop_images, slices, tables_);
  }
}

}  // namespace proxtomo::gpu
