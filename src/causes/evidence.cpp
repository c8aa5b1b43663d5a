#include "causes/evidence.hpp"

#include "clean/edges.hpp"

namespace proxtomo::causes {

Evidence thinned(const Evidence& whole) {
  constexpr Index kMostViews = 144, kMostColumns = 256;
  const Index views = std::min(kMostViews, whole.views()), wide = whole.columns(),
              bin = ceil_div(wide, kMostColumns), columns = wide / bin;
  std::vector<Index> kept;
  for (const double view : linspace(0, whole.views() - 1.0, views)) kept.push_back(std::lround(view));
  Evidence thin{{},
                whole.heights,
                picked(whole.angles, kept),
                picked(whole.view_numbers, kept),
                whole.first_column + whole.pitch * (bin - 1) / 2,
                whole.pitch * bin,
                whole.center,
                whole.tilt,
                whole.is_wide,
                whole.followed_edges};
  for (const std::vector<float>& band : whole.bands) {
    std::vector<float>& values = thin.bands.emplace_back();
    for (const Index view : kept) {
      for (Index column = 0; column < columns; ++column)
        values.push_back(static_cast<float>(mean(std::span(band).subspan(view * wide + column * bin, bin))));
    }
    thin.depth = std::max(thin.depth, peak_of(values));
  }
  return thin;
}

}  // namespace proxtomo::causes
