#include "clean/cleaning.hpp"

namespace proxtomo {

void mask_stopped_rays(Row& row, Index view, double dark_noise) {
  const auto signal = [&](Index ray) { return row.counts[ray] - row.dark[ray]; };
  const auto is_dark = [&](Index ray) {
    return signal(ray) < 4 * dark_noise + 1 + kDarkShare * row.blank[ray];
  };
  const Range line{view * row.columns, (view + 1) * row.columns};
  for (Index first = line.begin, end = 0; first < line.end; first = end + 1) {
    double light = 0, beam = 0, rays = 0;
    for (end = first; end < line.end && is_dark(end); ++end) {
      if (row.is_masked(end)) continue;
      light += signal(end);
      beam += row.blank[end];
      rays += 1;
    }
    if (rays == 0 || light + 3 * dark_noise * std::sqrt(rays) + 3 > 0.01 * beam) continue;
    // A shadow has a soft edge, which is no more the sample's than the rest. It lasts while the light
    // doubles.
    const auto is_dim = [&](Index ray, Index outer) {
      return signal(ray) * row.blank[outer] < 0.5F * signal(outer) * row.blank[ray];
    };
    const Index soft = rays > 2 ? 1 + row.columns / 500 : 0;
    Range shadow{first, end};
    while (soft > 0 && shadow.begin - 2 >= line.begin && is_dim(shadow.begin - 1, shadow.begin - 2))
      --shadow.begin;
    while (soft > 0 && shadow.end + 1 < line.end && is_dim(shadow.end, shadow.end + 1)) ++shadow.end;
    for (Index ray = std::max(line.begin, shadow.begin - soft); ray < std::min(line.end, shadow.end + soft);
         ++ray)
      row.mask(ray);
  }
}

void linearise_low_counts(Row& row, Index view) {
  constexpr float kFew = 20;
  constexpr Index kReach = 4;
  std::vector<Index> unbounded;
  const auto signal = [&](Index ray) { return row.counts[ray] - row.dark[ray]; };
  for (Index ray = view * row.columns; ray < (view + 1) * row.columns; ++ray) {
    if (signal(ray) > 2 * kFew || row.is_masked(ray)) continue;
    // Along the detector only, so that no view's noise gets into another.
    const Index column = ray % row.columns;
    float total = 0, rays = 0;
    for (Index other = ray - std::min(column, kReach);
         other <= ray + std::min(row.columns - 1 - column, kReach); ++other) {
      total += row.is_masked(other) ? 0 : signal(other);
      rays += row.is_masked(other) ? 0 : 1;
    }
    // A ray that is not above the dark fits better the more matter is in its way. Only light beside it ends
    // that.
    if (signal(ray) <= 0 && total <= 0) unbounded.push_back(ray);
    const float level = std::max(total, 1.0F) / rays;
    if (level < kFew || signal(ray) < 1)
      row.attenuation[ray] = std::log(row.blank[ray] / level) + 1 - signal(ray) / level;
  }
  for (const Index ray : unbounded) row.mask(ray);
}

}  // namespace proxtomo
