#include "survey/overlap.hpp"

#include "survey/overlap_fit.hpp"

namespace proxtomo {
namespace {

/// With fewer rows in common, two scans cannot be told from ones that only come near each other.
constexpr double kLeastOverlap = 2.5;
constexpr Index kThumbnailRows = 256, kThumbnailColumns = 48;

/// By the offset in detector rows.
std::vector<std::pair<double, Likeness>> likeness_in_rows(const Pairing& pairing, Feature feature) {
  const Sketch &a = pairing.a->sketch, &b = pairing.b->sketch;
  std::vector<std::pair<double, Likeness>> all;
  for (const auto& [rows, found] : likeness_by_offset(a, b, feature, ceil_index(pairing.slack * a.columns)))
    all.emplace_back(a.top - b.top + pairing.a->rows_in_one * rows, found);
  return all;
}

}  // namespace

Thumbnail::Thumbnail(Glance whole, Index detector_rows)
    : glance(std::move(whole)),
      rows_in_one(ceil_div(detector_rows, kThumbnailRows)),
      sketch(
          glance.sketch(glance.lit(), rows_in_one, std::max<Index>(1, glance.columns() / kThumbnailColumns))),
      variety(likeness_of(sketch, sketch, Feature::departures).has_structure()
                  ? power_of(sketch, Feature::departures)
                  : 0) {}

std::vector<double> Pairing::likely_offsets(double least, double most) const {
  std::vector<double> offsets;
  for (const Feature feature : {Feature::values, Feature::slopes}) {
    std::pair best{-kInfinity, kNaN};
    for (const auto& [offset, found] : likeness_in_rows(*this, feature)) {
      // A long overlap that is roughly alike must not outweigh a short one that is the same.
      const double score = feature == Feature::values
                               ? -found.distance()
                               : found.significance() * square(std::clamp(found.agreement(), 0.1, 1.0));
      if (offset >= least && offset <= most && (feature == Feature::values || found.is_match()))
        best = std::max(best, {score, offset});
    }
    if (!std::isnan(best.second)) offsets.push_back(best.second);
  }
  return offsets;
}

double Pairing::distance() const {
  double least = kInfinity;
  for (const auto& [offset, found] : likeness_in_rows(*this, Feature::values))
    least = std::min(least, found.distance());
  return least;
}

bool Pairing::are_unrelated(double most) const {
  // A sample that changes is still much as it was a step before.
  constexpr double kSomeAgreement = 0.4;
  const auto is_near = [&](const auto& at) { return std::abs(at.first) <= most && at.second.is_match(); };
  const auto all = likeness_in_rows(*this, Feature::departures);
  const auto level = std::ranges::min_element(all, {}, [](const auto& at) { return std::abs(at.first); });
  return level != all.end() && level->second.has_structure() && level->second.agreement() < kSomeAgreement &&
         std::ranges::none_of(likeness_in_rows(*this, Feature::slopes), is_near);
}

Overlap Pairing::fit(double start) const {
  constexpr Index kWindowRows = 32, kMostWindows = 3;
  const Index doubt = a->rows_in_one, reach = reach_for(doubt);
  const Range above = a->glance.lit(), below = b->glance.lit(),
              common = above.common_with(
                  {floor_index(below.begin + start) - reach, ceil_index(below.end + start) + reach});
  std::vector<StripPair> windows;
  const Index count = std::clamp<Index>(common.size() / (kWindowRows + reach), 1, kMostWindows);
  for (Index i = 0; i < count && !common.empty(); ++i) {
    const Range part = share(common.size(), i, count),
                rows = run_about((part.begin + part.end) / 2, kWindowRows + reach, common.size())
                           .moved(common.begin),
                others = below.common_with(
                    {floor_index(rows.begin - start) - reach - 3, ceil_index(rows.end - start) + reach + 3});
    if (!others.empty()) windows.push_back({a->glance.sketch(rows), b->glance.sketch(others)});
  }
  Overlap found = fit_windows(std::move(windows), start, doubt, ways, a->variety + b->variety);
  if (rows_shared(above, below, found.offset.value) < kLeastOverlap ||
      std::abs(found.offset.value - start) >= reach)
    found.offset.error = kInfinity;
  return found;
}

Overlap Pairing::best_fit(std::vector<double> starts) const {
  std::vector<Overlap> fits;
  while (!starts.empty()) {
    const double start = starts[0];
    const Overlap& found = fits.emplace_back(fit(start));
    std::erase_if(starts, [&](double other) {
      return other == start || (found.is_match() && std::abs(other - found.offset.value) <= a->rows_in_one);
    });
  }
  if (fits.empty()) return {};
  return std::ranges::min(
      fits, {}, [](const Overlap& found) { return found.is_match() ? found.strangeness : kInfinity; });
}

}  // namespace proxtomo
