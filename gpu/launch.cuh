#pragma once

#include <cub/block/block_reduce.cuh>

#include "gpu/kernels.hpp"

namespace proxtomo::gpu {

inline constexpr int kThreads = 256;

inline unsigned blocks_for(Index count, Index per_block) {
  return static_cast<unsigned>(ceil_div(count, per_block));
}

template <class... Parameters, class... Arguments>
cudaError_t launch(cudaStream_t stream, dim3 grid, dim3 block, void (*kernel)(Parameters...),
                   const Arguments&... arguments) {
  cudaLaunchConfig_t config{};
  config.gridDim = grid;
  config.blockDim = block;
  config.stream = stream;
  return cudaLaunchKernelEx(&config, kernel, arguments...);
}

template <class Operation>
__global__ void __launch_bounds__(kThreads) each_kernel(Operation operation, Index count) {
  const Index i = Index{blockIdx.x} * kThreads + threadIdx.x;
  if (i < count) operation(i);
}

/// operation(i) for each i below `count`.
template <class Operation>
cudaError_t for_each(cudaStream_t stream, Index count, const Operation& operation) {
  return launch(stream, blocks_for(count, kThreads), kThreads, each_kernel<Operation>, operation, count);
}

template <class Term, class Sums>
__global__ void __launch_bounds__(kThreads) sum_kernel(Term term, Index count, Sums* out) {
  using Reduce = cub::BlockReduce<Sums, kThreads>;
  __shared__ typename Reduce::TempStorage storage;
  Sums mine{};
  for (Index i = Index{blockIdx.x} * kThreads + threadIdx.x; i < count; i += Index{gridDim.x} * kThreads)
    mine = mine + term(i);
  const Sums total = Reduce(storage).Sum(mine);
  if (threadIdx.x == 0) out[blockIdx.x] = total;
}

template <class Sums>
struct Partial {
  const Sums* values;
  __device__ Sums operator()(Index i) const { return values[i]; }
};

/// sums[0] = the sum of term(i) below `count`, without atomics.
template <class Term, class Sums>
cudaError_t sum_of(cudaStream_t stream, Index count, const Term& term, Sums* sums) {
  const unsigned blocks = std::min<unsigned>(kMostSumBlocks, blocks_for(count, Index{4} * kThreads));
  const cudaError_t status = launch(stream, blocks, kThreads, sum_kernel<Term, Sums>, term, count, sums + 1);
  if (status != cudaSuccess) return status;
  return launch(stream, 1, kThreads, sum_kernel<Partial<Sums>, Sums>, Partial<Sums>{sums + 1}, Index{blocks},
                sums);
}

}  // namespace proxtomo::gpu
