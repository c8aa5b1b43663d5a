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

FourierProjector::FourierProjector(Queue& queue, const Geometry& geometry, const FourierTables& tables)
    : queue_(queue),

      reals_(queue.context().reserve(
          kSlicesInTransform * std::max(Index{tables.grid} * tables.grid, geometry.views() * tables.period))),
      cells_(queue.context().reserve(2 * kSlicesInTransform * tables.cells())),
      spectra_(queue.context().reserve(2 * kSlicesInTransform * tables.spectra())),
      grid_fft_(queue, grids_of(geometry)),
      view_fft_(queue, views_of(geometry)) {}

Each<FourierSlice> FourierProjector::group(const FourierTables& tables, std::span<float* const> images,
                                           std::span<float* const> sinograms, size_t first) const {
  Each<FourierSlice> slices;
  for (Index k = 0; k < kSlicesInTransform && first + k < images.size(); ++k) {
    slices.push_back({images[first + k], sinograms[first + k], reals_.get() + k * tables.grid * tables.grid,
                      reals_.get() + k * tables.views * tables.period,
                      reinterpret_cast<float2*>(cells_.get()) + k * tables.cells(),
                      reinterpret_cast<float2*>(spectra_.get()) + k * tables.spectra()});
  }
  return slices;
}

void FourierProjector::project(const FourierTables& tables, std::span<float* const> images,
                               std::span<float* const> sinograms) {
  for (size_t first = 0; first < images.size(); first += kSlicesInTransform) {
    const Each<FourierSlice> slices = group(tables, images, sinograms, first);
    queue_.run(pad_images, slices, tables);
    grid_fft_.forward(reals_.get(), cells_.get(), std::ssize(slices));
    queue_.run(sample_cells, slices, tables);
    view_fft_.backward(spectra_.get(), reals_.get(), std::ssize(slices) * tables.views);
    queue_.run(crop_views, slices, tables);
  }
}

void FourierProjector::back_project(const FourierTables& tables, std::span<float* const> sinograms,
                                    std::span<float* const> images) {
  for (size_t first = 0; first < images.size(); first += kSlicesInTransform) {
    const Each<FourierSlice> slices = group(tables, images, sinograms, first);
    queue_.run(pad_views, slices, tables);
    view_fft_.forward(reals_.get(), spectra_.get(), std::ssize(slices) * tables.views);
    queue_.run(gather_cells, tables, spectra_.get(), reals_.get(), cells_.get());
    grid_fft_.backward(cells_.get(), reals_.get(), std::ssize(slices));
    queue_.run(crop_images, slices, tables);
  }
}

}  // namespace proxtomo::gpu
