// For the gradient, a thread works out the stiffness at its voxel and at the six about it. That is seven
// times the arithmetic, on values that its neighbours have brought into the cache, and needs no array
// between.
#include "gpu/launch.cuh"
#include "gpu/priors/kernels.hpp"

namespace proxtomo::gpu {
namespace {

struct Voxel {
  float value, right, down, above;  ///< and its forward differences
  float laplacian, squared, root;   ///< l, u^2 and sqrt(1 + u^2 / edge^2)
};

struct HyperbolicTerm {
  HyperbolicTerms terms;
  int size;

  /// `slices` are the one below, its own and the one above.
  __device__ Voxel at(const float* const* slices, int row, int column) const {
    const Index i = Index{row} * size + column;
    const float* here = slices[1];
    const float value = here[i], left = here[column > 0 ? i - 1 : i] - value,
                right = here[column + 1 < size ? i + 1 : i] - value,
                up = here[row > 0 ? i - size : i] - value, down = here[row + 1 < size ? i + size : i] - value,
                above = slices[2][i] - value;
    const float squared = right * right + down * down + terms.z_share * above * above;
    return {value,
            right,
            down,
            above,
            left + right + up + down + terms.z_share * (slices[0][i] - value + above),
            squared,
            sqrtf(fmaf(squared, terms.inverse_edge_squared, 1))};
  }

  __device__ void operator()(const HyperbolicGradient& one, Index i) const {
    const auto row = static_cast<int>(i / size), column = static_cast<int>(i % size);
    const float* const* x = one.around.data();
    const Voxel own = at(x + 1, row, column);
    float total = terms.bound * fminf(own.value, 0) -
                  terms.strength / own.root * (own.right + own.down + terms.z_share * own.above);
    const auto after = [&](const Voxel& other) { return terms.bending * (other.laplacian - own.laplacian); };
    const auto before = [&](const Voxel& other) {
      return after(other) + terms.strength / other.root * (own.value - other.value);
    };
    if (column > 0) total += before(at(x + 1, row, column - 1));
    if (column + 1 < size) total += after(at(x + 1, row, column + 1));
    if (row > 0) total += before(at(x + 1, row - 1, column));
    if (row + 1 < size) total += after(at(x + 1, row + 1, column));
    if (x[1] != x[2]) total += terms.z_share * before(at(x, row, column));
    if (x[3] != x[2]) total += terms.z_share * after(at(x + 2, row, column));
    one.total[i] += total;
  }

  __device__ HyperbolicSums operator()(const HyperbolicPair& one, Index i) const {
    const auto row = static_cast<int>(i / size), column = static_cast<int>(i % size);
    const Voxel z = at(one.z.data(), row, column), y = at(one.y.data(), row, column);
    const float right = z.right - y.right, down = z.down - y.down, above = z.above - y.above;
    const float apart = right * right + down * down + terms.z_share * above * above,
                along = (right * (z.right + y.right) + down * (z.down + y.down) +
                         terms.z_share * above * (z.above + y.above)) /
                        (z.root + y.root);
    const float negative = fminf(z.value, 0), was_negative = fminf(y.value, 0),
                bent = z.laplacian - y.laplacian;
    const float bound =
        (negative - was_negative) * (negative - was_negative) - 2 * was_negative * (z.value - negative);
    return {terms.strength * z.squared / (z.root + 1),
            (terms.bending * z.laplacian * z.laplacian + terms.bound * negative * negative) / 2, z.squared,
            (terms.strength * (apart - along * along * terms.inverse_edge_squared) / y.root +
             terms.bending * bent * bent + terms.bound * bound) /
                2};
  }
};

}  // namespace

cudaError_t hyperbolic_gradient(cudaStream_t stream, const Each<HyperbolicGradient>& batch,
                                const HyperbolicTerms& terms, int size) {
  return for_each(stream, batch, Index{size} * size, HyperbolicTerm{terms, size});
}

cudaError_t hyperbolic_sums(cudaStream_t stream, const Each<HyperbolicPair>& batch,
                            const HyperbolicTerms& terms, int size, Totals<HyperbolicSums> sums) {
  return sum_of(stream, batch, Index{size} * size, HyperbolicTerm{terms, size}, sums);
}

}  // namespace proxtomo::gpu
