// Arithmetic on a Cell. It fills one AVX register, and so a line of cells stays in the nearest caches, which
// gains more than wider vectors would. Highway includes this once for each SIMD target, hence the toggling
// guard.
#if defined(PROXTOMO_CELL_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef PROXTOMO_CELL_INL
#undef PROXTOMO_CELL_INL
#else
#define PROXTOMO_CELL_INL
#endif

#include <hwy/highway.h>

#include <cstring>

#include "cpu/cell.hpp"

HWY_BEFORE_NAMESPACE();
namespace proxtomo::cpu::HWY_NAMESPACE {

/// Two of a cell's complex values, or four adjacent pixels.
using Half = float __attribute__((vector_size(16)));

HWY_INLINE Half load_half(const float* from) {
  Half half;
  std::memcpy(&half, from, sizeof(half));
  return half;
}
HWY_INLINE void store_half(Half half, float* to) { std::memcpy(to, &half, sizeof(half)); }

#if HWY_ARCH_X86 && HWY_TARGET <= HWY_AVX2

/// A cell in registers.
using Four = float __attribute__((vector_size(32)));

HWY_INLINE Four joined(Half low, Half high) { return _mm256_set_m128(high, low); }
HWY_INLINE Half low_half(Four a) { return _mm256_castps256_ps128(a); }
HWY_INLINE Half high_half(Four a) { return _mm256_extractf128_ps(a, 1); }
HWY_INLINE Four filled(float value) { return _mm256_set1_ps(value); }
/// The same two floats in each slice.
HWY_INLINE Four filled_with_two(const float* two) {
  double both;
  std::memcpy(&both, two, sizeof(both));
  return _mm256_castpd_ps(_mm256_set1_pd(both));
}
/// a b + c
HWY_INLINE Four fused(Four a, Four b, Four c) { return _mm256_fmadd_ps(a, b, c); }
/// a b, with c taken from the real parts and added to the imaginary ones. `Sign` -1 turns c round.
template <int Sign>
HWY_INLINE Four fused_across(Four a, Four b, Four c) {
  return Sign > 0 ? _mm256_fmaddsub_ps(a, b, c) : _mm256_fmsubadd_ps(a, b, c);
}
/// In each half, these places of a's half and then b's.
template <int... Places>
HWY_INLINE Four shuffled(Four a, Four b) {
  return __builtin_shufflevector(a, b, (Places + Places / 4 * 4)..., (Places + Places / 4 * 4 + 4)...);
}
HWY_INLINE Four larger(Four a, Four b) { return _mm256_max_ps(a, b); }
HWY_INLINE Four smaller(Four a, Four b) { return _mm256_min_ps(a, b); }
HWY_INLINE Four root(Four a) { return _mm256_sqrt_ps(a); }
/// Stores it past the caches, which saves reading what was there. hwy::FlushStream must follow.
HWY_INLINE void send(Four value, Cell& to) { _mm256_stream_ps(reinterpret_cast<float*>(&to), value); }

#else

struct Four {
  Half low, high;

  Four operator+(Four b) const { return {low + b.low, high + b.high}; }
  Four operator-(Four b) const { return {low - b.low, high - b.high}; }
  Four operator*(Four b) const { return {low * b.low, high * b.high}; }
  Four operator/(Four b) const { return {low / b.low, high / b.high}; }
};

HWY_INLINE Four joined(Half low, Half high) { return {low, high}; }
HWY_INLINE Half low_half(Four a) { return a.low; }
HWY_INLINE Half high_half(Four a) { return a.high; }
HWY_INLINE Four filled(float value) {
  return {Half{value, value, value, value}, Half{value, value, value, value}};
}
HWY_INLINE Four filled_with_two(const float* two) {
  const Half half{two[0], two[1], two[0], two[1]};
  return {half, half};
}
HWY_INLINE Four fused(Four a, Four b, Four c) { return a * b + c; }
template <int Sign>
HWY_INLINE Four fused_across(Four a, Four b, Four c) {
  constexpr Half kSigns{-Sign, Sign, -Sign, Sign};
  return a * b + c * Four{kSigns, kSigns};
}
template <int... Places>
HWY_INLINE Four shuffled(Four a, Four b) {
  return {__builtin_shufflevector(a.low, b.low, Places...),
          __builtin_shufflevector(a.high, b.high, Places...)};
}
HWY_INLINE Four larger(Four a, Four b) {
  return {a.low > b.low ? a.low : b.low, a.high > b.high ? a.high : b.high};
}
HWY_INLINE Four smaller(Four a, Four b) {
  return {a.low < b.low ? a.low : b.low, a.high < b.high ? a.high : b.high};
}
HWY_INLINE Four root(Four a) {
  for (int i = 0; i < 4; ++i) {
    a.low[i] = std::sqrt(a.low[i]);
    a.high[i] = std::sqrt(a.high[i]);
  }
  return a;
}
HWY_INLINE void send(Four value, Cell& to) { std::memcpy(static_cast<void*>(&to), &value, sizeof(value)); }

#endif

HWY_INLINE Four get(const Cell& cell) {
  Four value;
  std::memcpy(&value, &cell, sizeof(value));
  return value;
}
HWY_INLINE void put(Four value, Cell& to) { std::memcpy(static_cast<void*>(&to), &value, sizeof(value)); }

/// The same value in each slice.
HWY_INLINE Four filled(float real, float imaginary) {
  const Half half{real, imaginary, real, imaginary};
  return joined(half, half);
}
/// With the real and imaginary parts changing places.
HWY_INLINE Four swapped(Four a) { return shuffled<1, 0, 3, 2>(a, a); }

/// a + i `Sign` `by` b
template <int Sign>
HWY_INLINE Four plus_turned(Four a, Four b, float by = 1) {
  return fused(swapped(b), filled(-Sign * by, Sign * by), a);
}
/// With `Sign` -1, times the conjugate.
template <int Sign = 1>
HWY_INLINE Four times(Four a, const Complex& by) {
  const auto* parts = reinterpret_cast<const float*>(&by);
  return fused_across<Sign>(a, filled(parts[0]), swapped(a) * filled(parts[1]));
}

/// The values at one frequency of the two real lines that share a transform.
struct LinePair {
  Four first, second;

  /// Twice those values, from the transform's at that frequency and at its negative.
  static HWY_INLINE LinePair split(Four plus, Four minus) {
    return {fused(minus, filled(1, -1), plus), swapped(fused(plus, filled(-1, 1), minus))};
  }
  /// The transpose: what they add to the transform at that frequency, and at its negative.
  [[nodiscard]] HWY_INLINE Four at_plus() const { return plus_turned<1>(first, second); }
  [[nodiscard]] HWY_INLINE Four at_minus() const { return fused(first, filled(1, -1), swapped(second)); }
};

}  // namespace proxtomo::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
