#include "gpu/launch.cuh"

namespace proxtomo::gpu {
namespace {

__device__ float transmission(float b) { return expf(-fminf(fmaxf(b, -kLargestExponent), kLargestExponent)); }

/// exp(-d) - 1 + d; by its series near zero, where the terms cancel.
__device__ float exp_excess(float d) {
  if (fabsf(d) >= kSeriesLimit) return transmission(d) - 1 + d;
  return d * d * (0.5F + d * (-1.0F / 6 + d * (1.0F / 24 + d * (-1.0F / 120 + d * (1.0F / 720)))));
}

/// q - log(ratio), where ratio = 1 + q; by its series near zero.
__device__ float log_deficit(float q, float ratio) {
  if (fabsf(q) >= kSeriesLimit) return q - logf(fmaxf(ratio, kLeastRatio));
  float series = 0;
#pragma unroll
  for (int power = 10; power >= 2; --power) series = 1.0F / static_cast<float>(power) - q * series;
  return q * q * series;
}

/// One Poisson ray at the projection b0.
struct PoissonRay {
  __device__ PoissonRay(const DataTerm& data, Index i, float b0) : counts(data.measured[i]) {
    const float beam = data.scale[i] * transmission(b0), mean = fmaxf(beam + data.dark[i], kLeastRatio);
    beam_share = beam / mean;
    slope = beam_share * (mean - counts);
  }

  /// D(b0 + d, b0) = slope (expm1(-d) + d) + counts (q - log1p(q)), q = beam expm1(-d) / mean.
  [[nodiscard]] __device__ float distance(float d) const {
    const float excess = exp_excess(d), q = beam_share * (excess - d);
    return slope * excess + counts * log_deficit(q, 1 + q);
  }

  float counts, beam_share = 0, slope = 0;  // slope = -h'(b0)
};

struct RayTerms {
  __device__ void operator()(const Derivative& one, Index i) const {
    const DataTerm& data = one.data;
    one.out[i] = data.model == Model::poisson ? -PoissonRay(data, i, one.projection[i]).slope
                                              : 2 * data.scale[i] * (one.projection[i] - data.measured[i]);
  }

  __device__ RaySums operator()(const RayTrial& one, Index i) const {
    const DataTerm& data = one.data;
    const float z = one.rz[i], y = one.ry[i], x = one.rx[i], scale = data.scale[i],
                measured = data.measured[i];
    if (data.model != Model::poisson)
      return {scale * (z - measured) * (z - measured), scale * (z - y) * (z - y), scale * (x - y) * (x - y)};
    const PoissonRay ray(data, i, y);
    const float mean = scale * transmission(z) + data.dark[i];
    return {measured * log_deficit((mean - measured) / measured, mean / measured), ray.distance(z - y),
            ray.distance(x - y)};
  }
};

}  // namespace

cudaError_t derivative(cudaStream_t stream, const Each<Derivative>& batch, Index count) {
  return for_each(stream, batch, count, RayTerms{});
}

cudaError_t ray_sums(cudaStream_t stream, const Each<RayTrial>& batch, Index count, Totals<RaySums> sums) {
  return sum_of(stream, batch, count, RayTerms{}, sums);
}

}  // namespace proxtomo::gpu
