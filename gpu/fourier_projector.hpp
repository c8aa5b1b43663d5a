#pragma once

#include "gpu/fft.hpp"
#include "gpu/fourier_tables.hpp"

namespace proxtomo::gpu {

/// The CPU's Fourier projector, from the same plan and kernel, with cuFFT for its transforms. The tables of a
/// call may have any angles, as many as the geometry.
class FourierProjector {
 public:
  FourierProjector(Queue& queue, const Geometry& geometry, const FourierTables& tables);

  static FftShape grids_of(const Geometry& geometry);
  static FftShape views_of(const Geometry& geometry);

  void project(const FourierTables& tables, std::span<float* const> images,
               std::span<float* const> sinograms);
  void back_project(const FourierTables& tables, std::span<float* const> sinograms,
                    std::span<float* const> images);

 private:
  /// At most kSlicesInTransform, from the `first`.
  [[nodiscard]] Each<FourierSlice> group(const FourierTables& tables, std::span<float* const> images,
                                         std::span<float* const> sinograms, size_t first) const;

  Queue& queue_;

  Buffer reals_, cells_, spectra_;
  DeviceFft grid_fft_, view_fft_;
};

}  // namespace proxtomo::gpu
