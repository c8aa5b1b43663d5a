#include <set>

#include "clean/cleaning.hpp"
#include "clean/lines.hpp"

namespace proxtomo {
namespace {

constexpr float kZingerSigmas = 3.6F, kLeastZinger = 0.08F;
/// A blot is judged against the rays this far from it.
constexpr Index kBlotReach = 3;

/// A row's attenuation as it is, in which a zinger is a dip, or upside down.
struct Relief {
  const Row& row;
  float sign;

  [[nodiscard]] float at(Index view, Index column) const { return sign * row.at(view, column); }
};

/// A ray that lies below nearly all those at `reach` from it, which are at `level` or above.
struct Dip {
  Index view, column, reach;
  float level, depth;
};

/// The columns of a view that may be dips. Nearly all rays fail this.
std::vector<Index> low_rays(Relief relief, Index view, Index reach) {
  const Row& row = relief.row;
  const auto line = [&](Index other) {
    return &row.attenuation[(other < 0 || other >= row.views ? 2 * view - other : other) * row.columns];
  };
  std::vector<Index> columns;
  find_low_rays({line(view - reach), line(view), line(view + reach), row.columns, reach, relief.sign},
                kLeastZinger, reach == 1 ? 3 : 4, columns);
  return columns;
}

/// The unmasked rays on the square at `reach` about one.
void collect_ring(Relief relief, Index view, Index column, Index reach, std::vector<float>& ring) {
  const Row& row = relief.row;
  ring.clear();
  for (Index v = std::max<Index>(view - reach, 0); v <= std::min(view + reach, row.views - 1); ++v) {
    for (Index c = column - reach; c <= column + reach; c += std::abs(v - view) == reach ? 1 : 2 * reach) {
      if (c >= 0 && c < row.columns && !std::isnan(row.at(v, c))) ring.push_back(relief.at(v, c));
    }
  }
}

/// A ray against the same one in the views before and after.
struct Flash {
  float height, noise, unrest;  ///< the last is how much those two differ

  Flash(const Row& row, Index view, Index column, float noise_scale) {
    const Index before = view > 0 ? view - 1 : view + 1, after = view + 1 < row.views ? view + 1 : view - 1;
    height = (row.at(before, column) + row.at(after, column)) / 2 - row.at(view, column);
    noise = noise_scale * row.relative_noise(before * row.columns + column);
    unrest = std::abs(row.at(before, column) - row.at(after, column));
  }
};

/// Whether the views before and after show what the rays about one should be, beside its own flash. They do
/// not if the stage jitters, or if they are far apart in angle.
bool views_agree(const Row& row, Index view, Index column, float noise) {
  constexpr Index kRays = 41, kMostOthers = 12;
  constexpr float kLeastSigmas = 3, kShareOfOwn = 0.1F;
  const float least = kShareOfOwn * std::abs(Flash(row, view, column, noise).height);
  return std::ranges::count_if(indices(run_about(column, kRays, row.columns)), [&](Index c) {
           const Flash flash(row, view, c, noise);
           return std::max(std::abs(flash.height), flash.unrest / 4) >
                  std::max(kLeastSigmas * flash.noise, least);
         }) <= kMostOthers;
}

/// A gamma ray also lights the pixels on either side. If those are the lowest two of the sorted `ring`, and a
/// good way below a rest that is level, they are no measure of the sample.
bool take_out_halo(Relief relief, Index view, Index column, float noise, std::vector<float>& ring) {
  if (column == 0 || column + 1 == relief.row.columns || ring.size() < 5) return false;
  const bool is_halo = relief.at(view, column - 1) <= ring[1] && relief.at(view, column + 1) <= ring[1] &&
                       ring[2] - ring[1] > kLeastZinger / 2 &&
                       ring.back() - ring[2] < ring[2] - relief.at(view, column) &&
                       views_agree(relief.row, view, column, noise);
  if (is_halo) ring.erase(ring.begin(), ring.begin() + 2);
  return is_halo;
}

/// A halo or a tail goes on along the row for as long as it is brighter than the views before and after.
void add_halo(const Row& row, Index view, Index column, float noise, std::vector<Index>& found) {
  constexpr Index kLongestTail = 10;
  constexpr float kHaloSigmas = 2;
  if (!views_agree(row, view, column, noise)) return;
  for (const Index step : {-1, 1}) {
    for (Index c = column + step; c >= 0 && c < row.columns && std::abs(c - column) <= kLongestTail;
         c += step) {
      const Flash flash(row, view, c, noise);
      if (!(flash.height > std::max(kHaloSigmas * flash.noise, flash.unrest))) break;
      found.push_back(view * row.columns + c);
    }
  }
}

/// Where the sample is steep, only a part of a blot stands clear of all that is around it.
void add_rest_of_blot(const Row& row, Index view, Index column, float level, std::vector<Index>& found) {
  for (const Index v : indices(run_about(view, 5, row.views))) {
    for (const Index c : indices(run_about(column, 5, row.columns))) {
      if (row.at(v, c) < level) found.push_back(v * row.columns + c);
    }
  }
}

std::vector<Dip> find_dips(Relief relief, const std::vector<Index>& views, float noise) {
  const Row& row = relief.row;
  std::vector<Dip> dips;

  std::vector<float> ring;
  for (const Index view : views) {
    for (const Index reach : {Index{1}, kBlotReach}) {
      // At an end of the scan a ray has only five neighbours, and one may be a spot's saturated middle.
      const Index least_ring = 5 * reach - (view == 0 || view + 1 == row.views ? 1 : 0);
      for (const Index column : low_rays(relief, view, reach)) {
        const float value = relief.at(view, column),
                    own = kZingerSigmas * noise * row.relative_noise(view * row.columns + column);
        collect_ring(relief, view, column, reach, ring);
        if (std::ssize(ring) < least_ring ||
            std::ranges::count_if(ring, [&](float other) { return other <= value + own; }) > 1)
          continue;
        std::ranges::sort(ring);
        const auto stands_out = [&](bool may_be_pore) {
          // The noise is that of the neighbours' level, not of the ray's own count.
          const float level = ring[1],
                      least = own * (row.has_counts() ? std::exp(relief.sign * (level - value) / 2) : 1),
                      of_slope = 2 * (ring[reach == 1 ? 2 : ring.size() * 3 / 4] - level);
          // A pore as wide as a blot is only as deep as the matter that it lacks.
          const float of_pore = may_be_pore ? 24 * relief.sign * level / static_cast<float>(row.columns) : 0;
          return level - value > std::max({kLeastZinger, least, of_slope, of_pore});
        };
        if (stands_out(reach > 1) ||
            (reach == 1 && take_out_halo(relief, view, column, noise, ring) && stands_out(true)))
          dips.push_back({view, column, reach, ring[1], ring[1] - value});
      }
    }
  }
  return dips;
}

/// A zinger is only ever bright, but a fine texture has dark rays that stand out as far. So where the views
/// about the dips have several peaks too, this is the depth that the sample alone may reach.
float depth_of_texture(const Row& row, const std::vector<Dip>& dips, float noise) {
  constexpr size_t kLeastPeaks = 2, kMostDipsAPeak = 8;
  std::set<Index> views;
  for (const Dip& dip : dips)
    std::ranges::copy(indices(run_about(dip.view, 3, row.views)), std::inserter(views, views.end()));
  std::vector<float> heights;
  for (const Dip& peak : find_dips({row, -1}, {views.begin(), views.end()}, noise))
    heights.push_back(peak.depth);
  return heights.size() < std::max(kLeastPeaks, dips.size() / kMostDipsAPeak) ? 0 : 2 * median(heights);
}

}  // namespace

void remove_zingers(Row& row) {
  if (row.views <= 2 * kBlotReach || row.columns <= 2 * kBlotReach) return;
  const auto noise = static_cast<float>(noise_scale(row));
  const std::vector<Dip> dips = find_dips({row, 1}, indices({0, row.views}), noise);
  const float least = depth_of_texture(row, dips, noise);
  std::vector<Index> found;
  for (const auto& [view, column, reach, level, depth] : dips) {
    if (depth <= least) continue;
    found.push_back(view * row.columns + column);
    add_halo(row, view, column, noise, found);
    if (reach > 1) add_rest_of_blot(row, view, column, level - depth / 2, found);
  }
  for (const Index ray : found) row.mask(ray);
}

}  // namespace proxtomo
