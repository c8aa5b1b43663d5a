#include "scan/timeline.hpp"

#include <complex>

namespace proxtomo {
namespace {

/// From each view to the next. A whole turn against the stage's way is a wrap, and is taken off.
std::vector<double> turns_between(const std::vector<double>& angles, Range views) {
  std::vector<double> turns, shortest;
  for (Index view = views.begin + 1; view < views.end; ++view) {
    turns.push_back(angles[view] - angles[view - 1]);
    shortest.push_back(std::remainder(turns.back(), 2 * kPi));
  }
  const bool goes_back = 2 * std::ranges::count_if(shortest, [](double turn) { return turn < 0; }) >
                         std::ranges::count_if(shortest, [](double turn) { return turn != 0; });
  for (size_t i = 0; i < turns.size(); ++i) {
    if ((turns[i] < 0) != goes_back) turns[i] = shortest[i];
  }
  return turns;
}

double usual_turn(std::vector<double> turns) {
  for (double& turn : turns) turn = std::abs(std::remainder(turn, 2 * kPi));
  return median(turns);
}

/// Any Fibonacci number of golden angles in a row is as even as such angles get.
Index fibonacci_near(double wanted) {
  Index lower = 13, upper = 21;
  while (square(wanted) > lower * upper) lower = std::exchange(upper, lower + upper);
  return lower;
}

/// A burst is a run of views with no jump in its angles. `turns` start at its first view.
void add_sweeps(Range burst, std::span<const double> turns, double span, std::vector<Range>& sweeps) {
  const size_t earlier = sweeps.size();
  Index first = burst.begin;
  double place = 0, low = 0, high = 0;
  for (Index view = first + 1; view < burst.end; ++view) {
    if (view == first) continue;
    place += turns[view - 1 - burst.begin];
    low = std::min(low, place);
    high = std::max(high, place);
    // The views stand for one spacing more than lies between the first and the last. Half of one is slack.
    if ((high - low) * (1 + 1.5 / (view - first)) < span) continue;
    sweeps.push_back({std::exchange(first, view + 1), view + 1});
    place = low = high = 0;
  }
  if (first == burst.end) return;
  if (sweeps.size() > earlier && high - low > span / 8) {
    sweeps.push_back({burst.end - sweeps.back().size(), burst.end});
  } else if (sweeps.empty() || high - low > span / 2) {
    sweeps.push_back({first, burst.end});
  } else {
    sweeps.back().end = burst.end;
  }
}

std::vector<Range> sweeps_in(const std::vector<double>& angles, Range views, double span, Index columns) {
  constexpr double kLeap = radians(35), kLeastJump = radians(20), kJumpOverUsual = 4;
  const std::vector<double> turns = turns_between(angles, views);
  const double usual = usual_turn(turns);
  if (usual > kLeap) {
    const Index length = std::min(views.size(), fibonacci_near(span / kPi * columns / 3));
    return even_runs(views, length, length);
  }
  std::vector<Range> sweeps;
  for (Index first = 0, end = 1; end <= views.size(); ++end) {
    if (end < views.size() && std::abs(turns[end - 1]) < std::max(kLeastJump, kJumpOverUsual * usual))
      continue;
    add_sweeps({views.begin + first, views.begin + end}, std::span(turns).subspan(first), span, sweeps);
    first = end;
  }
  // A scan may begin with a few stray views.
  if (sweeps.size() > 1 && 4 * sweeps[0].size() < sweeps[1].size()) {
    sweeps[1].begin = views.begin;
    sweeps.erase(sweeps.begin());
  }
  return sweeps;
}

/// For each view, the views that the stage had time for before it.
std::vector<double> clock_of_angles(const Scan& scan, const std::vector<double>& angles) {
  std::vector<double> clock{0};
  for (const Range part : scan.parts()) {
    const std::vector<double> turns = turns_between(angles, part);
    const double usual = usual_turn(turns), way = median(turns);
    if (part.begin > 0) clock.push_back(clock.back() + 1);
    for (const double turn : turns) {
      // Just half a turn may be the stage's way back.
      const bool is_pause = usual > 0 && turn * way > 0 && std::abs(turn) > std::max(4 * usual, kPi / 2) &&
                            std::abs(std::abs(turn) - kPi) > 1e-3;
      clock.push_back(clock.back() + (is_pause ? std::abs(turn) / usual : 1));
    }
  }
  return clock;
}

}  // namespace

std::vector<double> Timeline::times() const {
  std::vector<double> all(steps.size());
  std::ranges::transform(steps, all.begin(), &TimeStep::time);
  return all;
}

double Timeline::interval() const {
  std::vector<double> gaps;
  for (size_t step = 1; step < steps.size(); ++step) gaps.push_back(steps[step].time - steps[step - 1].time);
  return gaps.empty() ? 1 : quantile(gaps, 0.4);
}

// A change that wanders at random has a variance in proportion to its time.
std::vector<double> Timeline::closeness(Range some) const {
  constexpr double kClosest = 1.5;
  const double usual = interval();
  std::vector<double> shares;
  for (Index step = some.begin + 1; step < some.end; ++step) {
    const double gap = steps[step].time - steps[step - 1].time;
    shares.push_back(gap > 0 && usual > 0 ? std::min(kClosest, usual / gap) : 1);
  }
  return shares;
}

std::vector<Range> sweeps_of(const Scan& scan, const std::vector<double>& angles, double span,
                             Index columns) {
  std::vector<Range> all;
  for (const Range part : scan.parts()) {
    const std::vector<Range> own = sweeps_in(angles, part, span, columns);
    const bool leaps = usual_turn(turns_between(angles, part)) > kPi / 4;
    if (part.size() < scan.views.size() && (leaps || part.size() < 2.5 * own[0].size())) {
      all.push_back(part);
    } else {
      all.insert(all.end(), own.begin(), own.end());
    }
  }
  return all;
}

std::vector<Range> even_runs(Range views, Index length, Index stride) {
  std::vector<Range> runs;
  for (Index first = views.begin; first + length <= views.end; first += stride)
    runs.push_back({first, first + length});
  if (stride > length) return runs;
  if (8 * (views.end - runs.back().end) > stride) runs.push_back({views.end - length, views.end});
  runs.back().end = views.end;
  return runs;
}

bool face_alike(const std::vector<double>& angles, Range first, Range second) {
  const auto facing = [&](Range views) {
    std::complex<double> total;
    for (const Index view : indices(views)) total += std::polar(1.0 / views.size(), angles[view]);
    return total;
  };
  // That of a half turn is 2 / pi long, and that of a whole turn is zero.
  return std::abs(facing(first) - facing(second)) < 0.4;
}

Timeline timeline_of(const Scan& scan, const std::vector<double>& angles, const std::vector<Range>& runs) {
  Timeline timeline{.is_in_seconds = !scan.times.empty()};
  const std::vector<double> clock = timeline.is_in_seconds ? scan.times : clock_of_angles(scan, angles);
  const auto time_of = [&](Range views) { return mean(std::span(clock).subspan(views.begin, views.size())); };
  for (const Range views : runs) {
    const double first_to_last = clock[views.end - 1] - clock[views.begin];
    timeline.steps.push_back({views, time_of(views) - time_of(runs[0]),
                              first_to_last * views.size() / std::max<Index>(1, views.size() - 1)});
  }
  const double unit = timeline.is_in_seconds ? 1 : timeline.interval();
  for (TimeStep& step : timeline.steps) step = {step.views, step.time / unit, step.duration / unit};
  return timeline;
}

}  // namespace proxtomo
