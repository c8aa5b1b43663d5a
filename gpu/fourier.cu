// Forward, a thread reads the cells about one sample. Back, a thread gathers the samples about one cell, from
// lists that are in a fixed order, so there are no atomics and no result depends on timing.
#include "gpu/fourier_kernels.hpp"
#include "gpu/launch.cuh"

namespace proxtomo::gpu {
namespace {

constexpr int kTaps = cpu::GriddingKernel::kTaps, kBefore = kTaps / 2 - 1,
              kWeights = cpu::GriddingKernel::kShortRow;

/// Pixel size / 2 is at index 0 of the grid, and the alternating sign puts frequency zero in the middle row.
__device__ float pixel_scale(const FourierTables& t, int row, int column) {
  return ((row - t.size / 2) % 2 == 0 ? t.correction[row] : -t.correction[row]) * t.correction[column];
}

struct PadPixels {
  FourierTables t;
  __device__ void operator()(const FourierSlice& one, Index i) const {
    const int row = (static_cast<int>(i / t.grid) + t.size / 2) % t.grid,
              column = (static_cast<int>(i % t.grid) + t.size / 2) % t.grid;
    one.padded_image[i] = row < t.size && column < t.size
                              ? pixel_scale(t, row, column) * one.image[Index{row} * t.size + column]
                              : 0;
  }
};

struct CropPixels {
  FourierTables t;
  __device__ void operator()(const FourierSlice& one, Index i) const {
    const auto row = static_cast<int>(i / t.size), column = static_cast<int>(i % t.size);
    const int shift = t.grid - t.size / 2;
    one.image[i] = pixel_scale(t, row, column) *
                   one.padded_image[Index{(row + shift) % t.grid} * t.grid + (column + shift) % t.grid];
  }
};

struct PadView {
  FourierTables t;
  __device__ void operator()(const FourierSlice& one, Index i) const {
    const Index column = i % t.period;
    one.padded_views[i] = column < t.columns ? one.sinogram[i / t.period * t.columns + column] : 0;
  }
};

struct CropView {
  FourierTables t;
  __device__ void operator()(const FourierSlice& one, Index i) const {
    one.sinogram[i] = one.padded_views[i / t.columns * t.period + i % t.columns];
  }
};

struct Interpolate {
  FourierTables t;

  __device__ void operator()(const FourierSlice& one, Index i) const {
    const auto view = static_cast<int>(i / (t.frequencies() + 1)),
               k = static_cast<int>(i % (t.frequencies() + 1));
    if (k == t.frequencies()) {
      one.spectra[i] = {};
      return;
    }
    const GridPlace place = t.places[i - view];
    float2 total{};
    for (int down = 0; down < kTaps; ++down) {
      const int row = (place.row + down) % t.grid, opposite = (t.grid - row) % t.grid;
      float2 line{};
#pragma unroll
      for (int across = 0; across < kTaps; ++across) {
        // Half of the plane is stored, and the rest is its conjugate.
        const int column = place.column + across - kBefore;
        const bool is_stored = column >= 0 && column <= t.half();
        const float2 cell = one.cells[Index{is_stored ? row : opposite} * (t.half() + 1) +
                                      (column > t.half() ? t.grid - column : abs(column))];
        const float weight = t.weights[place.column_phase * kWeights + across];
        line = {fmaf(weight, cell.x, line.x), fmaf(is_stored ? weight : -weight, cell.y, line.y)};
      }
      const float weight = t.weights[place.row_phase * kWeights + down];
      total = {fmaf(weight, line.x, total.x), fmaf(weight, line.y, total.y)};
    }
    const float2 factor = t.factors[i - view];
    total.y *= t.sides[view];
    // cuFFT wants a real value at frequency zero.
    one.spectra[i] = {factor.x * total.x - factor.y * total.y,
                      k == 0 ? 0 : factor.x * total.y + factor.y * total.x};
  }
};

/// A transform to real values counts every frequency twice but the first, so its transpose halves that.
struct WeighSpectra {
  FourierTables t;

  __device__ void operator()(const FourierSlice& one, Index i) const {
    const Index view = i / t.frequencies();
    const float2 factor = t.factors[i], value = one.spectra[i + view];
    const float share = i % t.frequencies() == 0 ? 0.5F : 1;
    one.spectra[i + view] = {share * (factor.x * value.x + factor.y * value.y),
                             share * t.sides[view] * (factor.x * value.y - factor.y * value.x)};
  }
};

struct Gather {
  FourierTables t;

  __device__ float2 at(const float2* spectra, int row, int column) const {
    float2 total{};
    for (int across = 0; across < kTaps; ++across) {
      const int first_column = column + kBefore - across;
      if (first_column < 0 || first_column > t.half()) continue;
      for (int down = 0; down < kTaps; ++down) {
        const std::uint32_t* bin = t.starts + Index{first_column} * t.grid + (row - down + t.grid) % t.grid;
        for (std::uint32_t i = bin[0]; i < bin[1]; ++i) {
          const BinnedSample sample = t.binned[i];
          const float weight = t.weights[sample.column_phase * kWeights + across] *
                               t.weights[sample.row_phase * kWeights + down];
          const float2 value = spectra[sample.slot];
          total = {fmaf(weight, value.x, total.x), fmaf(weight, value.y, total.y)};
        }
      }
    }
    return total;
  }

  // A warp runs along a column, as the bins do.
  __device__ void operator()(const FourierSlice& one, Index i) const {
    const auto column = static_cast<int>(i / t.grid), row = static_cast<int>(i % t.grid);
    float2 total = at(one.spectra, row, column);
    if (column <= kBefore || column >= t.half() - kTaps / 2) {
      const float2 twin =
          at(one.spectra, (t.grid - row) % t.grid, column <= kBefore ? -column : t.grid - column);
      total = {total.x + twin.x, total.y - twin.y};
    }
    one.cells[Index{row} * (t.half() + 1) + column] = total;
  }
};

}  // namespace

cudaError_t pad_images(cudaStream_t stream, const Each<FourierSlice>& batch, const FourierTables& tables) {
  return for_each(stream, batch, Index{tables.grid} * tables.grid, PadPixels{tables});
}

cudaError_t sample_cells(cudaStream_t stream, const Each<FourierSlice>& batch, const FourierTables& tables) {
  return for_each(stream, batch, tables.spectra(), Interpolate{tables});
}

cudaError_t crop_views(cudaStream_t stream, const Each<FourierSlice>& batch, const FourierTables& tables) {
  return for_each(stream, batch, Index{tables.views} * tables.columns, CropView{tables});
}

cudaError_t pad_views(cudaStream_t stream, const Each<FourierSlice>& batch, const FourierTables& tables) {
  return for_each(stream, batch, Index{tables.views} * tables.period, PadView{tables});
}

cudaError_t gather_cells(cudaStream_t stream, const Each<FourierSlice>& batch, const FourierTables& tables) {
  const cudaError_t status =
      for_each(stream, batch, Index{tables.views} * tables.frequencies(), WeighSpectra{tables});
  return status != cudaSuccess ? status : for_each(stream, batch, tables.cells(), Gather{tables});
}

cudaError_t crop_images(cudaStream_t stream, const Each<FourierSlice>& batch, const FourierTables& tables) {
  return for_each(stream, batch, Index{tables.size} * tables.size, CropPixels{tables});
}

}  // namespace proxtomo::gpu
