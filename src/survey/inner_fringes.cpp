#include "base/text.hpp"
#include "clean/edges.hpp"
#include "cpu/cpu_backend.hpp"
#include "solve/solver.hpp"
#include "survey/fringes.hpp"
#include "tune/edge_profile.hpp"

namespace proxtomo {
namespace {

std::vector<float> plain_image(Row row, const Preparation& preparation, Index size) {
  const Calibration& calibration = preparation.calibration;
  const Index pad = size / 2;
  const Geometry geometry{size, row.columns + 2 * pad,
                          binned_column(calibration.center - calibration.crop.begin, preparation.bin) + pad,
                          preparation.angles};
  const auto backend = cpu::make_backend(geometry, Projector::fourier, 1);
  const SolverSettings settings{.method = Method::fbp};
  const Sinogram data = make_sinogram(std::move(row), {.pad_left = pad}, geometry);
  const Solution solution = Solver(*backend, settings).solve(Problem{{SliceData(*backend, data, settings)}});
  return {solution.images[0], solution.images[0] + geometry.pixels()};
}

/// The mean profile across the steepest edges of a filtered image, uphill, as it was before the filter.
Profile unfiltered_edge(const std::vector<float>& image, Index size, double length, Index reach,
                        const std::vector<bool>& shunned) {
  std::vector<float> unfiltered = image;
  for (Index i = size; i + size < size * size; ++i)
    unfiltered[i] -= static_cast<float>(square(length)) *
                     (image[i - 1] + image[i + 1] + image[i - size] + image[i + size] - 4 * image[i]);
  return EdgeLines(image, size, size / 2.0, reach, shunned).profile_in(unfiltered);
}

/// The pixels within `margin` of air that is open to the image's border, along a row or a column.
std::vector<bool> outside_of(const std::vector<float>& image, Index size, Index margin) {
  constexpr double kMatter = 0.25;
  const double least = kMatter * peak_of(image, 0.995);
  std::vector<bool> outside(image.size());
  for (Index line = 0; line < size; ++line) {
    for (const auto& [first, step] : {std::pair{line * size, Index{1}},
                                      {line * size + size - 1, -1},
                                      {line, size},
                                      {line + size * (size - 1), -size}}) {
      for (Index i = 0, depth = 0; i < size && depth <= margin; ++i) {
        outside[first + i * step] = true;
        if (depth > 0 || image[first + i * step] > least) ++depth;
      }
    }
  }
  return outside;
}

/// Whether a rising edge still dips before it rises, after a filter of this length.
bool has_fringe(const Profile& edge, double length) {
  constexpr double kFaintest = 0.02;
  const Index count = std::ssize(edge), tail = ceil_index(6 * length);
  Profile filtered(count);
  for (Index i = 0; i < count; ++i) {
    for (Index j = i - tail; j <= i + tail; ++j)
      filtered[i] += edge[std::clamp<Index>(j, 0, count - 1)] * std::exp(-std::abs(j - i) / length);
  }
  const auto foot = std::min_element(filtered.begin(), filtered.begin() + count / 2);
  return *std::max_element(filtered.begin(), foot + 1) - *foot >
         kFaintest * (std::ranges::max(filtered) - *foot);
}

}  // namespace

double length_within_edges(Row row, const Preparation& preparation) {
  // A blurred edge loses its fringe well before the filter has its right length.
  constexpr double kAllowance = 1.6;

  const double whole = preparation.calibration.phase_length, length = whole / preparation.bin;
  const Index size = row.columns, reach = 3 + ceil_index(length);
  if (size < 8 * reach || length < kLeastPhaseLength) return whole;
  const std::vector<float> image = plain_image(std::move(row), preparation, size);
  const Profile edge = unfiltered_edge(image, size, length, reach, outside_of(image, size, 2 * reach));
  double enough = kLeastPhaseLength / kAllowance;
  while (kAllowance * enough < length && has_fringe(edge, enough)) enough *= 1.05;
  // This measure is the rougher one, so it counts only where it differs clearly.
  constexpr double kClearlyLess = 0.8;
  return kAllowance * enough < kClearlyLess * length ? three_digits(kAllowance * enough * preparation.bin)
                                                     : whole;
}

}  // namespace proxtomo
