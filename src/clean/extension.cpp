#include "clean/sinogram.hpp"

#include "cpu/cpu_backend.hpp"
#include "solve/solver.hpp"

namespace proxtomo {
namespace {

constexpr Index kCoarseSize = 96;
constexpr int kCoarseIterations = 350;

/// Every `stride`-th view, binned by `factor`, as least squares with the weights of all that it stands for.
Sinogram coarsened(const Sinogram& fine, const Geometry& geometry, const Geometry& coarse, Index factor,
                   Index stride) {
  Sinogram out{Model::least_squares, std::vector<float>(coarse.rays()), std::vector<float>(coarse.rays())};
  for (Index ray = 0; ray < coarse.rays(); ++ray) {
    const Index left = ray % coarse.columns * factor,
                first = ray / coarse.columns * stride * geometry.columns + left;
    const Index count = std::min(factor, geometry.columns - left);
    Index measured = 0;
    for (Index i = first; i < first + count; ++i) {
      out.attenuation[ray] += fine.attenuation[i] / static_cast<float>(count);
      out.scale[ray] += fine.curvature(i) * static_cast<float>(stride) / 2;
      measured += fine.scale[i] > 0 ? 1 : 0;
    }
    if (measured < factor) out.scale[ray] = 0;
  }
  return out;
}

}  // namespace

double extend_views(Sinogram& sinogram, const Geometry& geometry, double tv) {
  const Index factor = std::max<Index>(2, ceil_div(geometry.size, kCoarseSize)),
              stride = ceil_div(geometry.views(), 2 * kCoarseSize);
  const Geometry all{ceil_div(geometry.size, factor), ceil_div(geometry.columns, factor),
                     binned_column(geometry.center, factor), geometry.angles};
  Geometry few = all;
  few.angles.clear();
  for (Index view = 0; view < geometry.views(); view += stride) few.angles.push_back(geometry.angles[view]);

  // A coarse pixel holds `factor` times the value, which leaves the TV and its weight as they are.
  const SolverSettings settings{.start = Start::uniform, .iterations = kCoarseIterations, .prior = Tv{tv, 3}};
  const auto backend = cpu::make_backend(few, Projector::fourier, 1);
  const SliceData data(*backend, coarsened(sinogram, geometry, few, factor, stride), settings);
  const Solution solution = Solver(*backend, settings).solve(Problem{{data}});
  const Buffer sums = host_buffer(all.rays());
  cpu::make_backend(all, Projector::fourier, 1)->project(solution.images.pointers(), std::array{sums.get()});

  for (Index view = 0; view < geometry.views(); ++view) {
    const auto guess = [&](Index column) {
      const double position =
          std::clamp(binned_column(static_cast<double>(column), factor), 0.0, all.columns - 1.001);
      const float* pair = sums.get() + view * all.columns + floor_index(position);
      return std::lerp<double>(pair[0], pair[1], position - std::floor(position));
    };
    float* values = &sinogram.attenuation[view * geometry.columns];
    Range measured{0, geometry.columns};
    while (!measured.empty() && sinogram.scale[view * geometry.columns + measured.begin] == 0)
      ++measured.begin;
    while (!measured.empty() && sinogram.scale[view * geometry.columns + measured.end - 1] == 0)
      --measured.end;
    for (Index column = 0; column < geometry.columns && !measured.empty(); ++column) {
      // The step at the detector's edge fades over a coarse pixel.
      const Index edge = std::clamp(column, measured.begin, measured.end - 1);
      if (edge != column)
        values[column] = static_cast<float>(
            guess(column) + (values[edge] - guess(edge)) * std::exp(-1.0 * std::abs(column - edge) / factor));
    }
  }
  return (solution.passes + 0.5) / square(factor);
}

}  // namespace proxtomo
