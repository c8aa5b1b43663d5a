#include <array>

#include "clean/cleaning.hpp"

namespace proxtomo {
namespace {

constexpr Index kLobes = 8;

/// Lanczos' kernel. With fewer lobes the finest noise would differ much from view to view, by the fraction
/// that each is moved, and that misleads the tuning.
std::array<float, 2 * kLobes> taps_for(double fraction) {
  std::array<float, 2 * kLobes> taps{};
  for (Index i = 0; i < 2 * kLobes; ++i)
    taps[i] = static_cast<float>(lanczos(i + 1 - kLobes - fraction, kLobes));
  for (const auto total = static_cast<float>(sum(taps)); float& tap : taps) tap /= total;
  return taps;
}

}  // namespace

// Counts are moved as transmissions, in which the noise has no bias, and keep the nearest pixel's beam.
void shift_views(Row& row, std::vector<float> shifts, double lean) {
  if (lean == 0 && shifts.empty()) return;
  shifts.resize(row.views);
  for (float& shift : shifts) shift += static_cast<float>(lean);
  const Row before = row;
  const Index columns = row.columns;
  std::vector<float> line(columns), wider(columns + 2 * kLobes - 1);
  for (Index view = 0; view < row.views; ++view) {
    if (shifts[view] == 0) continue;
    const Index whole = floor_index(shifts[view]), rounded = std::lround(shifts[view]),
                first = view * columns;
    const std::array taps = taps_for(shifts[view] - whole);
    const auto moved = [&](const auto& value_of, std::vector<float>& to) {
      for (Index i = 0; i < columns; ++i)
        line[i] = before.is_masked(first + i) ? kMaskedRay : value_of(first + i);
      interpolate_gaps(line);
      // With the ends repeated, the taps need no bounds.
      for (Index i = 0; i < std::ssize(wider); ++i)
        wider[i] = line[std::clamp<Index>(i + whole + 1 - kLobes, 0, columns - 1)];
      std::fill_n(&to[first], columns, 0.0F);
      for (Index tap = 0; tap < 2 * kLobes; ++tap) {
        for (Index i = 0; i < columns; ++i) to[first + i] += taps[tap] * wider[i + tap];
      }
    };
    moved([&](Index ray) { return before.attenuation[ray]; }, row.attenuation);
    if (row.has_counts())
      moved([&](Index ray) { return (before.counts[ray] - before.dark[ray]) / before.blank[ray]; },
            row.counts);
    for (Index i = 0, ray = first; i < columns; ++i, ++ray) {
      const Index nearest = i + rounded;
      if (nearest < 0 || nearest >= columns || before.is_masked(first + nearest)) {
        row.mask(ray);
      } else if (row.has_counts()) {
        row.blank[ray] = before.blank[first + nearest];
        row.dark[ray] = before.dark[first + nearest];
        row.counts[ray] = std::max(row.counts[ray] * row.blank[ray] + row.dark[ray], kLeastCount);
      }
    }
  }
}

}  // namespace proxtomo
