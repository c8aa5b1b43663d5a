#pragma once

#include <cuda_runtime.h>

#include <array>
#include <numeric>

namespace cub {

/// As in CUB, only thread 0 gets the sum.
template <class T, int Threads>
class BlockReduce {
 public:
  using TempStorage = std::array<T, Threads>;
  explicit BlockReduce(TempStorage& storage) : storage_(storage) {}

  T Sum(const T& mine) {  // NOLINT(readability-identifier-naming): CUB's name
    storage_[threadIdx.x] = mine;
    __syncthreads();
    return threadIdx.x == 0 ? std::accumulate(storage_.begin(), storage_.end(), T{}) : T{};
  }

 private:
  TempStorage& storage_;
};

}  // namespace cub
