#pragma once

#include <array>

#include "base/fft.hpp"

/// Moves complex values between four arrays and one that has them side by side.
namespace proxtomo::cpu {

using FourLines = std::array<Complex*, 4>;

/// packed[4 i + k] = lines[k][i], for i below `count`, which is a multiple of 4.
void pack_four(const FourLines& lines, Index count, Complex* packed);
/// The reverse.
void unpack_four(const Complex* packed, Index count, const FourLines& lines);

/// As those, for eight lines that are `pitch` apart and a packed array whose rows are `stride` apart, so that
/// each misses the cache.
void pack_eight(Complex* lines, Index pitch, Index count, Complex* packed, Index stride);
void unpack_eight(const Complex* packed, Index count, Complex* lines, Index pitch, Index stride);

/// out = factors times values, of which the second is conjugated first if `mirrored`.
void multiply_spectrum(const Complex* factors, const Complex* values, bool mirrored, Index count,
                       Complex* out);
/// The transpose.
void multiply_spectrum_back(const Complex* factors, const Complex* values, bool mirrored, Index count,
                            Complex* out);

}  // namespace proxtomo::cpu
