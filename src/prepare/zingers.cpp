#include "prepare/cleaning.hpp"

namespace proxtomo {

void remove_zingers(Row& row) {
  constexpr float kSigmas = 6, kLeastStep = 0.08F;
  const auto noise = static_cast<float>(noise_scale(row));
  std::vector<Index> found;
  std::vector<float> around;
  for (Index view = 0; view < row.views; ++view) {
    for (Index column = 0; column < row.columns; ++column) {
      const float value = row.at(view, column);
      const float left = row.at(view, std::max<Index>(column - 1, 0)),
                  right = row.at(view, std::min(column + 1, row.columns - 1));
      if (!(value + kLeastStep < std::max(left, right))) continue;
      around.clear();
      for (Index v = std::max<Index>(view - 1, 0); v < std::min(view + 2, row.views); ++v) {
        for (Index c = std::max<Index>(column - 1, 0); c < std::min(column + 2, row.columns); ++c) {
          if ((v != view || c != column) && !std::isnan(row.at(v, c))) around.push_back(row.at(v, c));
        }
      }
      if (around.size() < 5) continue;
      std::ranges::partial_sort(around, around.begin() + 3);
      // The noise is that of the neighbours' level, not of the bright ray's own count.
      const Index ray = view * row.columns + column;
      const float level = around[1], sigma = noise * row.relative_noise(ray) *
                                             (row.has_counts() ? std::exp((level - value) / 2) : 1);
      if (level - value > std::max({kLeastStep, kSigmas * sigma * 0.6F, 2 * (around[2] - level)}))
        found.push_back(ray);
    }
  }
  for (const Index ray : found) row.mask(ray);
}

}  // namespace proxtomo
