#include "base/blur.hpp"
#include "clean/cleaning.hpp"
#include "cpu/cpu_backend.hpp"
#include "solve/solver.hpp"
#include "survey/steps.hpp"

namespace proxtomo {
namespace {

/// The views in their places so far, blurred, and fading out over `pad` more columns on each side.
std::vector<float> prepared(const std::vector<float>& sinogram, const std::vector<double>& shifts, Index pad,
                            double blur) {
  const Index views = std::ssize(shifts), columns = std::ssize(sinogram) / views, wider = columns + 2 * pad;
  Row row{views, columns, sinogram};
  shift_views(row, std::vector<float>(shifts.begin(), shifts.end()));
  std::vector<float> padded(views * wider);
  for (Index view = 0; view < views; ++view) {
    const std::span line = std::span(row.attenuation).subspan(view * columns, columns);
    interpolate_gaps(line);
    for (Index c = -pad; c < columns + pad; ++c) {
      const Index edge = std::clamp<Index>(c, 0, columns - 1);
      padded[view * wider + pad + c] =
          line[edge] * static_cast<float>(c == edge ? 1 : square(std::cos(kPi / 2 * (c - edge) / (pad + 1))));
    }
  }
  blur_lines(padded, wider, 1, blur);
  return padded;
}

}  // namespace

std::vector<double> align_views(const Sinograms& sinograms, const std::vector<double>& angles, double center,
                                int threads) {
  const Index views = std::ssize(angles), columns = std::ssize(sinograms[0]) / views, pad = columns / 8;
  std::vector<double> shifts(views);
  const std::optional<MassFit> fit = fit_center_of_mass(sinograms, angles);
  for (Index view = 0; fit && view < views; ++view) shifts[view] = fit->misses[view] + fit->center - center;

  const Geometry geometry{columns + 2 * pad, columns + 2 * pad, center + pad, angles};
  const auto backend = cpu::make_backend(geometry, Projector::fourier, threads);
  const SolverSettings settings{.method = Method::fbp, .filter = Filter::ramp};
  const Buffer sums = backend->allocate(geometry.rays());
  // Detail that is finer than the gaps between views would come back from a view's own backprojection.
  const double finest = std::max(1.0, 1.2 * columns / std::ssize(distinct_directions(angles)));
  for (const int coarseness : fit ? std::vector{2, 2, 1, 1, 1, 1}
                                  : std::vector{8, 8, 8, 4, 4, 4, 4, 2, 2, 2, 2, 2, 1, 1, 1, 1, 1, 1}) {
    const double blur = coarseness * finest;
    std::vector<double> along(views), norms(views, 1e-30);
    for (const std::vector<float>& sinogram : sinograms) {
      const Sinogram data{Model::least_squares, prepared(sinogram, shifts, pad, blur)};
      const Solution image = Solver(*backend, settings).solve(Problem{{SliceData(*backend, data, settings)}});
      backend->project(image.images.pointers(), std::array{sums.get()});
      // Slopes are matched, not values, so that a slow error of the image does not count.
      for (Index view = 0; view < views; ++view) {
        const float *seen = &data.attenuation[view * geometry.columns],
                    *made = sums.get() + view * geometry.columns;
        for (Index c = pad + 2 + ceil_index(blur); c + 2 + blur < pad + columns; ++c) {
          const double bend = made[c + 1] - 2 * made[c] + made[c - 1];
          along[view] -= bend * (seen[c + 1] - made[c + 1] - seen[c - 1] + made[c - 1]) / 2;
          norms[view] += bend * bend;
        }
      }
    }
    for (Index view = 0; view < views; ++view)
      shifts[view] += std::clamp(along[view] / norms[view], -blur, blur);
  }
  return shifts;
}

}  // namespace proxtomo
