#include "tune/quiet.hpp"

#include "tune/gain.hpp"

namespace proxtomo {
namespace {

/// A small square of an image.
struct Tile {
  Index corner, side, size;

  template <class Visit>
  void each_pixel(const Visit& visit) const {
    for (Index row = 0; row < side; ++row) {
      for (Index column = 0; column < side; ++column) visit(corner + row * size + column);
    }
  }
  [[nodiscard]] double mean_in(const std::vector<float>& image) const {
    double total = 0;
    each_pixel([&](Index pixel) { total += image[pixel]; });
    return total / square(side);
  }
  [[nodiscard]] double variance_in(const std::vector<float>& image) const {
    double total = 0;
    each_pixel([&, level = mean_in(image)](Index pixel) { total += square(image[pixel] - level); });
    return total / square(side);
  }
};

/// The flatter half of those that hold matter. Air would hide them, since the bound at zero smooths it.
std::vector<Tile> quiet_tiles(const std::vector<float>& image, Index size, double radius) {
  const Index side = std::clamp<Index>(size / 64, 4, 12);
  std::vector<std::pair<double, Index>> ranked;
  std::vector<double> of_all;
  for (Index row = 0; row + side <= size; row += side) {
    for (Index column = 0; column + side <= size; column += side) {
      if (std::hypot(row + (side - size) / 2.0, column + (side - size) / 2.0) > radius) continue;
      const Tile tile{row * size + column, side, size};
      const double variance = of_all.emplace_back(tile.variance_in(image));
      if (tile.mean_in(image) > std::sqrt(variance)) ranked.emplace_back(variance, tile.corner);
    }
  }
  std::ranges::sort(ranked);
  std::vector<Tile> tiles;
  // A thin wall has no quiet part: its flattest tiles are far rougher than noise leaves any.
  constexpr double kMostOverUsual = 9;
  const double most = kMostOverUsual * quantile(of_all, 0.4);
  for (size_t i = 0; i < ranked.size() / 2 && ranked[i].first < most; ++i)
    tiles.push_back({ranked[i].second, side, size});
  return tiles;
}

}  // namespace

bool has_noisy_quiet_parts(const Fold& fold, const Solution& solution, const Polish& polish, double radius,
                           bool is_uniform) {
  // A job goes on for longer than a trial, and may get a little rougher.
  constexpr double kMostOfHann = 0.95, kLeastRealShare = 0.7;
  constexpr size_t kLeastTiles = 16;
  Backend& backend = fold.backend();
  const Index middle = solution.images.size() / 2;
  const std::vector<float> ours = polished(backend, solution.images[middle], polish),
                           by_hann = polished(backend, fold.fbp()[middle], window_as_polish(Filter::hann));
  const std::vector<Tile> tiles = quiet_tiles(by_hann, fold.geometry().size, radius);
  std::vector<float> roughness(ours.size());
  double own = 0, other = 0;
  for (const Tile& tile : tiles) {
    own += tile.variance_in(ours);
    other += tile.variance_in(by_hann);
    tile.each_pixel([&, level = tile.mean_in(ours)](Index pixel) {
      roughness[pixel] = static_cast<float>(ours[pixel] - level);
    });
  }
  return tiles.size() >= kLeastTiles && own > square(kMostOfHann) * other &&
         (is_uniform || fold.real_share(roughness, ours, middle) < kLeastRealShare);
}

}  // namespace proxtomo
