// The even cosines are the same at both ends of a slab and the odd ones opposite. So the even ones need only
// the sums of slices that face each other, and the odd ones their differences, which halves the work.
#include "cpu/mixing.hpp"

#include "cpu/pieces.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "cpu/mixing.cpp"
#include <hwy/foreach_target.h>

#include "cpu/simd-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace proxtomo::cpu::HWY_NAMESPACE {
namespace {

/// The vectors of pixels that are mixed together.
constexpr Index kVectors = 4, kRun = kVectors * kStep;

/// For a run of pixels, the sums of `count` rows, of which every second is `even` and the others `odd`.
struct Sums {
  V even[kVectors], odd[kVectors];  // NOLINT(modernize-avoid-c-arrays): std::array drops vector attributes

  HWY_INLINE Sums(const float* rows, const float* weights, Index count) {
    for (Index k = 0; k < kVectors; ++k) even[k] = odd[k] = all(0);
    for (Index i = 0; i < count; i += 2, rows += 2 * kRun) {
#pragma GCC unroll 4
      for (Index k = 0; k < kVectors; ++k) {
        even[k] = hn::MulAdd(all(weights[i]), load(rows + k * kStep), even[k]);
        odd[k] = hn::MulAdd(all(weights[i + 1]), load(rows + kRun + k * kStep), odd[k]);
      }
    }
  }
};

}  // namespace

/// `weights` are [pair of outputs][row].
void mix_piece(Range piece, const Mix& mix, const float* weights) {
  constexpr Index kAhead = 256;
  const Index slices = std::ssize(mix.in), count = round_up(slices, 2);
  const bool goes_back = mix.goes_back;
  float* rows = thread_scratch(kRun * count);
  for (Index first = piece.begin; first < piece.end; first += kRun) {
    const Index pixels = std::min(kRun, piece.end - first);
    // The corners, as a rule.
    if (mix.scale != nullptr &&
        std::all_of(mix.scale + first, mix.scale + first + pixels, [](float value) { return value == 0; })) {
      for (float* out : mix.out) {
        for (Index at = 0; at < pixels; at += kStep) store(all(0), out + first + at);
      }
      continue;
    }
    for (Index pair = 0; pair < count / 2; ++pair) {
      const float *a = mix.in[goes_back ? 2 * pair : pair] + first,
                  *b = mix.in[goes_back ? std::min(2 * pair + 1, slices - 1) : slices - 1 - pair] + first;
      for (Index at = 0; at < pixels; at += kStep) {
        const V scale = mix.scale != nullptr ? load(mix.scale + first + at) : all(1),
                one = hn::Mul(scale, load(a + at)), other = hn::Mul(scale, load(b + at));
        store(goes_back ? one : hn::Add(one, other), rows + 2 * pair * kRun + at);
        store(goes_back ? other : hn::Sub(one, other), rows + (2 * pair + 1) * kRun + at);
      }
    }
    for (Index pair = 0; pair < count / 2; ++pair) {
      const Index one = goes_back ? pair : 2 * pair,
                  other = goes_back ? slices - 1 - pair : std::min(2 * pair + 1, slices - 1);
      float *a = mix.out[one] + first, *b = mix.out[other] + first;
      for (Index at = kAhead; at < kAhead + kRun; at += 16) {
        for (const float* next :
             std::array<const float*, 4>{mix.in[one] + first, mix.in[other] + first, a, b})
          __builtin_prefetch(next + at, 0, 2);
      }
      const Sums sums(rows, weights + pair * count, count);
#pragma GCC unroll 4
      for (Index k = 0; k < kVectors; ++k) {
        if (k * kStep >= pixels) break;
        store(goes_back ? hn::Sub(sums.even[k], sums.odd[k]) : sums.odd[k], b + k * kStep);
        store(goes_back ? hn::Add(sums.even[k], sums.odd[k]) : sums.even[k], a + k * kStep);
      }
    }
  }
}

}  // namespace proxtomo::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace proxtomo::cpu {

HWY_EXPORT(mix_piece);

void mix_images(const Mix& mix, Index pixels, int threads) {
  const Index slices = std::ssize(mix.in), count = round_up(slices, 2);
  const std::vector<float> cosines = slab_cosines(slices);
  std::vector<float> weights(count / 2 * count);
  for (Index slice = 0; slice < count / 2; ++slice) {
    for (Index mode = 0; mode < slices; ++mode) {
      // A middle slice faces itself.
      const float cosine = cosines[slice * slices + mode], share = 2 * slice + 1 == slices ? 0.5F : 1;
      if (mix.goes_back) weights[slice * count + mode] = cosine;
      if (!mix.goes_back) weights[mode / 2 * count + 2 * slice + mode % 2] = share * cosine;
    }
  }
  each_piece(threads, 1, pixels, kPiece, [&](Index /*slice*/, Range piece) {
    HWY_DYNAMIC_DISPATCH(mix_piece)(piece, mix, weights.data());
  });
}

}  // namespace proxtomo::cpu
#endif
