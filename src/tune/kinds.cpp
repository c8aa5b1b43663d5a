#include "tune/kinds.hpp"

namespace proxtomo {
namespace {

struct Group {
  std::vector<Range> runs;
  Signature mean;
  double count = 1;

  [[nodiscard]] double difference(const Group& other) const {
    double most = 0;
    for (size_t i = 0; i < mean.size(); ++i) most = std::max(most, std::abs(mean[i] - other.mean[i]));
    return most;
  }
  /// Ward's: what joining them adds to the scatter within the groups.
  [[nodiscard]] double cost_of_joining(const Group& other) const {
    double total = 0;
    for (size_t i = 0; i < mean.size(); ++i) total += square(mean[i] - other.mean[i]);
    return total * count * other.count / (count + other.count);
  }
};

/// Joins the cheapest pair of groups up to `reach` places apart, for as long as any pair `belongs` together.
template <class Belongs>
void join_groups(std::vector<Group>& groups, size_t reach, const Belongs& belongs) {
  while (true) {
    std::tuple<double, size_t, size_t> best{kInfinity, 0, 0};
    for (size_t i = 0; i < groups.size(); ++i) {
      for (size_t j = i + 1; j <= i + reach && j < groups.size(); ++j) {
        if (belongs(groups[i], groups[j]))
          best = std::min(best, {groups[i].cost_of_joining(groups[j]), i, j});
      }
    }
    const auto [cost, first, second] = best;
    if (std::isinf(cost)) return;
    Group &kept = groups[first], &gone = groups[second];
    kept.count += gone.count;
    for (size_t i = 0; i < kept.mean.size(); ++i)
      kept.mean[i] = std::lerp(kept.mean[i], gone.mean[i], gone.count / kept.count);
    std::ranges::copy(gone.runs, std::back_inserter(kept.runs));
    std::ranges::sort(kept.runs, {}, &Range::begin);
    for (Index i = std::ssize(kept.runs) - 1; i > 0; --i) {
      if (kept.runs[i - 1].end != kept.runs[i].begin) continue;
      kept.runs[i - 1].end = kept.runs[i].end;
      kept.runs.erase(kept.runs.begin() + i);
    }
    groups.erase(groups.begin() + static_cast<Index>(second));
  }
}

}  // namespace

std::vector<SampleKind> kinds_among(const std::vector<Signature>& signatures, Index thinnest) {
  // The best settings follow about the root of the power, and are good within a factor of 1.5.
  const double alike = std::log(2.5);
  const Index count = std::ssize(signatures);
  std::vector<Group> groups;
  for (Index i = 0; i < count; ++i) {
    if (signatures[i].empty()) continue;
    const Index border = groups.empty() ? 0 : (groups.back().runs[0].end + i) / 2;
    if (!groups.empty()) groups.back().runs[0].end = border;
    groups.push_back({{{border, i + 1}}, signatures[i]});
  }
  if (groups.empty()) return {{{{0, count}}}};
  groups.back().runs[0].end = count;
  join_groups(groups, 1, [&](const Group& a, const Group& b) {
    return std::min(a.count, b.count) < thinnest || a.difference(b) < alike;
  });
  join_groups(groups, count, [&](const Group& a, const Group& b) { return a.difference(b) < alike; });
  join_groups(groups, count,
              [&](const Group& /*a*/, const Group& /*b*/) { return groups.size() > kMostKinds; });
  std::ranges::stable_sort(groups, std::greater(), &Group::count);
  std::vector<SampleKind> kinds;
  for (const Group& group : groups) {
    std::vector<Index> thickest;
    for (const Range run : group.runs) {
      std::vector<Index> solid = indices(run);
      std::erase_if(solid, [&](Index place) { return signatures[place].empty(); });
      if (solid.size() > thickest.size()) thickest = solid;
    }
    kinds.push_back({group.runs, thickest[thickest.size() / 2]});
  }
  return kinds;
}

}  // namespace proxtomo
