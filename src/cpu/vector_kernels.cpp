#include "cpu/kernels.hpp"

#include <hwy/cache_control.h>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "cpu/vector_kernels.cpp"
#include <hwy/foreach_target.h>

#include "cpu/simd-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace proxtomo::cpu::HWY_NAMESPACE {

void combine(Range share, float* out, float a, const float* x, float b, const float* y) {
  for (Index i = share.begin; i < share.end; i += kStep) {
    const auto second = hn::Mul(hn::Set(kTag, b), hn::Load(kTag, y + i));
    hn::Store(hn::MulAdd(hn::Set(kTag, a), hn::Load(kTag, x + i), second), kTag, out + i);
  }
}

void multiply(Range share, float* out, const float* x, const float* y) {
  for (Index i = share.begin; i < share.end; i += kStep) {
    hn::Store(hn::Mul(hn::Load(kTag, x + i), hn::Load(kTag, y + i)), kTag, out + i);
  }
}

void copy_past_caches(std::span<const float> values, float* out) {
  constexpr Index kMostInCache = 1 << 18;
  const Index whole = std::ssize(values) > kMostInCache ? std::ssize(values) / kStep * kStep : 0;
  for (Index i = 0; i < whole; i += kStep) hn::Stream(load(&values[i]), kTag, out + i);
  hwy::FlushStream();
  std::ranges::copy(values.subspan(whole), out + whole);
}

void extrapolate(Range share, Extrapolate terms) {
  // Where the image is zero the momentum decays for ever, and denormal numbers are very slow.
  const auto negligible = hn::Set(kTag, 1e-18F);
  for (Index i = share.begin; i < share.end; i += kStep) {
    const auto base = hn::Load(kTag, terms.base + i);
    const auto first = hn::Mul(hn::Set(kTag, terms.a), hn::Sub(hn::Load(kTag, terms.first + i), base));
    const auto both =
        hn::MulAdd(hn::Set(kTag, terms.b), hn::Sub(hn::Load(kTag, terms.second + i), base), first);
    const auto value = hn::Add(base, both);
    hn::Store(hn::IfThenZeroElse(hn::Lt(hn::Abs(value), negligible), value), kTag, terms.out + i);
  }
}

double dot(Range share, const float* x, const float* y) {
  // In double: the estimate of L squares numbers near the limit of float.
  double total = 0;
#pragma omp simd reduction(+ : total)
  for (Index i = share.begin; i < share.end; ++i) total += static_cast<double>(x[i]) * y[i];
  return total;
}

/// Of a row, vector by vector.
struct RowSums {
  V steps, trials, gradients, returns, slopes, moves;

  HWY_INLINE RowSums() { steps = trials = gradients = returns = slopes = moves = all(0); }

  /// Only the first `count` lanes are in the row.
  HWY_INLINE void add(Index count, V z, V y, V x, V g) {
    V step = hn::Sub(z, y), back = hn::Sub(x, z);
    if (count < kStep) {
      for (V* value : {&z, &step, &back, &g}) *value = hn::IfThenElseZero(hn::FirstN(kTag, count), *value);
    }
    steps = hn::MulAdd(step, step, steps);
    trials = hn::MulAdd(z, z, trials);
    gradients = hn::MulAdd(g, back, gradients);
    returns = hn::MulAdd(step, back, returns);
    slopes = hn::MulAdd(g, step, slopes);
    moves = hn::MulAdd(back, back, moves);
  }
  [[nodiscard]] HWY_INLINE ImageSums totals() const {
    return {total(steps), total(trials), total(gradients), total(returns), total(slopes), total(moves)};
  }
};

constexpr Index kAhead = 512;

ImageSums row_sums(Index row, Index size, const float* z, const float* y, const float* x, const float* g) {
  RowSums sums;
  for (Index column = 0, i = row * size; column < size; column += kStep, i += kStep) {
    for (const float* next : {z, y, x, g}) __builtin_prefetch(next + i + kAhead, 0, 2);
    sums.add(size - column, load(z + i), load(y + i), load(x + i), load(g + i));
  }
  return sums.totals();
}

ImageSums step_row(Index row, Index size, SmoothStep step, float* move) {
  RowSums sums;
  for (Index column = 0, i = row * size; column < size; column += kStep, i += kStep) {
    for (const float* next : {static_cast<const float*>(step.z), step.y, step.x, step.g})
      __builtin_prefetch(next + i + kAhead, 0, 2);
    const V y = load(step.y + i), z = hn::MulAdd(all(step.length), load(step.z + i), y);
    store_first(z, size - column, step.z + i);
    store(hn::Sub(z, y), move + column);
    sums.add(size - column, z, y, load(step.x + i), load(step.g + i));
  }
  return sums.totals();
}

void add_to_view(Index columns, const float* ry, const float* change, float* rz) {
  for (Index i = 0; i < columns; i += kStep) {
    for (const float* next : {ry, static_cast<const float*>(rz)}) __builtin_prefetch(next + i + kAhead, 0, 2);
    store_first(hn::Add(load(ry + i), load(change + i)), columns - i, rz + i);
  }
}

}  // namespace proxtomo::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace proxtomo::cpu {
HWY_EXPORT(combine);
HWY_EXPORT(multiply);
HWY_EXPORT(copy_past_caches);
HWY_EXPORT(extrapolate);
HWY_EXPORT(dot);
HWY_EXPORT(row_sums);
HWY_EXPORT(step_row);
HWY_EXPORT(add_to_view);

void combine(Range share, float* out, float a, const float* x, float b, const float* y) {
  HWY_DYNAMIC_DISPATCH(combine)(share, out, a, x, b, y);
}
void multiply(Range share, float* out, const float* x, const float* y) {
  HWY_DYNAMIC_DISPATCH(multiply)(share, out, x, y);
}
void copy_past_caches(std::span<const float> values, float* out) {
  HWY_DYNAMIC_DISPATCH(copy_past_caches)(values, out);
}
void extrapolate(Range share, const Extrapolate& terms) { HWY_DYNAMIC_DISPATCH(extrapolate)(share, terms); }
double dot(Range share, const float* x, const float* y) { return HWY_DYNAMIC_DISPATCH(dot)(share, x, y); }
ImageSums row_sums(Index row, Index size, const float* z, const float* y, const float* x, const float* g) {
  return HWY_DYNAMIC_DISPATCH(row_sums)(row, size, z, y, x, g);
}
ImageSums step_row(Index row, Index size, const SmoothStep& step, float* move) {
  return HWY_DYNAMIC_DISPATCH(step_row)(row, size, step, move);
}
void add_to_view(Index columns, const float* ry, const float* change, float* rz) {
  HWY_DYNAMIC_DISPATCH(add_to_view)(columns, ry, change, rz);
}
}  // namespace proxtomo::cpu
#endif
