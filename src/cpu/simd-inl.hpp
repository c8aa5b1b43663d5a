// The vector of floats that the pointwise kernels and stencils work in.
// Highway includes this once for each SIMD target, hence the toggling guard.
#if defined(PROXTOMO_SIMD_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef PROXTOMO_SIMD_INL
#undef PROXTOMO_SIMD_INL
#else
#define PROXTOMO_SIMD_INL
#endif

#include <hwy/highway.h>

#include <array>

#include "base/numeric.hpp"

HWY_BEFORE_NAMESPACE();
namespace proxtomo::cpu::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

inline constexpr hn::CappedTag<float, 16> kTag;
inline constexpr Index kStep = hn::MaxLanes(kTag);
using V = hn::Vec<decltype(kTag)>;

HWY_INLINE V all(float value) { return hn::Set(kTag, value); }
HWY_INLINE V load(const float* from) { return hn::LoadU(kTag, from); }
HWY_INLINE void store(V value, float* to) { hn::StoreU(value, kTag, to); }
HWY_INLINE float total(V value) { return hn::GetLane(hn::SumOfLanes(kTag, value)); }

/// Stores the first `count` lanes, and touches nothing after them.
HWY_INLINE void store_first(V value, Index count, float* to) {
  if (count >= kStep) return store(value, to);
  HWY_ALIGN_MAX std::array<float, kStep> lanes;
  store(value, lanes.data());
  std::copy_n(lanes.data(), count, to);
}

}  // namespace proxtomo::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
