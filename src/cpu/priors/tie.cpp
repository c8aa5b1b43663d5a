// The flow is zero near the image's border, so a row's ends may read into the rows beside it, and the first
// and last rows need no slopes.
#include "cpu/pieces.hpp"
#include "cpu/priors/priors.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "cpu/priors/tie.cpp"
#include <hwy/foreach_target.h>

#include "cpu/simd-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace proxtomo::cpu::HWY_NAMESPACE {

inline bool has_slopes(Index row, Index size) { return row > 0 && row + 1 < size; }

HWY_INLINE V change_at(const TiedSlice& slice, Index i, Index size, bool moves) {
  const float *early = slice.early[1] + i, *late = slice.late[1] + i;
  const V change = hn::Sub(load(late), load(early));
  if (!moves) return change;
  const V axial = hn::Sub(hn::Add(load(slice.early[2] + i), load(slice.late[2] + i)),
                          hn::Add(load(slice.early[0] + i), load(slice.late[0] + i))),
          down = hn::Sub(hn::Add(load(early + size), load(late + size)),
                         hn::Add(load(early - size), load(late - size))),
          across =
              hn::Sub(hn::Add(load(early + 1), load(late + 1)), hn::Add(load(early - 1), load(late - 1)));
  const V in_slice = hn::MulAdd(load(slice.flow[1] + i), down, hn::Mul(load(slice.flow[2] + i), across));
  return hn::MulAdd(hn::Mul(all(slice.axial / 2), load(slice.flow[0] + i)), axial,
                    hn::MulAdd(all(0.25F), in_slice, change));
}

void tie_forces(const TieForce& one, Index row, Index size) {
  const bool moves = one.slice.flow[0] != nullptr && has_slopes(row, size);
  for (Index i = row * size, end = i + size; i < end; i += kStep) {
    const V force = hn::Mul(all(one.scale), change_at(one.slice, i, size, moves));
    store_first(one.held != nullptr ? hn::Mul(load(one.held + i), force) : force, end - i, one.out + i);
  }
}

/// The transpose of the flow's part in a change.
HWY_INLINE V carried_at(const TieGradient::Pair& pair, const std::array<float, 3>& factors, Index i,
                        Index size) {
  const float* force = pair.forces[1];
  V axial = all(0);
  for (int k = 0; k < 3; ++k) axial = hn::MulAdd(all(factors[k] / 2), load(pair.forces[k] + i), axial);
  const V from_before = hn::MulAdd(load(pair.flow[1] + i - size), load(force + i - size),
                                   hn::Mul(load(pair.flow[2] + i - 1), load(force + i - 1))),
          from_after = hn::MulAdd(load(pair.flow[1] + i + size), load(force + i + size),
                                  hn::Mul(load(pair.flow[2] + i + 1), load(force + i + 1)));
  return hn::MulAdd(load(pair.flow[0] + i), axial, hn::Mul(all(0.25F), hn::Sub(from_before, from_after)));
}

void add_tie_gradient(const TieGradient& one, Index row, Index size) {
  for (Index i = row * size, end = i + size; i < end; i += kStep) {
    V sum = load(one.total + i);
    for (int side = 0; side < 2; ++side) {
      const TieGradient::Pair& pair = one.pairs[side];
      if (pair.forces[1] == nullptr) continue;
      sum = hn::MulAdd(all(side == 0 ? 1 : -1), load(pair.forces[1] + i), sum);
      if (pair.flow[0] != nullptr && has_slopes(row, size))
        sum = hn::Add(sum, carried_at(pair, one.axial, i, size));
    }
    store_first(sum, end - i, one.total + i);
  }
}

TieSums compare_tied(const TiePair& one, Index row, Index size) {
  const bool moves = one.z.flow[0] != nullptr && has_slopes(row, size);
  V squares = all(0), distance = squares;
  for (Index i = row * size, end = i + size; i < end; i += kStep) {
    const auto inside = hn::FirstN(kTag, std::min(kStep, end - i));
    const V held = load(one.held + i), z = change_at(one.z, i, size, moves),
            apart = hn::Sub(z, change_at(one.y, i, size, moves));
    squares = hn::Add(squares, hn::IfThenElseZero(inside, hn::Mul(hn::Mul(held, z), z)));
    distance = hn::Add(distance, hn::IfThenElseZero(inside, hn::Mul(hn::Mul(held, apart), apart)));
  }
  return {total(squares), total(distance)};
}

}  // namespace proxtomo::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace proxtomo::cpu {
namespace {

HWY_EXPORT(tie_forces);
HWY_EXPORT(add_tie_gradient);
HWY_EXPORT(compare_tied);

}  // namespace

void TieOnCpu::forces(const Each<TieForce>& batch) {
  each_piece(threads_, std::ssize(batch), size_, 1, [&](Index i, Range row) {
    HWY_DYNAMIC_DISPATCH(tie_forces)(batch[i], row.begin, size_);
  });
}

void TieOnCpu::add_gradients(const Each<TieGradient>& batch) {
  each_piece(threads_, std::ssize(batch), size_, 1, [&](Index i, Range row) {
    HWY_DYNAMIC_DISPATCH(add_tie_gradient)(batch[i], row.begin, size_);
  });
}

std::vector<TieSums> TieOnCpu::compare(const Each<TiePair>& batch) {
  return sum_pieces(threads_, std::ssize(batch), size_, 1, [&](Index i, Range row) {
    return HWY_DYNAMIC_DISPATCH(compare_tied)(batch[i], row.begin, size_);
  });
}

}  // namespace proxtomo::cpu
#endif
