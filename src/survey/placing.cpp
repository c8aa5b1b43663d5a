#include "survey/placing.hpp"

#include "base/error.hpp"
#include "base/text.hpp"

namespace proxtomo {

Placing::Placing(std::vector<Glance> glances, std::vector<double> directions, const Scan& scan,
                 bool are_aligned)
    : glances_(std::move(glances)),
      detector_rows_(scan.rows()),
      directions_(std::move(directions)),
      names_(scan.part_names),
      are_aligned_(are_aligned) {}

std::shared_ptr<const Thumbnail> Placing::thumbnail(Index scan) const {
  constexpr size_t kKept = 6;
  const auto found = std::ranges::find_if(recent_, [&](const auto& kept) { return kept.first == scan; });
  auto wanted = found != recent_.end() ? found->second
                                       : std::make_shared<const Thumbnail>(glances_[scan], detector_rows_);
  if (found != recent_.end() || recent_.size() == kKept)
    recent_.erase(found != recent_.end() ? found : recent_.begin());
  return recent_.emplace_back(scan, std::move(wanted)).second;
}

Pairing Placing::pairing(Index from, Index to) const {
  constexpr double kSlackOfAxes = 0.1, kSlackOfSample = 0.02;
  return {
      thumbnail(from), thumbnail(to), are_aligned_ ? kSlackOfSample : kSlackOfAxes,
      [this](Index pick, double /*row*/) {
        return std::array{std::cos(directions_[pick]), std::sin(directions_[pick]), are_aligned_ ? 0.0 : 1.0};
      }};
}

bool Placing::differ_in_height() const {
  // A sample that changes may also move a little from step to step.
  const double least = std::max(4.0, glances_[0].lit().size() / 4.0);
  const auto is_far = [&](double offset) { return std::abs(offset) >= least; };
  bool are_unrelated = true;
  for (Index next = 1; next < count(); ++next) {
    const Pairing both = pairing(next - 1, next);
    const std::vector<double> starts = both.likely_offsets();
    if (const Overlap best = std::ranges::any_of(starts, is_far) ? both.best_fit(starts) : Overlap{};
        best.is_match() && is_far(best.offset.value))
      return true;
    are_unrelated = are_unrelated && both.are_unrelated(least);
  }
  return are_unrelated;
}

double Placing::rows_in(const Link& link) const {
  return rows_shared(glances_[link.from].lit(), glances_[link.to].lit(), link.overlap.offset.value);
}

std::vector<Placing::Link> Placing::chain(const std::vector<double>& heights) const {
  std::vector<Index> order = indices({0, count()});
  std::ranges::stable_sort(order, {}, [&](Index scan) { return heights[scan]; });
  std::vector<Link> links;
  for (Index i = 1; i < count(); ++i)
    links.push_back({order[i - 1], order[i], {{heights[order[i]] - heights[order[i - 1]], kInfinity}}});
  return links;
}

std::vector<Placing::Link> Placing::refined(const std::vector<double>& recorded) const {
  std::vector<Link> links = chain(recorded);
  for (auto& [from, to, overlap] : links) {
    // A pixel's size is often known to only a few percent.
    const double stated = overlap.offset.value,
                 margin = 1.5 + thumbnail(from)->rows_in_one + 0.03 * std::abs(stated);
    const Pairing both = pairing(from, to);
    std::vector<double> starts = both.likely_offsets(stated - margin, stated + margin);
    starts.insert(starts.begin(), stated);
    overlap = both.best_fit(starts);
    constexpr double kErrorOfRecord = 0.7;
    const double share = overlap.is_match() ? 1 / (1 + square(overlap.offset.error / kErrorOfRecord)) : 0;
    overlap.offset = {std::lerp(stated, overlap.offset.value, share),
                      share > 0 ? overlap.offset.error : kInfinity};
  }
  return links;
}

// The given order is tried first. Beyond that, each scan is tried with the few that look most like it.
std::vector<Placing::Link> Placing::searched() const {
  constexpr size_t kMostTried = 3;
  std::map<std::pair<Index, Index>, Overlap> tried;
  const auto overlap_of = [&](Index from, Index to) -> const Overlap& {
    if (!tried.contains({from, to})) {
      const Pairing both = pairing(from, to);
      tried[{from, to}] = both.best_fit(both.likely_offsets());
    }
    return tried.at({from, to});
  };
  std::vector<Link> links;
  std::vector<Index> joined{0}, left = indices({1, count()});
  const auto link_up = [&](Index from, Index to) {
    if (!overlap_of(from, to).is_match()) return false;
    links.push_back({from, to, overlap_of(from, to)});
    joined.push_back(to);
    std::erase(left, to);
    return true;
  };
  while (!left.empty() && link_up(joined.back(), left[0])) {
  }
  for (size_t i = 0; i < joined.size() && !left.empty(); ++i) {
    std::vector<std::pair<double, Index>> nearest(left.size());
    std::ranges::transform(left, nearest.begin(),
                           [&](Index to) { return std::pair(pairing(joined[i], to).distance(), to); });
    std::ranges::sort(nearest);
    for (size_t k = 0, failures = 0; k < nearest.size() && failures < kMostTried; ++k)
      failures += link_up(joined[i], nearest[k].second) ? 0 : 1;
  }
  return links;
}

std::vector<Place> Placing::places_from(const std::vector<Link>& links) const {
  // Less leaves no trace in the image.
  constexpr double kLeastSlip = 0.15, kLeastLevel = 0.002;
  std::vector<Place> places(count());
  for (const auto& [from, to, overlap] : links) {
    Place& place = places[to] = places[from];
    place.height += overlap.offset.value;
    const auto& [right, up, unused] = overlap.sideways;
    if (std::hypot(right.value, up.value) > std::max(kLeastSlip, 4 * std::hypot(right.error, up.error)))
      place.slip = {place.slip[0] + right.value, place.slip[1] + up.value};
    if (overlap.is_match() && std::abs(overlap.level) > kLeastLevel) place.level += overlap.level;
  }
  return places;
}

std::vector<Place> Placing::at(const std::vector<double>& heights) const {
  std::vector<Link> links = chain(heights);
  for (Link& link : links) {
    auto& [from, to, overlap] = link;
    const double given = overlap.offset.value;
    if (rows_in(link) < 0)
      reject("--heights leaves a gap of {:.3g} rows between {} and {}. Reconstruct each by itself",
             -rows_in(link), names_[from], names_[to]);
    if (const Overlap found = pairing(from, to).fit(given); found.is_match()) overlap = found;
    overlap.offset.value = given;
  }
  return places_from(links);
}

void Placing::check(const Link& link, Notes& notes) const {
  // Faults of the flats and the beam leave less.
  constexpr double kMostMismatch = 0.03, kMostStrangeness = 0.4;
  const auto& [from, to, overlap] = link;
  if (const double rows = rows_in(link); rows < 1)
    reject(
        "{} and {} do not overlap: by their recorded positions, {:.3g} rows lie between them. Reconstruct "
        "each by itself",
        names_[from], names_[to], std::max(0.0, -rows));
  if (overlap.mismatch > kMostMismatch && overlap.strangeness > kMostStrangeness)
    reject(
        "{} and {} show different things where they should overlap, so they are not of one still sample. "
        "Reconstruct each by itself. If they do belong together, give --heights, or --heights off for steps "
        "in time",
        names_[from], names_[to]);
  notes.warn("unchecked-height",
             "the overlap of {} and {} does not show its height, so the recorded one is taken. Look at a "
             "vertical cut, and give --heights if it is wrong",
             names_[from], names_[to]);
}

std::vector<Place> Placing::find(std::vector<double>& recorded, Notes& notes) const {
  const auto matches = [](const std::vector<Link>& links) {
    return std::ranges::count_if(links, [](const Link& link) { return link.overlap.is_match(); });
  };
  const auto mismatch = [](const std::vector<Link>& links) {
    double total = 0;
    for (const Link& link : links) total += link.overlap.mismatch;
    return total / links.size();
  };
  std::vector<Link> links = recorded.empty() ? std::vector<Link>{} : refined(recorded);
  if (!recorded.empty() && matches(links) < count() - 1) {
    std::vector<double> negated = recorded;
    std::ranges::transform(negated, negated.begin(), std::negate());

    if (std::vector<Link> others = refined(negated);
        std::pair(matches(others), -mismatch(others) - kClearlyLessMismatch) >
        std::pair(matches(links), -mismatch(links)))
      std::tie(recorded, links) = std::tie(negated, others);
  }
  if (matches(links) == count() - 1) return places_from(links);

  const std::vector<Link> found = searched();
  if (std::ssize(found) == count() - 1) {
    if (!recorded.empty())
      notes.warn("wrong-heights",
                 "the recorded positions do not fit the views, so the heights are from the views alone. "
                 "Check the pixel size");
    return places_from(found);
  }
  if (recorded.empty()) {
    std::vector<Index> left = indices({1, count()});
    for (const Link& link : found) std::erase(left, link.to);
    reject(
        "{} overlaps no scan that joins up with {}: it shows another sample, or a part too far away. "
        "Reconstruct it by itself. If they do belong together, give --heights, or --heights off for steps in "
        "time",
        names_[left[0]], names_[0]);
  }
  for (const Link& link : links) {
    if (!link.overlap.is_match()) check(link, notes);
  }
  return places_from(links);
}

}  // namespace proxtomo
