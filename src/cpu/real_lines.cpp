#include "cpu/real_lines.hpp"

#include "cpu/pieces.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "cpu/real_lines.cpp"
#include <hwy/foreach_target.h>

#include "cpu/cell-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace proxtomo::cpu::HWY_NAMESPACE {
namespace {

/// From four columns of each row to the cell of each column, or back.
HWY_INLINE std::array<Four, 4> transposed(const std::array<Four, 4>& x) {
  const Four a = shuffled<0, 4, 1, 5>(x[0], x[1]), b = shuffled<2, 6, 3, 7>(x[0], x[1]),
             c = shuffled<0, 4, 1, 5>(x[2], x[3]), d = shuffled<2, 6, 3, 7>(x[2], x[3]);
  return {shuffled<0, 1, 4, 5>(a, c), shuffled<2, 3, 6, 7>(a, c), shuffled<0, 1, 4, 5>(b, d),
          shuffled<2, 3, 6, 7>(b, d)};
}

HWY_INLINE Four scaled(Four value, const PairRows& rows, Four of_rows, Index column) {
  return rows.column_scales == nullptr ? value * of_rows
                                       : value * of_rows * filled(rows.column_scales[column]);
}

}  // namespace

void pack_columns(PairRows rows, Range columns, Cell* cells) {
  const Four of_rows = filled(rows.scales.real(), rows.scales.imag());
  Index x = columns.begin;
  for (; x + 4 <= columns.end; x += 4) {
    std::array<Four, 4> tile;
#pragma GCC unroll 4
    for (int k = 0; k < 4; ++k)
      tile[k] = joined(load_half(rows.starts[k] + x), load_half(rows.starts[k + 4] + x));
    tile = transposed(tile);
#pragma GCC unroll 4
    for (int k = 0; k < 4; ++k) put(scaled(tile[k], rows, of_rows, x + k), *cells++);
  }
  for (; x < columns.end; ++x, ++cells) {
    for (int k = 0; k < kQuadSlices; ++k) (*cells)[k] = {rows.starts[2 * k][x], rows.starts[2 * k + 1][x]};
    put(scaled(get(*cells), rows, of_rows, x), *cells);
  }
}

// Missing rows are written first, so that the row that stands in for them gets its own values.
void unpack_columns(const Cell* cells, Range columns, PairRows rows) {
  const Four of_rows = filled(rows.scales.real(), rows.scales.imag());
  Index x = columns.begin;
  for (; x + 4 <= columns.end; x += 4) {
    std::array<Four, 4> tile;
#pragma GCC unroll 4
    for (int k = 0; k < 4; ++k) tile[k] = scaled(get(*cells++), rows, of_rows, x + k);
    tile = transposed(tile);
#pragma GCC unroll 8
    for (int k = 7; k >= 0; --k)
      store_half(k < 4 ? low_half(tile[k]) : high_half(tile[k - 4]), rows.starts[k] + x);
  }
  for (; x < columns.end; ++x) {
    Cell cell;
    put(scaled(get(*cells++), rows, of_rows, x), cell);
    for (int k = 7; k >= 0; --k) rows.starts[k][x] = k % 2 == 0 ? cell[k / 2].real() : cell[k / 2].imag();
  }
}

}  // namespace proxtomo::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace proxtomo::cpu {
namespace {

HWY_EXPORT(pack_columns);
HWY_EXPORT(unpack_columns);

/// A hook's rows are in the thread's scratch.
PairRows rows_of_pair(const RealRows& rows, Range slices, Index pair) {
  constexpr Index kVector = 16;
  const Index first = 2 * pair, second = std::min(first + 1, rows.count - 1),
              pitch = round_up(rows.width, kVector) + kVector;
  float* spare = rows.hook ? thread_scratch(kFloatsInCell * pitch) : nullptr;
  PairRows found{.scales = rows.row_scales == nullptr
                               ? Complex{1, 1}
                               : Complex{rows.row_scales[first], rows.row_scales[second]},
                 .column_scales = rows.column_scales};
  for (Index k = 0; k < kFloatsInCell; ++k) {
    const Index slice = std::min(k / 2, slices.size() - 1), row = k % 2 == 0 ? first : second;
    found.starts[k] = rows.hook ? spare + (2 * slice + row - first) * pitch
                                : rows.planes[slices.begin + slice] + row * rows.width;
  }
  return found;
}

void call_hook(const RealRows& rows, Range slices, Index pair, const PairRows& places) {
  for (Index k = 0; rows.hook && k < 2 * slices.size(); ++k) {
    if (const Index row = 2 * pair + k % 2; row < rows.count)
      rows.hook(slices.begin + k / 2, row, places.starts[k]);
  }
}

}  // namespace

void load_pair(const RealRows& rows, Range slices, Index pair, Index origin, Cell* line, Index length) {
  const PairRows from = rows_of_pair(rows, slices, pair);
  call_hook(rows, slices, pair, from);
  HWY_DYNAMIC_DISPATCH(pack_columns)(from, {0, origin}, line + length - origin);
  HWY_DYNAMIC_DISPATCH(pack_columns)(from, {origin, rows.width}, line);
  clear_cells(line + rows.width - origin, length - rows.width);
}

void store_pair(const Cell* line, Index length, Index origin, const RealRows& rows, Range slices,
                Index pair) {
  const PairRows to = rows_of_pair(rows, slices, pair);
  HWY_DYNAMIC_DISPATCH(unpack_columns)(line + length - origin, {0, origin}, to);
  HWY_DYNAMIC_DISPATCH(unpack_columns)(line, {origin, rows.width}, to);
  call_hook(rows, slices, pair, to);
}

Coming place_of_pair(const RealRows& rows, Range slices, Index pair) {
  if (rows.planes.empty() || 2 * pair + 2 > rows.count) return {};
  Coming coming{.bytes = 2 * rows.width * Index{sizeof(float)}};
  for (Index k = 0; k < kQuadSlices; ++k)
    coming.starts[k] = rows.planes[std::min(slices.begin + k, slices.end - 1)] + 2 * pair * rows.width;
  return coming;
}

std::vector<Complex> half_spectra_of(const LaneFft& fft, std::span<float> lines) {
  const Index length = fft.length(), half = length / 2, count = std::ssize(lines) / length;
  std::vector<Cell> line(length);
  std::vector<Complex> spectra(count * half);
  // Each two lines take the place of a slice.
  for (Index first = 0; first < count;) {
    const Index rows = std::min<Index>(2, count - first),
                slices = std::min(kQuadSlices, (count - first) / rows);
    std::array<float*, kQuadSlices> starts{};
    for (Index slice = 0; slice < slices; ++slice) starts[slice] = &lines[(first + slice * rows) * length];
    load_pair({starts, rows, length}, {0, slices}, 0, 0, line.data(), length);
    fft.forward(line.data());
    for (Index slice = 0; slice < slices; ++slice, first += rows) {
      for (Index k = 0; k < half; ++k) {
        const Complex plus = line[fft.places()[k]][slice] / 2.0F,
                      minus = line[fft.places()[length - k]][slice] / 2.0F;
        spectra[(first + rows - 1) * half + k] = {plus.imag() + minus.imag(), minus.real() - plus.real()};
        spectra[first * half + k] = plus + std::conj(minus);
      }
    }
  }
  return spectra;
}

}  // namespace proxtomo::cpu
#endif
