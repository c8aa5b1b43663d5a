// The kernels' own source, compiled for the host.
#include "gpu/back.cu"
#include "gpu/data_terms.cu"
#include "gpu/forward.cu"
#include "gpu/tv_prox.cu"
#include "gpu/vectors.cu"
