#include "cpu/gridding.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "cpu/gridding.cpp"
#include <hwy/foreach_target.h>

#include "cpu/lanes-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace proxtomo::cpu::HWY_NAMESPACE {

using Sample = GriddingKernel::Sample;
using Row = Lanes<GriddingKernel::kRow>;
/// A view's next samples come with the next columns, from the next cache line.
constexpr int kAhead = 16;

void interpolate_samples(const float* table, GriddingKernel::Columns columns, std::span<const Sample> samples,
                         float* spectra) {
  for (const Sample& sample : samples) {
    const float* across = table + sample.column_phase * GriddingKernel::kRow;
    float* value = spectra + 2 * Index{sample.slot};
    __builtin_prefetch(value + kAhead, 1);
    auto total = Row::all(0);
#pragma GCC unroll 6
    for (int tap = 0; tap < GriddingKernel::kTaps; ++tap) {
      total.add_scaled(across[2 * tap], Row::load(columns[tap] + sample.first));
    }
    total.multiply(Row::load(table + sample.row_phase * GriddingKernel::kRow));
    HWY_ALIGN_MAX std::array<float, GriddingKernel::kRow> terms;
    total.store(terms.data());
    auto pairs = Lanes<4>::load(terms.data());
    for (int i = 4; i < 2 * GriddingKernel::kTaps; i += 4) pairs.add(Lanes<4>::load(&terms[i]));
    pairs.store(terms.data());
    value[0] = terms[0] + terms[2];
    value[1] = terms[1] + terms[3];
  }
}

void spread_samples(const float* table, GriddingKernel::Columns columns, std::span<const Sample> samples,
                    const float* spectra) {
  static constexpr std::array<float, GriddingKernel::kRow + 1> kAlternate{1, 0, 1, 0, 1, 0, 1, 0, 1,
                                                                          0, 1, 0, 1, 0, 1, 0, 1};
  const auto real_lanes = Row::load(kAlternate.data()), imaginary_lanes = Row::load(&kAlternate[1]);
  for (const Sample sample : samples) {
    const float* across = table + sample.column_phase * GriddingKernel::kRow;
    const float* value = spectra + 2 * Index{sample.slot};
    __builtin_prefetch(value + kAhead);
    auto weighted = Row::all(0);
    weighted.add_scaled(value[0], real_lanes);
    weighted.add_scaled(value[1], imaginary_lanes);
    weighted.multiply(Row::load(table + sample.row_phase * GriddingKernel::kRow));
#pragma GCC unroll 6
    for (int tap = 0; tap < GriddingKernel::kTaps; ++tap) {
      auto cells = Row::load(columns[tap] + sample.first);
      cells.add_scaled(across[2 * tap], weighted);
      cells.store(columns[tap] + sample.first);
    }
  }
}

/// One cell of a group. A sweep along a column moves on by about a cache line a sample.
constexpr int kCell = 2 * GriddingKernel::kGroup, kCellsAhead = 8;
using Cell = Lanes<kCell>;

/// The columns push the table out of the cache.
HWY_INLINE void prefetch_weights(const float* table, const Sample& sample, std::span<const Sample> samples) {
  const Sample& later = *std::min(&sample + 6, &samples.back());
  __builtin_prefetch(table + later.column_phase * GriddingKernel::kShortRow);
  __builtin_prefetch(table + later.row_phase * GriddingKernel::kShortRow);
}

void interpolate_group(const float* table, GriddingKernel::Columns columns, std::span<const Sample> samples,
                       float* spectra) {
  for (const Sample& sample : samples) {
    prefetch_weights(table, sample, samples);
    const float *across = table + sample.column_phase * GriddingKernel::kShortRow,
                *down = table + sample.row_phase * GriddingKernel::kShortRow;
    float* value = spectra + kCell * Index{sample.slot};
    __builtin_prefetch(value + kAhead, 1);
    std::array<Cell, GriddingKernel::kTaps> rows;
    for (Cell& row : rows) row = Cell::all(0);
#pragma GCC unroll 6
    for (int tap = 0; tap < GriddingKernel::kTaps; ++tap) {
      const float* cells = columns[tap] + GriddingKernel::kGroup * Index{sample.first};
      __builtin_prefetch(cells + kCellsAhead * kCell);
#pragma GCC unroll 6
      for (int i = 0; i < GriddingKernel::kTaps; ++i)
        rows[i].add_scaled(across[tap], Cell::load(cells + i * kCell));
    }
    // In the order of a lone slice's sum.
#pragma GCC unroll 6
    for (int i = 0; i < GriddingKernel::kTaps; ++i) {
      rows[i].multiply(Cell::all(down[i]));
      if (i >= 2) rows[i % 2].add(rows[i]);
    }
    rows[0].add(rows[1]);
    rows[0].store(value);
  }
}

void spread_group(const float* table, GriddingKernel::Columns columns, std::span<const Sample> samples,
                  const float* spectra) {
  for (const Sample& next : samples) {
    prefetch_weights(table, next, samples);
    const Sample sample = next;
    const float *across = table + sample.column_phase * GriddingKernel::kShortRow,
                *down = table + sample.row_phase * GriddingKernel::kShortRow;
    const float* value = spectra + kCell * Index{sample.slot};
    __builtin_prefetch(value + kAhead);
    std::array<Cell, GriddingKernel::kTaps> rows;
#pragma GCC unroll 6
    for (int i = 0; i < GriddingKernel::kTaps; ++i) {
      rows[i] = Cell::load(value);
      rows[i].multiply(Cell::all(down[i]));
    }
#pragma GCC unroll 6
    for (int tap = 0; tap < GriddingKernel::kTaps; ++tap) {
      float* cells = columns[tap] + GriddingKernel::kGroup * Index{sample.first};
      const float weight = across[tap];
      __builtin_prefetch(cells + kCellsAhead * kCell, 1);
#pragma GCC unroll 6
      for (int i = 0; i < GriddingKernel::kTaps; ++i) {
        Cell cell = Cell::load(cells + i * kCell);
        cell.add_scaled(weight, rows[i]);
        cell.store(cells + i * kCell);
      }
    }
  }
}

}  // namespace proxtomo::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace proxtomo::cpu {
namespace {

constexpr double kHalfWidth = GriddingKernel::kTaps / 2.0;

double kernel(double cells) {
  constexpr double kBeta = 0.97 * kPi * GriddingKernel::kTaps * (1 - 0.5 / GriddingKernel::kOversampling);
  return std::exp(kBeta * (std::sqrt(std::max(0.0, 1 - square(cells / kHalfWidth))) - 1));
}

}  // namespace

HWY_EXPORT(interpolate_samples);
HWY_EXPORT(spread_samples);
HWY_EXPORT(interpolate_group);
HWY_EXPORT(spread_group);

GriddingKernel::GriddingKernel()
    : table_(host_buffer(Index{kPhases} * kRow)), short_table_(host_buffer(Index{kPhases} * kShortRow)) {
  for (int phase = 0; phase < kPhases; ++phase) {
    for (int i = 0; i < 2 * kTaps; ++i) {
      const int tap = i / 2;
      table_.get()[phase * kRow + i] = short_table_.get()[phase * kShortRow + tap] =
          static_cast<float>(kernel(tap + 1 - kHalfWidth - 1.0 * phase / kPhases));
    }
  }
}

double GriddingKernel::transform(double frequency) {
  constexpr int kNodes = 96;
  double total = 0;
  for (int node = 0; node < kNodes; ++node) {
    const double cells = (node + 0.5) * kHalfWidth / kNodes;
    total += kernel(cells) * std::cos(2 * kPi * frequency * cells);
  }
  return 2 * total * kHalfWidth / kNodes;
}

void GriddingKernel::interpolate(Index lanes, const Columns& columns, std::span<const Sample> samples,
                                 float* spectra) const {
  if (lanes == kGroup)
    return HWY_DYNAMIC_DISPATCH(interpolate_group)(short_table_.get(), columns, samples, spectra);
  HWY_DYNAMIC_DISPATCH(interpolate_samples)(table_.get(), columns, samples, spectra);
}

void GriddingKernel::spread(Index lanes, const Columns& columns, std::span<const Sample> samples,
                            const float* spectra) const {
  if (lanes == kGroup)
    return HWY_DYNAMIC_DISPATCH(spread_group)(short_table_.get(), columns, samples, spectra);
  HWY_DYNAMIC_DISPATCH(spread_samples)(table_.get(), columns, samples, spectra);
}

}  // namespace proxtomo::cpu
#endif
