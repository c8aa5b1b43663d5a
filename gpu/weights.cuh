#pragma once

#include "gpu/kernels.hpp"

/// The one statement of a ray's weights that the forward and back kernels share.
namespace proxtomo::gpu {

__device__ inline float ramp(const Footprint& weights, float distance) {
  return __saturatef(fmaf(-weights.slope, distance, weights.intercept));
}

/// A walk's position lies between this pixel and the next.
__device__ inline int pixel_at(std::int64_t position) { return static_cast<int>(position >> 32); }

/// The first of those two pixels' share. The fraction's bits become a float in [1, 2) with no conversion.
__device__ inline float share_at(const Footprint& weights, std::int64_t position) {
  return ramp(weights, __uint_as_float(0x3F800000U | (static_cast<unsigned>(position) >> 9)) - 1);
}

__device__ inline void add_scaled(float4& total, float weight, const float4& value) {
  total = {fmaf(weight, value.x, total.x), fmaf(weight, value.y, total.y), fmaf(weight, value.z, total.z),
           fmaf(weight, value.w, total.w)};
}

__device__ inline float4 load(const Quad& planes, Index i) {
  const auto value = [&](const float* plane) { return plane == nullptr ? 0.0F : plane[i]; };
  return {value(planes[0]), value(planes[1]), value(planes[2]), value(planes[3])};
}

__device__ inline void store(const Quad& planes, Index i, float scale, const float4& values) {
  const auto put = [&](float* plane, float value) {
    if (plane != nullptr) plane[i] = scale * value;
  };
  put(planes[0], values.x);
  put(planes[1], values.y);
  put(planes[2], values.z);
  put(planes[3], values.w);
}

}  // namespace proxtomo::gpu
