#include "cpu/gridding.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "cpu/gridding.cpp"
#include <hwy/foreach_target.h>

#include "cpu/cell-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace proxtomo::cpu::HWY_NAMESPACE {
namespace {

using Sample = GriddingKernel::Sample;
using Columns = GriddingKernel::Columns;
/// A view's next samples come with the next columns, from the next cache line.
constexpr int kAhead = 2;

template <int Taps>
HWY_INLINE const float* weights_at(const float* table, int phase) {
  return table + phase * round_up(Taps, 4);
}

template <int Taps>
void interpolate_with(const float* table, Columns columns, std::span<const Sample> samples, Cell* spectra) {
  for (const Sample& sample : samples) {
    const float *across = weights_at<Taps>(table, sample.column_phase),
                *down = weights_at<Taps>(table, sample.row_phase);
    Cell* value = spectra + sample.slot;
    __builtin_prefetch(value + kAhead, 1, 2);
    std::array<Four, Taps> sums;
#pragma GCC unroll 6
    for (int tap = 0; tap < Taps; ++tap) {
      const Cell* cells = columns[tap] + sample.first;
      const Four weight = filled(across[tap]);
#pragma GCC unroll 6
      for (int row = 0; row < Taps; ++row)
        sums[row] = tap == 0 ? weight * get(cells[row]) : fused(weight, get(cells[row]), sums[row]);
    }
    // The even rows and the odd ones make two short chains.
#pragma GCC unroll 6
    for (int row = 0; row < Taps; ++row)
      sums[row] =
          row < 2 ? filled(down[row]) * sums[row] : fused(filled(down[row]), sums[row], sums[row - 2]);
    put(sums[Taps - 2] + sums[Taps - 1], *value);
  }
}

template <int Taps>
void spread_with(const float* table, Columns columns, std::span<const Sample> samples, const Cell* spectra) {
  for (const Sample sample : samples) {
    const float *across = weights_at<Taps>(table, sample.column_phase),
                *down = weights_at<Taps>(table, sample.row_phase);
    const Cell* value = spectra + sample.slot;
    __builtin_prefetch(value + kAhead, 0, 2);
    std::array<Four, Taps> rows;
#pragma GCC unroll 6
    for (int row = 0; row < Taps; ++row) rows[row] = filled(down[row]) * get(*value);
#pragma GCC unroll 6
    for (int tap = 0; tap < Taps; ++tap) {
      Cell* cells = columns[tap] + sample.first;
      const Four weight = filled(across[tap]);
#pragma GCC unroll 6
      for (int row = 0; row < Taps; ++row) put(fused(weight, rows[row], get(cells[row])), cells[row]);
    }
  }
}

}  // namespace

void interpolate_cells(const GriddingKernel& kernel, const Columns& columns, std::span<const Sample> samples,
                       Cell* spectra) {
  (kernel.taps() == GriddingKernel::kTaps
       ? interpolate_with<GriddingKernel::kTaps>
       : interpolate_with<GriddingKernel::kRoughTaps>)(kernel.weights().data(), columns, samples, spectra);
}

void spread_cells(const GriddingKernel& kernel, const Columns& columns, std::span<const Sample> samples,
                  const Cell* spectra) {
  (kernel.taps() == GriddingKernel::kTaps
       ? spread_with<GriddingKernel::kTaps>
       : spread_with<GriddingKernel::kRoughTaps>)(kernel.weights().data(), columns, samples, spectra);
}

void scatter_line(const Cell* cells, std::span<const std::int32_t> places,
                  std::span<const std::int32_t> empty, Cell* line) {
  for (const std::int32_t place : empty) put(filled(0), line[place]);
  for (const std::int32_t place : places) put(get(*cells++), line[place]);
}

void gather_line(const Cell* line, std::span<const std::int32_t> places, Cell* cells) {
  for (const std::int32_t place : places) put(get(line[place]), *cells++);
}

}  // namespace proxtomo::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace proxtomo::cpu {

HWY_EXPORT(interpolate_cells);
HWY_EXPORT(spread_cells);
HWY_EXPORT(scatter_line);
HWY_EXPORT(gather_line);

void scatter_cells(const Cell* cells, std::span<const std::int32_t> places,
                   std::span<const std::int32_t> empty, Cell* line) {
  HWY_DYNAMIC_DISPATCH(scatter_line)(cells, places, empty, line);
}

void gather_cells(const Cell* line, std::span<const std::int32_t> places, Cell* cells) {
  HWY_DYNAMIC_DISPATCH(gather_line)(line, places, cells);
}

GriddingKernel::GriddingKernel(bool is_rough)
    : taps_(is_rough ? kRoughTaps : kTaps),
      beta_(0.97 * kPi * taps_ * (1 - 0.5 / (is_rough ? kRoughOversampling : kOversampling))),
      table_(kPhases * round_up(taps_, 4)) {
  for (int phase = 0; phase < kPhases; ++phase) {
    for (int tap = 0; tap < taps_; ++tap)
      table_[phase * round_up(taps_, 4) + tap] =
          static_cast<float>(at(tap + 1 - taps_ / 2.0 - 1.0 * phase / kPhases));
  }
}

double GriddingKernel::at(double cells) const {
  return std::exp(beta_ * (std::sqrt(std::max(0.0, 1 - square(2 * cells / taps_))) - 1));
}

double GriddingKernel::transform(double frequency) const {
  constexpr int kNodes = 96;
  double total = 0;
  for (int node = 0; node < kNodes; ++node) {
    const double cells = (node + 0.5) * taps_ / (2 * kNodes);
    total += at(cells) * std::cos(2 * kPi * frequency * cells);
  }
  return total * taps_ / kNodes;
}

void GriddingKernel::interpolate(const Columns& columns, std::span<const Sample> samples,
                                 Cell* spectra) const {
  HWY_DYNAMIC_DISPATCH(interpolate_cells)(*this, columns, samples, spectra);
}

void GriddingKernel::spread(const Columns& columns, std::span<const Sample> samples,
                            const Cell* spectra) const {
  HWY_DYNAMIC_DISPATCH(spread_cells)(*this, columns, samples, spectra);
}

}  // namespace proxtomo::cpu
#endif
