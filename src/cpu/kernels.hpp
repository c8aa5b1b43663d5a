#pragma once

#include "solve/backend.hpp"

/// The SIMD kernels behind CpuBackend, each over a share of the work that one thread does.
/// A share of an array is finished to a whole vector.
namespace proxtomo::cpu {

void combine(Range share, float* out, float a, const float* x, float b, const float* y);
/// To the start of a Buffer. It saves reading what a long one held.
void copy_past_caches(std::span<const float> values, float* out);
void multiply(Range share, float* out, const float* x, const float* y);
void extrapolate(Range share, const Extrapolate& terms);
double dot(Range share, const float* x, const float* y);
ImageSums row_sums(Index row, Index size, const float* z, const float* y, const float* x, const float* g);

/// Takes the step in one row, and gives that row's sums. `move` gets the row of z - y.
ImageSums step_row(Index row, Index size, const SmoothStep& step, float* move);
/// rz = ry + change, and nothing past its end.
void add_to_view(Index columns, const float* ry, const float* change, float* rz);
/// f of one view. `spare` is as long as that.
double view_value(Index columns, const DataTerm& data, const float* projection, float* spare);
/// The same, and out = h'(projection).
double view_derivative(Index columns, const DataTerm& data, const float* projection, float* out);

void derivative(Range share, const DataTerm& data, const float* projection, float* out);
RaySums ray_sums(Range share, const DataTerm& data, const float* rz, const float* ry, const float* rx);

}  // namespace proxtomo::cpu
