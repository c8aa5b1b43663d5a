#pragma once

#include "solve/backend.hpp"

/// The SIMD kernels behind CpuBackend, each over a share of the work that one thread does.
/// A share of an array starts on a multiple of 16 and is finished to a whole vector.
namespace proxtomo::cpu {

void combine(Range share, float* out, float a, const float* x, float b, const float* y);
void multiply(Range share, float* out, const float* x, const float* y);
void extrapolate(Range share, const Extrapolate& terms);
double dot(Range share, const float* x, const float* y);
ImageSums row_sums(Index row, Index size, const float* z, const float* y, const float* x, const float* g);

void derivative(Range share, const DataTerm& data, const float* projection, float* out);
RaySums ray_sums(Range share, const DataTerm& data, const float* rz, const float* ry, const float* rx);

}  // namespace proxtomo::cpu
