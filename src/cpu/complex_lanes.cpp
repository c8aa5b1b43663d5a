#include "cpu/complex_lanes.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "cpu/complex_lanes.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace proxtomo::cpu::HWY_NAMESPACE {
namespace {

constexpr Index kRowsAhead = 16;

/// to(j)[k] = from(k)[j] on a block of 4 x 4. A complex value moves as one double.
template <class From, class To>
HWY_INLINE void turn_block(const From& from, const To& to) {
#if HWY_ARCH_X86 && HWY_TARGET <= HWY_AVX2
  namespace hn = hwy::HWY_NAMESPACE;
  const hn::FixedTag<double, 4> d;
  const auto row = [&](int k) { return hn::LoadU(d, reinterpret_cast<const double*>(from(k))); };
  const auto a = row(0), b = row(1), c = row(2), e = row(3);
  const auto even = hn::InterleaveLower(d, a, b), odd = hn::InterleaveUpper(d, a, b),
             next_even = hn::InterleaveLower(d, c, e), next_odd = hn::InterleaveUpper(d, c, e);
  hn::StoreU(hn::ConcatLowerLower(d, next_even, even), d, reinterpret_cast<double*>(to(0)));
  hn::StoreU(hn::ConcatLowerLower(d, next_odd, odd), d, reinterpret_cast<double*>(to(1)));
  hn::StoreU(hn::ConcatUpperUpper(d, next_even, even), d, reinterpret_cast<double*>(to(2)));
  hn::StoreU(hn::ConcatUpperUpper(d, next_odd, odd), d, reinterpret_cast<double*>(to(3)));
#else
  for (int i = 0; i < 16; ++i) to(i / 4)[i % 4] = from(i % 4)[i / 4];
#endif
}

}  // namespace

void pack_four(FourLines lines, Index count, Complex* packed) {
  for (Index i = 0; i < count; i += 4)
    turn_block([&](int k) { return lines[k] + i; }, [&](int j) { return packed + 4 * (i + j); });
}

void unpack_four(const Complex* packed, Index count, FourLines lines) {
  for (Index i = 0; i < count; i += 4)
    turn_block([&](int j) { return packed + 4 * (i + j); }, [&](int k) { return lines[k] + i; });
}

void pack_eight(Complex* lines, Index pitch, Index count, Complex* packed, Index stride) {
  for (Index i = 0; i < count; i += 4) {
    for (Index j = 0; j < 4; ++j)
      __builtin_prefetch(packed + std::min(count - 1, i + j + kRowsAhead) * stride, 1);
    for (const Index half : {0, 4})
      turn_block([&](int k) { return lines + (half + k) * pitch + i; },
                 [&](int j) { return packed + (i + j) * stride + half; });
  }
}

void unpack_eight(const Complex* packed, Index count, Complex* lines, Index pitch, Index stride) {
  for (Index i = 0; i < count; i += 4) {
    for (Index j = 0; j < 4; ++j)
      __builtin_prefetch(packed + std::min(count - 1, i + j + kRowsAhead) * stride);
    for (const Index half : {0, 4})
      turn_block([&](int j) { return packed + (i + j) * stride + half; },
                 [&](int k) { return lines + (half + k) * pitch + i; });
  }
}

/// (a + b i) (c + e i), with the signs of b, e and the product's imaginary part as given.
void multiply_pairs(const float* factors, const float* values, std::array<float, 3> signs, Index count,
                    float* out) {
#pragma omp simd
  for (Index k = 0; k < count; ++k) {
    const float a = factors[2 * k], b = signs[0] * factors[2 * k + 1], c = values[2 * k],
                e = signs[1] * values[2 * k + 1];
    out[2 * k] = a * c - b * e;
    out[2 * k + 1] = signs[2] * (a * e + b * c);
  }
}

}  // namespace proxtomo::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace proxtomo::cpu {
HWY_EXPORT(pack_four);
HWY_EXPORT(unpack_four);
HWY_EXPORT(pack_eight);
HWY_EXPORT(unpack_eight);
HWY_EXPORT(multiply_pairs);

void pack_four(const FourLines& lines, Index count, Complex* packed) {
  HWY_DYNAMIC_DISPATCH(pack_four)(lines, count, packed);
}
void unpack_four(const Complex* packed, Index count, const FourLines& lines) {
  HWY_DYNAMIC_DISPATCH(unpack_four)(packed, count, lines);
}
void pack_eight(Complex* lines, Index pitch, Index count, Complex* packed, Index stride) {
  HWY_DYNAMIC_DISPATCH(pack_eight)(lines, pitch, count, packed, stride);
}
void unpack_eight(const Complex* packed, Index count, Complex* lines, Index pitch, Index stride) {
  HWY_DYNAMIC_DISPATCH(unpack_eight)(packed, count, lines, pitch, stride);
}
void multiply_spectrum(const Complex* factors, const Complex* values, bool mirrored, Index count,
                       Complex* out) {
  HWY_DYNAMIC_DISPATCH(multiply_pairs)
  (as_floats(factors), as_floats(values), {1, mirrored ? -1.0F : 1, 1}, count, as_floats(out));
}
void multiply_spectrum_back(const Complex* factors, const Complex* values, bool mirrored, Index count,
                            Complex* out) {
  HWY_DYNAMIC_DISPATCH(multiply_pairs)
  (as_floats(factors), as_floats(values), {-1, 1, mirrored ? -1.0F : 1}, count, as_floats(out));
}
}  // namespace proxtomo::cpu
#endif
