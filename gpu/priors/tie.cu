// The flow is zero near the image's border, so the pixels on it need no slopes.
#include "gpu/launch.cuh"
#include "gpu/priors/kernels.hpp"

namespace proxtomo::gpu {
namespace {

struct TieTerm {
  int size;

  __device__ bool has_slopes(Index i) const {
    const auto row = static_cast<int>(i / size), column = static_cast<int>(i % size);
    return row > 0 && column > 0 && row + 1 < size && column + 1 < size;
  }

  __device__ float change(const TiedSlice& slice, Index i) const {
    const float plain = slice.late[1][i] - slice.early[1][i];
    if (slice.flow[0] == nullptr || !has_slopes(i)) return plain;
    const auto both = [&](int k, Index at) { return slice.early[k][at] + slice.late[k][at]; };
    return plain + slice.axial / 2 * slice.flow[0][i] * (both(2, i) - both(0, i)) +
           (slice.flow[1][i] * (both(1, i + size) - both(1, i - size)) +
            slice.flow[2][i] * (both(1, i + 1) - both(1, i - 1))) /
               4;
  }

  __device__ void operator()(const TieForce& one, Index i) const {
    one.out[i] = one.scale * (one.held != nullptr ? one.held[i] : 1) * change(one.slice, i);
  }

  __device__ void operator()(const TieGradient& one, Index i) const {
    float total = 0;
#pragma unroll
    for (int side = 0; side < 2; ++side) {
      const TieGradient::Pair& pair = one.pairs[side];
      const float* force = pair.forces[1];
      if (force == nullptr) continue;
      total += side == 0 ? force[i] : -force[i];
      if (pair.flow[0] == nullptr || !has_slopes(i)) continue;
      const auto carried = [&](int axis, Index at) { return pair.flow[axis][at] * force[at]; };
      total += pair.flow[0][i] / 2 *
                   (one.axial[0] * pair.forces[0][i] + one.axial[1] * force[i] +
                    one.axial[2] * pair.forces[2][i]) +
               (carried(1, i - size) - carried(1, i + size) + carried(2, i - 1) - carried(2, i + 1)) / 4;
    }
    one.total[i] += total;
  }

  __device__ TieSums operator()(const TiePair& one, Index i) const {
    const float z = change(one.z, i), apart = z - change(one.y, i);
    return {one.held[i] * z * z, one.held[i] * apart * apart};
  }
};

}  // namespace

cudaError_t tie_forces(cudaStream_t stream, const Each<TieForce>& batch, int size) {
  return for_each(stream, batch, Index{size} * size, TieTerm{size});
}

cudaError_t tie_gradient(cudaStream_t stream, const Each<TieGradient>& batch, int size) {
  return for_each(stream, batch, Index{size} * size, TieTerm{size});
}

cudaError_t tie_sums(cudaStream_t stream, const Each<TiePair>& batch, int size, Totals<TieSums> sums) {
  return sum_of(stream, batch, Index{size} * size, TieTerm{size}, sums);
}

}  // namespace proxtomo::gpu
