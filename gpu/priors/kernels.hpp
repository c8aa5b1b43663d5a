#pragma once

#include "gpu/kernels.hpp"
#include "solve/priors/hyperbolic.hpp"
#include "solve/priors/tv.hpp"

namespace proxtomo::gpu {

/// `scratch` holds eight images. Where the dual ends goes to `dual_out`, if there is one.
cudaError_t tv_prox(cudaStream_t stream, const ProxStep& step, int size, float* scratch, float* dual_out);
/// The prox without TV.
cudaError_t clipped_step(cudaStream_t stream, const Each<ProxStep>& batch, Index count);
cudaError_t variation(cudaStream_t stream, const Each<const float*>& images, int size, Totals<double> sums);

cudaError_t hyperbolic_gradient(cudaStream_t stream, const Each<HyperbolicGradient>& batch,
                                const HyperbolicTerms& terms, int size);
cudaError_t hyperbolic_sums(cudaStream_t stream, const Each<HyperbolicPair>& batch,
                            const HyperbolicTerms& terms, int size, Totals<HyperbolicSums> sums);

}  // namespace proxtomo::gpu
