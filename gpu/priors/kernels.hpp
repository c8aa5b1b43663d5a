#pragma once

#include "gpu/kernels.hpp"
#include "solve/priors/hyperbolic.hpp"
#include "solve/priors/tie.hpp"
#include "solve/priors/tv.hpp"

namespace proxtomo::gpu {

inline constexpr int kTvStepsInLaunch = 5;
constexpr Index tv_scratch_images(int steps) { return steps > 2 * kTvStepsInLaunch ? 8 : 4; }

struct TvSlice {
  ProxStep step;
  float* scratch;
  float* dual_out;  ///< where the dual ends, if it is kept
};
/// All slices take as many steps.
cudaError_t tv_prox(cudaStream_t stream, const Each<TvSlice>& batch, int size);
/// The prox without TV.
cudaError_t clipped_step(cudaStream_t stream, const Each<ProxStep>& batch, Index count);
cudaError_t variation(cudaStream_t stream, const Each<const float*>& images, int size, Totals<double> sums);

cudaError_t hyperbolic_gradient(cudaStream_t stream, const Each<HyperbolicGradient>& batch,
                                const HyperbolicTerms& terms, int size);
cudaError_t hyperbolic_sums(cudaStream_t stream, const Each<HyperbolicPair>& batch,
                            const HyperbolicTerms& terms, int size, Totals<HyperbolicSums> sums);

cudaError_t tie_forces(cudaStream_t stream, const Each<TieForce>& batch, int size);
cudaError_t tie_gradient(cudaStream_t stream, const Each<TieGradient>& batch, int size);
cudaError_t tie_sums(cudaStream_t stream, const Each<TiePair>& batch, int size, Totals<TieSums> sums);

}  // namespace proxtomo::gpu
