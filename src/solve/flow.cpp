// Lucas and Kanade's method: with the slopes s of two steps' mean and their difference d, the flow v solves
// (sum of s s') v = -(sum of s d), where the sums run over the slices and a Gaussian window in space and
// time.
#include "solve/flow.hpp"

#include <Eigen/Dense>

#include "base/blur.hpp"
#include "base/threads.hpp"

namespace proxtomo {
namespace {

/// The sums are kept for cells of this many pixels across, which is also the window's sigma.
constexpr Index kFlowCell = 4;
/// The factors of each sum: the slopes along the slices, rows and columns, and then -d.
constexpr std::array<std::array<int, 2>, 9> kProducts{
    {{0, 0}, {0, 1}, {0, 2}, {1, 1}, {1, 2}, {2, 2}, {0, 3}, {1, 3}, {2, 3}}};

/// Each is [pair][cell].
using FlowSums = std::array<std::vector<float>, kProducts.size()>;

/// Adds one row of all slices to its row of cells, which starts at `first`.
void add_row_sums(const HostSlab& early, const HostSlab& late, Index size, Index row, float weight,
                  FlowSums& sums, Index first) {
  const Index slices = std::ssize(early);
  std::vector<float> fields(4 * size), totals(kProducts.size() * size);
  for (Index slice = 0; slice < slices; ++slice) {
    const Index below = std::max<Index>(slice - 1, 0), above = std::min(slice + 1, slices - 1);
    const float axial = above > below ? 0.5F / static_cast<float>(above - below) : 0;
    const auto both = [&](Index k, Index i) { return early[k][row * size + i] + late[k][row * size + i]; };
#pragma omp simd
    for (Index i = 1; i < size - 1; ++i) {
      fields[i] = axial * (both(above, i) - both(below, i));
      fields[size + i] = (both(slice, i + size) - both(slice, i - size)) / 4;
      fields[2 * size + i] = (both(slice, i + 1) - both(slice, i - 1)) / 4;
      fields[3 * size + i] = early[slice][row * size + i] - late[slice][row * size + i];
    }
    for (size_t k = 0; k < kProducts.size(); ++k) {
      const float *a = &fields[kProducts[k][0] * size], *b = &fields[kProducts[k][1] * size];
      float* total = &totals[k * size];
      for (Index i = 0; i < size; ++i) total[i] += a[i] * b[i];
    }
  }
  for (size_t k = 0; k < kProducts.size(); ++k) {
    for (Index i = 0; i < size; ++i) sums[k][first + i / kFlowCell] += weight * totals[k * size + i];
  }
}

/// [axis][pair][cell]. Where the image has no slopes, a small ridge holds the flow at zero.
std::array<std::vector<float>, 3> solve_flow(const FlowSums& sums, int threads) {
  // The tie is linear in the flow, which holds for no more than this many voxels.
  constexpr double kRidge = 0.003, kFastest = 2;
  const double ridge = std::max(kRidge * mean(sums[3]), 1e-30);
  std::array<std::vector<float>, 3> flow;
  flow.fill(sums[0]);
  parallel_for(threads, threads, [&](Index part) {
    for (const Index i : indices(share(std::ssize(sums[0]), part, threads))) {
      Eigen::Matrix3d slopes;
      slopes << sums[0][i], sums[1][i], sums[2][i], sums[1][i], sums[3][i], sums[4][i], sums[2][i],
          sums[4][i], sums[5][i];
      const Eigen::Vector3d v = (slopes / ridge + Eigen::Matrix3d::Identity()).inverse() *
                                Eigen::Vector3d(sums[6][i], sums[7][i], sums[8][i]) / ridge;
      for (int axis = 0; axis < 3; ++axis)
        flow[axis][i] = static_cast<float>(std::clamp(v[axis], -kFastest, kFastest));
    }
  });
  return flow;
}

/// From cells to pixels, and zero near the border.
std::vector<float> flow_image(const float* cells, Index size) {
  constexpr Index kBorder = 2;
  const Index count = ceil_div(size, kFlowCell);
  const auto between = [&](const float* line, Index stride, Index pixel) {
    const float place = std::clamp((pixel + 0.5F) / kFlowCell - 0.5F, 0.0F, count - 1.0F);
    const auto low = static_cast<Index>(place);
    const float first = line[low * stride];
    return first + (place - low) * (line[std::min(low + 1, count - 1) * stride] - first);
  };
  std::vector<float> image(size * size), line(count);
  for (Index row = kBorder; row < size - kBorder; ++row) {
    for (Index cell = 0; cell < count; ++cell) line[cell] = between(cells + cell, count, row);
    for (Index column = kBorder; column < size - kBorder; ++column)
      image[row * size + column] = between(line.data(), 1, column);
  }
  return image;
}

}  // namespace

HostSlab fetch_slab(Backend& backend, const Arrays& arrays, Range slices) {
  backend.finish();
  HostSlab slab;
  for (const Index slice : indices(slices))
    backend.download(arrays[slice], slab.emplace_back(backend.geometry().pixels()));
  return slab;
}

void blur_slab(HostSlab& slab, Index size, double sigma, int threads) {
  const std::vector<float> taps = gaussian_taps(sigma, std::lround(2 * sigma));
  const Index slices = std::ssize(slab), reach = std::ssize(taps) / 2;
  HostSlab blurred(slices);
  parallel_for(threads, slices, [&](Index slice) {
    std::vector<float>& image = blurred[slice];
    image.resize(size * size);
    for (Index tap = 0; tap < std::ssize(taps); ++tap) {
      const float weight = taps[tap],
                  *other = slab[std::clamp<Index>(slice + tap - reach, 0, slices - 1)].data();
      for (Index i = 0; i < size * size; ++i) image[i] += weight * other[i];
    }
    for (const Index stride : {Index{1}, size}) convolve_lines(image, size, stride, taps);
  });
  slab = std::move(blurred);
}

Arrays find_flow(Backend& backend, const Arrays& block, const std::vector<double>& closeness, int threads) {
  constexpr double kNoiseBlur = 0.7, kStepsInWindow = 1.5;
  const Index size = backend.geometry().size, pairs = std::ssize(closeness),
              slices = block.size() / (pairs + 1), cells = ceil_div(size, kFlowCell);
  FlowSums sums;
  sums.fill(std::vector<float>(pairs * cells * cells));
  HostSlab early, late;
  for (Index pair = -1; pair < pairs; ++pair) {
    early = std::exchange(late, fetch_slab(backend, block, {(pair + 1) * slices, (pair + 2) * slices}));
    blur_slab(late, size, kNoiseBlur, threads);
    parallel_for(threads, pair < 0 ? 0 : cells, [&](Index cell) {
      for (Index row = std::max<Index>(1, cell * kFlowCell); row < std::min(size - 1, (cell + 1) * kFlowCell);
           ++row)
        add_row_sums(early, late, size, row, static_cast<float>(closeness[pair]), sums,
                     (pair * cells + cell) * cells);
    });
  }
  parallel_for(threads, std::ssize(sums), [&](Index k) {
    for (const Index stride : {Index{1}, cells}) blur_lines(sums[k], cells, stride, 1);
    blur_lines(sums[k], pairs, cells * cells, kStepsInWindow);
  });
  const std::array flow = solve_flow(sums, threads);
  Arrays images{std::vector<Buffer>(3 * pairs)};
  parallel_for(threads, 3 * pairs, [&](Index i) {
    images.buffers[i] = backend.upload(flow_image(&flow[i % 3][i / 3 * cells * cells], size));
  });
  return images;
}

}  // namespace proxtomo
