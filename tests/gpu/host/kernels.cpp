// The kernels' own source, compiled for the host.
#include "gpu/back.cu"
#include "gpu/data_terms.cu"
#include "gpu/forward.cu"
#include "gpu/fourier.cu"
#include "gpu/priors/hyperbolic.cu"
#include "gpu/priors/tv.cu"
#include "gpu/slab_filter.cu"
#include "gpu/vectors.cu"
