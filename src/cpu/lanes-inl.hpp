// Slices side by side: W slices interleaved, so that one weight serves a whole vector.
// Highway includes this once for each SIMD target, hence the toggling guard.
#if defined(PROXTOMO_LANES_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef PROXTOMO_LANES_INL
#undef PROXTOMO_LANES_INL
#else
#define PROXTOMO_LANES_INL
#endif

#include <hwy/highway.h>

#include <array>
#include <bit>
#include <cstring>

#include "cpu/projector.hpp"

HWY_BEFORE_NAMESPACE();
namespace proxtomo::cpu::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

/// Values that are interleaved, or given weights, at one go.
inline constexpr int kRun = 16;

/// W floats in as many vectors as the target needs.
template <int W>
struct Lanes {
  using Tag = hn::CappedTag<float, W>;
  static constexpr int kStep = hn::MaxLanes(Tag()), kParts = W / kStep;
  hn::Vec<Tag> parts[kParts];  // NOLINT(modernize-avoid-c-arrays): std::array drops vector attributes

  static HWY_INLINE Lanes all(float value) {
    Lanes lanes;
    for (auto& part : lanes.parts) part = hn::Set(Tag(), value);
    return lanes;
  }
  static HWY_INLINE Lanes load(const float* from) {
    Lanes lanes;
    for (int i = 0; i < kParts; ++i) lanes.parts[i] = hn::LoadU(Tag(), from + i * kStep);
    return lanes;
  }
  HWY_INLINE void store(float* to) const {
    for (int i = 0; i < kParts; ++i) hn::StoreU(parts[i], Tag(), to + i * kStep);
  }
  HWY_INLINE void add(const Lanes& other) {
    for (int i = 0; i < kParts; ++i) parts[i] = hn::Add(parts[i], other.parts[i]);
  }
  HWY_INLINE void subtract(const Lanes& other) {
    for (int i = 0; i < kParts; ++i) parts[i] = hn::Sub(parts[i], other.parts[i]);
  }
  HWY_INLINE void multiply(const Lanes& other) {
    for (int i = 0; i < kParts; ++i) parts[i] = hn::Mul(parts[i], other.parts[i]);
  }
  HWY_INLINE void add_scaled(float weight, const Lanes& other) {
    const auto weights = hn::Set(Tag(), weight);
    for (int i = 0; i < kParts; ++i) parts[i] = hn::MulAdd(weights, other.parts[i], parts[i]);
  }
};

/// Starts to fetch `count` interleaved values into the L2 cache. The runs of rays that a block needs
/// are too short for the processor's own prefetch.
template <int W>
HWY_INLINE void prefetch(const float* values, int count) {
  for (int i = 0; i < count * W; i += kRun) __builtin_prefetch(values + i, 0, 2);
}

/// out[4 i + j] = in[j * stride + i], for i < count.
HWY_INLINE void zip4(const float* in, int stride, int count, float* out) {
  const hn::CappedTag<float, kRun> d;
  for (int i = 0; i < count; i += static_cast<int>(hn::Lanes(d))) {
    hn::StoreInterleaved4(hn::Load(d, in + i), hn::Load(d, in + stride + i), hn::Load(d, in + 2 * stride + i),
                          hn::Load(d, in + 3 * stride + i), d, out + 4 * i);
  }
}

/// Turns `Rows` rows of kRun floats into kRun rows of `Rows` floats, in place.
template <int Rows>
HWY_INLINE void transpose(float* block) {
  HWY_ALIGN_MAX std::array<float, Rows * kRun> zipped;
  zip4(block, Rows / 4 * kRun, Rows / 4 * kRun, zipped.data());
  if constexpr (Rows == kWide) {
    zip4(zipped.data(), 4 * kRun, 4 * kRun, block);
  } else {
    std::memcpy(block, zipped.data(), sizeof(zipped));
  }
}

/// packed[i * stride + slice] = scale * planes[slice][offset + i], for i < count; spare lanes are zero.
template <int W>
void interleave(Planes planes, Index offset, Index count, float scale, float* packed, Index stride) {
  HWY_ALIGN_MAX std::array<float, W * kRun> block;
  for (Index first = 0; first < count; first += kRun) {
    for (int slice = 0; slice < W; ++slice) {
      auto run = Lanes<kRun>::all(0);
      if (slice < std::ssize(planes))
        run.add_scaled(scale, Lanes<kRun>::load(planes[slice] + offset + first));
      run.store(&block[slice * kRun]);
    }
    transpose<W>(block.data());
    for (Index i = 0; i < std::min<Index>(kRun, count - first); ++i) {
      Lanes<W>::load(&block[i * W]).store(packed + (first + i) * stride);
    }
  }
}

/// planes[slice][offset + i] = scale * packed[i * W + slice], for i < count.
template <int W>
void deinterleave(const float* packed, Index count, float scale, Planes planes, Index offset) {
  Index first = 0;
  if constexpr (W == kRun) {
    HWY_ALIGN_MAX std::array<float, W * kRun> block;
    for (; first + kRun <= count; first += kRun) {
      std::memcpy(block.data(), packed + first * W, sizeof(block));
      transpose<W>(block.data());
      for (Index slice = 0; slice < std::ssize(planes); ++slice) {
        auto run = Lanes<kRun>::load(&block[slice * kRun]);
        run.multiply(Lanes<kRun>::all(scale));
        run.store(planes[slice] + offset + first);
      }
    }
  }
  for (Index slice = 0; slice < std::ssize(planes); ++slice) {
    for (Index i = first; i < count; ++i) planes[slice][offset + i] = scale * packed[i * W + slice];
  }
}

/// Splits positions of at least 1/2 into a whole number and a fraction in [0, 1]. At 2^23 a float has
/// no bits left for a fraction, so one addition rounds; Highway's conversion takes five instructions.
template <class D>
HWY_INLINE hn::Vec<hn::RebindToUnsigned<D>> split_position(D d, hn::Vec<D> position, hn::Vec<D>& fraction) {
  constexpr float kWholeOnly = 1 << 23;
  const hn::RebindToUnsigned<D> du;
  const auto rounded = hn::Add(position, hn::Set(d, kWholeOnly - 0.5F));
  fraction = hn::Sub(position, hn::Sub(rounded, hn::Set(d, kWholeOnly)));
  return hn::Sub(hn::BitCast(du, rounded), hn::BitCast(du, hn::Set(d, kWholeOnly)));
}

/// Offsets are kept in bytes, which saves an instruction at each use.
template <int W>
inline constexpr int kToBytes = std::countr_zero(W * sizeof(float));
HWY_INLINE const float* at_byte(const float* values, std::uint32_t offset) {
  return reinterpret_cast<const float*>(reinterpret_cast<const char*>(values) + offset);
}

/// clamp(intercept - slope * distance, 0, 1)
template <class D>
HWY_INLINE hn::Vec<D> ramp(D d, const Footprint& weights, hn::Vec<D> distance) {
  const auto line = hn::NegMulAdd(hn::Set(d, weights.slope), distance, hn::Set(d, weights.intercept));
  return hn::Min(hn::Max(line, hn::Zero(d)), hn::Set(d, 1.0F));
}

}  // namespace proxtomo::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
