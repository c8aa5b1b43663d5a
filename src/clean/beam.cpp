#include "clean/beam.hpp"

#include <utility>

#include "clean/edges.hpp"

namespace proxtomo {

void BeamChange::subtract_from(Row& row) const {
  for (Index view = 0, ray = 0; view < std::ssize(level); ++view) {
    for (Index column = 0; column < row.columns; ++column)
      row.attenuation[ray++] -=
          level[view] + (lean.empty() ? 0 : lean[view] * static_cast<float>(across(column)));
    if (row.has_counts()) dim(view, std::span(row.blank).subspan(view * row.columns, row.columns));
  }
}

void BeamChange::dim(Index view, std::span<float> blank) const {
  if (level.empty()) return;
  const double slope = lean.empty() ? 0 : lean[view], step = std::exp(-slope * (across(1) - across(0)));
  double light = std::exp(-level[view] - slope * across(0));
  if (slope == 0) {
    for (float& value : blank) value *= static_cast<float>(light);
  } else {
    for (float& value : blank) value *= static_cast<float>(std::exchange(light, light * step));
  }
}

void BeamChange::follow_row(Row& row) const {
  if (row_limit == 0 || !has_beam(row)) return;
  const std::vector<float> whole = inpainted(row);
  std::vector<std::vector<float>> lit(1);
  for (Index view = 0; view < row.views; ++view)
    std::copy_n(&whole[view * row.columns + columns.begin], columns.size(), std::back_inserter(lit[0]));
  const Edges edges = examine_edges(lit, row.views, {row_limit});
  if (edges.level.empty() || std::abs(mean(edges.level)) > row_limit) return;
  BeamChange{without_noise(edges.level, edges.noise), edges.lean, columns}.subtract_from(row);
}

}  // namespace proxtomo
