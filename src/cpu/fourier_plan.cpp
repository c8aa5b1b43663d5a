#include "cpu/fourier_plan.hpp"

#include "base/threads.hpp"

namespace proxtomo::cpu {
namespace {

using Sample = GriddingKernel::Sample;

/// exp(i k step) for k = 0, 1, 2 ..., each from the last. In double that stays far more exact than a float.
struct Wave {
  explicit Wave(double radians) : step(radians), turn(std::polar(1.0, radians)) {}

  void advance() { value *= turn; }
  /// sin(k step) / (k step)
  [[nodiscard]] double sinc(Index k) const { return k * step == 0 ? 1 : value.imag() / (k * step); }

  double step;
  std::complex<double> turn, value = 1;
};

}  // namespace

Index FourierPlan::grid_length(const Geometry& geometry, bool is_rough) {
  const double oversampling = is_rough ? GriddingKernel::kRoughOversampling : GriddingKernel::kOversampling;
  return fast_fft_length(std::max<Index>(32, ceil_index(oversampling * geometry.size)));
}

// A shadow rings for a few columns, and must not reach the detector's other end.
Index FourierPlan::detector_length(const Geometry& geometry, double radius) {
  const double side = std::max(geometry.center, geometry.columns - 1 - geometry.center);
  return fast_fft_length(std::max(
      geometry.columns, ceil_index(side + std::min(radius, geometry.size / std::numbers::sqrt2)) + 8));
}

FourierPlan::FourierPlan(const Geometry& geometry, int threads, std::optional<double> rough_within)
    : kernel(rough_within.has_value()),
      grid(grid_length(geometry, rough_within.has_value())),
      period(detector_length(geometry, rough_within.value_or(kInfinity))),
      frequencies(period / 2),
      correction(geometry.size),
      factors(geometry.views() * frequencies) {
  const Index origin = geometry.size / 2;
  parallel_for(threads, geometry.size, [&](Index i) {
    correction[i] = static_cast<float>(1 / kernel.transform(1.0 * (i - origin) / grid));
  });
  for (const double angle : geometry.angles) {
    const double cos = std::cos(angle), side = cos < 0 ? -1 : 1;
    mirrored.push_back(cos < 0);
    directions_.push_back({side * cos, side * std::sin(angle)});
  }
  parallel_for(threads, geometry.views(), [&](Index view) {
    const double cos = std::cos(geometry.angles[view]), sin = std::sin(geometry.angles[view]);
    const double shift = geometry.center + (origin - geometry.middle()) * (cos - sin);
    Wave of_x(kPi * cos / period), of_y(kPi * sin / period), of_shift(-2 * kPi * shift / period);
    for (Index k = 0; k < frequencies; ++k) {
      factors[view * frequencies + k] = Complex(of_x.sinc(k) * of_y.sinc(k) / period * of_shift.value);
      for (Wave* wave : {&of_x, &of_y, &of_shift}) wave->advance();
    }
  });
}

FourierPlan::Placed FourierPlan::place(Index view, Index frequency) const {
  constexpr Index kPhases = GriddingKernel::kPhases;
  const auto [cos, sin] = directions_[view];
  const double nu = 1.0 * frequency / period;
  const Index across = std::lround(nu * cos * grid * kPhases),
              down = std::lround((0.5 - nu * sin) * grid * kPhases);
  return {across / kPhases,
          {static_cast<std::uint32_t>(view * frequencies + frequency),
           static_cast<std::uint32_t>(down / kPhases - columns_before() + kColumnMargin),
           static_cast<std::uint16_t>(across % kPhases), static_cast<std::uint16_t>(down % kPhases)}};
}

// Along a view the column never falls, so those of a view that are wanted follow each other.
std::vector<FourierPlan::Placed> FourierPlan::samples_in(Range columns) const {
  const std::vector<Index> all = indices({0, frequencies});
  std::vector<Placed> found;
  for (Index view = 0; view < std::ssize(directions_); ++view) {
    const auto is_before = [&](Index k) { return place(view, k).column < columns.begin; };
    for (auto k = std::ranges::partition_point(all, is_before); k != all.end(); ++k) {
      const Placed placed = place(view, *k);
      if (placed.column >= columns.end) break;
      found.push_back(placed);
    }
  }
  return found;
}

std::vector<std::vector<Sample>> samples_by_column(const FourierPlan& plan, int threads) {
  constexpr Index kColumnsInTask = 32;
  std::vector<std::vector<Sample>> by_column(plan.grid_columns());
  parallel_for(threads, ceil_div(plan.grid_columns(), kColumnsInTask), [&](Index task) {
    const Range columns{task * kColumnsInTask, std::min((task + 1) * kColumnsInTask, plan.grid_columns())};
    for (const auto& [column, sample] : plan.samples_in(columns)) by_column[column].push_back(sample);
    for (const Index column : indices(columns))
      std::ranges::stable_sort(by_column[column], {}, &Sample::first);
  });
  return by_column;
}

}  // namespace proxtomo::cpu
