#include "causes/other_signs.hpp"
#include "cpu/cpu_backend.hpp"
#include "solve/solver.hpp"

namespace proxtomo::causes {

// Views that are out of place spread an edge's slope over more pixels, and leave its sum of squares much as
// it was.
double smear_of(const Scene& scene, const Preparation& draft, const std::vector<Index>& views) {
  constexpr Index kMostColumns = 448;
  constexpr double kInner = 0.9;  // of the field of view
  const Index wide = scene.means.columns.size(), bin = ceil_div(wide, kMostColumns), columns = wide / bin,
              count = std::ssize(views);
  const double center = binned_column(draft.calibration.center - scene.means.columns.begin, bin);
  const Index size = 2 * ceil_index(std::max(center, columns - center)), pad = size / 2;
  const Geometry geometry{size, columns + 2 * pad, center + pad, picked(draft.angles, views)};
  const auto backend = cpu::make_backend(geometry, Projector::fourier, 1);
  const SolverSettings settings{.method = Method::fbp, .filter = Filter::hann};
  const Preparation padding{.pad_left = pad};
  double slopes = 0, squares = 0, pixels = 0;
  for (std::vector<float>& band : binned_by(bin, mended_bands(scene, draft, views), wide)) {
    const Sinogram data = make_sinogram({count, columns, std::move(band)}, padding, geometry);
    const Solution solution =
        Solver(*backend, settings).solve(Problem{{SliceData(*backend, data, settings)}});
    const float* image = solution.images.pointers()[0];
    for (Index pixel = 0; pixel < geometry.pixels(); ++pixel) {
      if (square(floor_index(1.0 * pixel / size) - geometry.middle()) +
              square(pixel % size - geometry.middle()) >
          square(kInner * columns / 2))
        continue;
      const double steepness =
          square(image[pixel + 1] - image[pixel]) + square(image[pixel + size] - image[pixel]);
      slopes += std::sqrt(steepness);
      squares += steepness;
      pixels += 1;
    }
  }
  return slopes / std::sqrt(squares * pixels);
}

}  // namespace proxtomo::causes
