#include "gpu/launch.cuh"

namespace proxtomo::gpu {
namespace {

struct Fill {
  float* out;
  float value;
  __device__ void operator()(Index i) const { out[i] = value; }
};

struct Combine {
  float* out;
  float a, b;
  const float *x, *y;
  __device__ void operator()(Index i) const { out[i] = fmaf(a, x[i], b * y[i]); }
};

struct Multiply {
  float* out;
  const float *x, *y;
  __device__ void operator()(Index i) const { out[i] = x[i] * y[i]; }
};

struct Extrapolate {
  float* out;
  Extrapolation terms;
  __device__ void operator()(Index i) const {
    const float base = terms.base[i];
    out[i] = base + fmaf(terms.b, terms.second[i] - base, terms.a * (terms.first[i] - base));
  }
};

struct ClippedStep {
  ProxStep step;
  float* z;
  __device__ void operator()(Index i) const {
    z[i] = fmaxf(fmaf(-step.step, step.direction[i], step.point[i]), 0);
  }
};

struct KeepDisc {
  float* image;
  int size;
  double radius;
  __device__ void operator()(Index i) const {
    const Index row = i / size, column = i % size;
    const double middle = (size - 1) / 2.0;
    if (square(row - middle) + square(column - middle) > square(radius)) image[i] = 0;
  }
};

/// A direct convolution: it costs less than a projection, and spares the program cuFFT.
struct FilterViews {
  const float *in, *taps, *scales;
  int columns;
  float* out;
  __device__ void operator()(Index i) const {
    const int column = static_cast<int>(i % columns);
    const float* view = in + (i - column);
    float total = 0;
#pragma unroll 8
    for (int other = 0; other < columns; ++other) total = fmaf(taps[abs(column - other)], view[other], total);
    out[i] = scales[i / columns] * total;
  }
};

struct Product {
  const float *x, *y;
  __device__ double operator()(Index i) const { return static_cast<double>(x[i]) * y[i]; }
};

struct PixelTerms {
  const float *z, *y, *x, *g;
  int size;
  __device__ ImageSums operator()(Index i) const {
    const float trial = z[i], step = trial - y[i], back = x[i] - trial;
    const float across = (i + 1) % size == 0 ? 0 : trial - z[i + 1],
                down = i < size ? 0 : trial - z[i - size];
    return {step * step, trial * trial, g[i] * back, step * back, sqrtf(across * across + down * down)};
  }
};

}  // namespace

cudaError_t fill(cudaStream_t stream, float* out, float value, Index count) {
  return for_each(stream, count, Fill{out, value});
}

cudaError_t combine(cudaStream_t stream, float* out, float a, const float* x, float b, const float* y,
                    Index count) {
  return for_each(stream, count, Combine{out, a, b, x, y});
}

cudaError_t multiply(cudaStream_t stream, float* out, const float* x, const float* y, Index count) {
  return for_each(stream, count, Multiply{out, x, y});
}

cudaError_t extrapolate(cudaStream_t stream, float* out, const Extrapolation& terms, Index count) {
  return for_each(stream, count, Extrapolate{out, terms});
}

cudaError_t clipped_step(cudaStream_t stream, const ProxStep& step, float* z, Index count) {
  return for_each(stream, count, ClippedStep{step, z});
}

cudaError_t keep_disc(cudaStream_t stream, float* image, int size, float radius) {
  return for_each(stream, Index{size} * size, KeepDisc{image, size, radius});
}

cudaError_t filter_views(cudaStream_t stream, const DeviceGeometry& geometry, const float* in,
                         const float* taps, const float* scales, float* out) {
  return for_each(stream, Index{geometry.views} * geometry.columns,
                  FilterViews{in, taps, scales, geometry.columns, out});
}

cudaError_t dot(cudaStream_t stream, const float* x, const float* y, Index count, double* sums) {
  return sum_of(stream, count, Product{x, y}, sums);
}

cudaError_t image_sums(cudaStream_t stream, const float* z, const float* y, const float* x, const float* g,
                       int size, ImageSums* sums) {
  return sum_of(stream, Index{size} * size, PixelTerms{z, y, x, g, size}, sums);
}

}  // namespace proxtomo::gpu
