#include "cpu/half_spectra.hpp"

#include <hwy/cache_control.h>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "cpu/half_spectra.cpp"
#include <hwy/foreach_target.h>

#include "cpu/cell-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace proxtomo::cpu::HWY_NAMESPACE {
namespace {

constexpr Index kPairs = HalfSpectra::kPairsInBlock;

template <bool PastCaches>
HWY_INLINE void split_into(HalfSpectra::Block block) {
  for (Cell* out = block.cells; const auto [plus, minus] : block.places) {
#pragma GCC unroll 4
    for (Index pair = 0; pair < kPairs; ++pair) {
      const Cell* line = block.lines + pair * block.line_pitch;
      const LinePair rows = LinePair::split(get(line[plus]), get(line[minus]));
      (PastCaches ? send : put)(rows.first, out[2 * pair]);
      (PastCaches ? send : put)(rows.second, out[2 * pair + 1]);
    }
    out += block.pitch;
  }
}

template <bool Adds>
HWY_INLINE void join_from(HalfSpectra::Block block, Range columns) {
  // A block is a short run in each column, which no hardware foresees.
  constexpr Index kColumnsAhead = 12;
  for (Index column = columns.begin; column < columns.end; ++column) {
    const Cell *in = block.cells + column * block.pitch,
               *later = block.cells + std::min(column + kColumnsAhead, columns.end - 1) * block.pitch;
    const auto [plus, minus] = block.places[column];
#pragma GCC unroll 4
    for (Index pair = 0; pair < kPairs; ++pair) {
      __builtin_prefetch(later + 2 * pair, 0, 2);
      Cell* line = block.lines + pair * block.line_pitch;
      const LinePair rows{get(in[2 * pair]), get(in[2 * pair + 1])};
      put(Adds ? get(line[plus]) + rows.at_plus() : rows.at_plus(), line[plus]);
      put(Adds ? get(line[minus]) + rows.at_minus() : rows.at_minus(), line[minus]);
    }
  }
}

}  // namespace

void split_block(const HalfSpectra::Block& block, bool past_caches) {
  past_caches ? split_into<true>(block) : split_into<false>(block);
}

/// The columns outside `inner` fall on frequencies that others have too.
void join_block(const HalfSpectra::Block& block, Range inner) {
  join_from<false>(block, inner);
  for (Index pair = 0; pair < kPairs; ++pair) {
    for (const Index end : {inner.begin - 1, inner.end})
      block.lines[pair * block.line_pitch + block.places[end][0]] = {};
  }
  join_from<true>(block, {0, inner.begin});
  join_from<true>(block, {inner.end, std::ssize(block.places)});
}

}  // namespace proxtomo::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace proxtomo::cpu {
namespace {

HWY_EXPORT(split_block);
HWY_EXPORT(join_block);

constexpr Index kRowsInBlock = 2 * HalfSpectra::kPairsInBlock;

}  // namespace

HalfSpectra::HalfSpectra(Index length, Index origin, Range columns, Index height)
    : origin_(origin),
      pitch_((ceil_div(height, kRowsInBlock) | 1) * kRowsInBlock),
      columns_(columns),
      fft_(length) {
  for (const Index column : indices(columns))
    places_.push_back({fft_.places()[wrap(column, length)], fft_.places()[wrap(-column, length)]});
}

void HalfSpectra::each_block(const Workshop::Group& group, Index pairs,
                             const std::function<void(const Block&, Range)>& work) const {
  // A few cache lines more, so that the lines do not share the cache's sets.
  const Index line_pitch = fft_.length() + 10;
  Cell* const store = column(group, 0);
  group.sweep(ceil_div(pairs, kPairsInBlock), kPairsInBlock * line_pitch, [&](Range blocks, Cell* lines) {
    for (Index block = blocks.begin; block < blocks.end; ++block)
      work({lines, store + block * kRowsInBlock, line_pitch, pitch_, places_},
           {block * kPairsInBlock, std::min(pairs, (block + 1) * kPairsInBlock)});
    hwy::FlushStream();
  });
}

void HalfSpectra::transform_rows(const Workshop::Group& group, const RealRows& rows) const {
  constexpr Index kMostCellsInCache = 1 << 18;

  each_block(group, rows.pairs(), [&](const Block& block, Range pairs) {
    for (Index pair = pairs.begin; pair < pairs.end; ++pair) {
      Cell* line = block.lines + (pair - pairs.begin) * block.line_pitch;
      load_pair(rows, group.slices, pair, origin_, line, fft_.length());
      fft_.forward(line, place_of_pair(rows, group.slices, pair + 1));
    }
    HWY_DYNAMIC_DISPATCH(split_block)(block, columns_.size() * pitch_ > kMostCellsInCache);
  });
}

void HalfSpectra::restore_rows(const Workshop::Group& group, const RealRows& rows) const {
  each_block(group, rows.pairs(), [&](const Block& block, Range pairs) {
    HWY_DYNAMIC_DISPATCH(join_block)(block, Range{1, fft_.length() / 2}.moved(-columns_.begin));
    for (Index pair = pairs.begin; pair < pairs.end; ++pair) {
      Cell* line = block.lines + (pair - pairs.begin) * block.line_pitch;
      fft_.backward(line, place_of_pair(rows, group.slices, pair));
      store_pair(line, fft_.length(), origin_, rows, group.slices, pair);
    }
  });
}

}  // namespace proxtomo::cpu
#endif
