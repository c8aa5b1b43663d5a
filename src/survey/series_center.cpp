#include "survey/steps.hpp"

namespace proxtomo {
namespace {

/// Places among the views of the means.
std::vector<Index> places_of(const BandMeans& means, Range views) {
  const auto place = [&](Index view) {
    return std::ranges::lower_bound(means.views, view) - means.views.begin();
  };
  return indices({place(views.begin), place(views.end)});
}

/// Where the views of two steps match as mirror images.
double matched_center(const BandMeans& means, Range views) {
  const std::vector<Index> places = places_of(means, views);
  if (places.size() < 2) return kNaN;
  const Index columns = means.columns.size();
  Sinograms some;
  for (const std::vector<float>& band : means.sinograms)
    some.emplace_back(band.begin() + places.front() * columns, band.begin() + (places.back() + 1) * columns);
  const std::optional<Match> match = match_opposites(some, picked(means.angles, places));
  return match && match->is_good() ? match->center + means.columns.begin : kNaN;
}

}  // namespace

// Motion draws the axis to one side in a half turn, and to the other in the next. A mean whose weights fall
// smoothly to its ends cancels that, even where the speed changes.
causes::Estimate center_through_steps(const Scan& scan, const Request& request, const Sighting& seen,
                                      const Preparation& start, causes::Estimate rough) {
  constexpr double kError = 0.15;
  constexpr size_t kLeastViews = 8;
  Preparation near = start;
  near.calibration.center = rough.value;
  causes::Scene scene = causes::scene_of(scan, request, seen.means, seen.edges, near);
  const Index count = std::ssize(seen.steps) - (scene.is_wide() ? 1 : 0);
  const double reach = std::max(3.0, 0.01 * seen.means.columns.size());
  double total = 0, weights = 0;
  for (Index i = 0; i < count; ++i) {
    scene.usable = picked(seen.means.views, places_of(seen.means, seen.steps[i]));
    if (scene.usable.size() < kLeastViews) return rough;
    const double center = scene.is_wide()
                              ? matched_center(seen.means, {seen.steps[i].begin, seen.steps[i + 1].end})
                              : causes::center_of(scene).value;
    if (!(center > seen.means.columns.begin && center < seen.means.columns.end)) return rough;
    // Few views can match at a wrong place, such as the edge of a slit.
    if (scene.is_wide() && std::abs(center - rough.value) > reach) return rough;
    const double weight = square(std::sin(kPi * (i + 1) / (count + 1)));
    total += weight * center;
    weights += weight;
  }
  return weights > 0 ? causes::Estimate{total / weights, kError} : rough;
}

}  // namespace proxtomo
