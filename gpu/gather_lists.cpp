#include "gpu/gather_lists.hpp"

#include <numeric>

#include "base/error.hpp"
#include "base/threads.hpp"

namespace proxtomo::gpu {
namespace {

constexpr Index kTapsAbove = Visit::kTaps - 1;
/// A sample is visited at most 42 times, and a part has at least half this many visits.
constexpr Index kMostVisitsInRun = 128;
/// A block's threads take a square of cells, which share most of their samples. A strip is as wide.
constexpr Index kTileSide = 16;

GridPlace place_of(const cpu::FourierPlan::Placed& placed, Index grid) {
  const Index row = wrap(Index{placed.sample.first} - cpu::FourierPlan::kColumnMargin, grid);
  return {static_cast<std::uint16_t>(placed.column), static_cast<std::uint16_t>(row),
          placed.sample.column_phase, placed.sample.row_phase};
}

using SlotAndPlace = std::pair<std::uint32_t, GridPlace>;

/// list(column, first row, visit) for each sample, in each of `columns` that it or its conjugate touches.
/// One whose rows wrap round is listed a second time, from above the first row.
template <class List>
void each_visit(std::span<const SlotAndPlace> samples, Range columns, Index grid, const List& list) {
  for (const SlotAndPlace& sample : samples) {
    const GridPlace place = sample.second;
    for (int across = 0; across < Visit::kTaps; ++across) {
      const auto add = [&](Index column, Index first_row, int mirrored) {
        if (column < columns.begin || column >= columns.end) return;
        for (Index row = first_row; row >= -kTapsAbove; row -= grid) {
          list(column, row,
               Visit{sample.first, static_cast<std::uint16_t>(place.column_phase * Visit::kRow + across),
                     static_cast<std::uint16_t>(mirrored + place.row_phase * Visit::kRow +
                                                (row & (Visit::kRow - 1)))});
        }
      };
      const Index column = place.column + across - cpu::FourierPlan::kColumnsBefore;
      add(column, place.row, 0);
      if (column <= 0 || column >= grid / 2)
        add(column <= 0 ? -column : grid - column, wrap(-place.row - kTapsAbove, grid), Visit::kMirrored);
    }
  }
}

void add_runs(StripLists& lists, Range visits, Index cell, Index row) {
  const Index count = std::max<Index>(1, ceil_div(visits.size(), kMostVisitsInRun));
  const std::uint32_t first_part = lists.end_of_parts();
  if (count > 1)
    lists.crowded.push_back(
        {static_cast<std::uint32_t>(cell), first_part, static_cast<std::uint32_t>(count)});
  for (Index k = 0; k < count; ++k) {
    const Range part = count > 1 ? share(visits.size(), k, count) : Range{0, visits.size()};
    lists.runs.push_back({static_cast<std::uint32_t>(visits.begin + part.begin),
                          static_cast<std::uint32_t>(part.size()),
                          static_cast<std::uint32_t>(count > 1 ? first_part + k : cell),
                          static_cast<std::uint16_t>(row), count > 1});
  }
}

/// A warp takes as long as its longest run, so a tile's runs go in the order of their lengths.
void sort_by_length(std::span<Run> runs) {
  std::array<Index, kMostVisitsInRun + 2> next{};
  for (const Run& run : runs) ++next[run.count + 1];
  std::partial_sum(next.begin(), next.end(), next.begin());
  for (const Run& run : std::vector(runs.begin(), runs.end())) runs[next[run.count]++] = run;
}

/// Visits and parts count from the strip's first.
StripLists list_strip(std::span<const SlotAndPlace> samples, Range columns, Index grid) {
  const auto bin = [&](Index column, Index first_row) {
    return (column - columns.begin) * (grid + kTapsAbove) + kTapsAbove + first_row;
  };
  std::vector<Index> starts(bin(columns.end, -kTapsAbove) + 1);
  each_visit(samples, columns, grid,
             [&](Index column, Index row, Visit /*visit*/) { ++starts[bin(column, row) + 1]; });
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  StripLists lists{std::vector<Visit>(starts.back())};
  std::vector<Index> next = starts;
  each_visit(samples, columns, grid,
             [&](Index column, Index row, Visit visit) { lists.visits[next[bin(column, row)]++] = visit; });

  // A visit is in the runs of kTaps cells.
  lists.runs.reserve(grid * columns.size() + Visit::kTaps * starts.back() / kMostVisitsInRun);
  for (Index top = 0; top < grid; top += kTileSide) {
    const Index first = std::ssize(lists.runs);
    for (Index row = top; row < std::min(top + kTileSide, grid); ++row) {
      for (Index column = columns.begin; column < columns.end; ++column)
        add_runs(lists, {starts[bin(column, row - kTapsAbove)], starts[bin(column, row) + 1]},
                 row * (grid / 2 + 1) + column, row);
    }
    sort_by_length(std::span(lists.runs).subspan(first));
  }
  return lists;
}

/// Makes each strip's visits and parts count from those of the first strip.
void join(std::vector<StripLists>& strips, int threads) {
  std::vector<Index> visits_before{0}, parts_before{0};
  for (const StripLists& strip : strips) {
    visits_before.push_back(visits_before.back() + std::ssize(strip.visits));
    parts_before.push_back(parts_before.back() + strip.end_of_parts());
  }
  if (visits_before.back() > std::numeric_limits<std::int32_t>::max())
    reject("the scan has too many rays for a GPU. Use --bin, or --backend cpu");
  parallel_for(threads, std::ssize(strips), [&](Index i) {
    for (Run& run : strips[i].runs) {
      run.first += visits_before[i];
      if (run.is_part) run.target += parts_before[i];
    }
    for (CrowdedCell& cell : strips[i].crowded) cell.first_part += parts_before[i];
  });
}

}  // namespace

GatherLists list_visits(const cpu::FourierPlan& plan, int threads) {
  constexpr Index kReach = Visit::kTaps / 2;
  const Index stored = plan.grid / 2 + 1;
  GatherLists lists{std::vector<GridPlace>(plan.factors.size()),
                    std::vector<StripLists>(ceil_div(stored, kTileSide))};
  parallel_for(threads, std::ssize(lists.strips), [&](Index strip) {
    const Range columns{strip * kTileSide, std::min((strip + 1) * kTileSide, stored)};
    std::vector<SlotAndPlace> samples;
    for (const auto& placed : plan.samples_in({columns.begin - kReach, columns.end + kReach})) {
      const auto& [slot, place] = samples.emplace_back(placed.sample.slot, place_of(placed, plan.grid));
      if (placed.column / kTileSide == strip) lists.places[slot] = place;
    }
    lists.strips[strip] = list_strip(samples, columns, plan.grid);
  });
  join(lists.strips, threads);
  return lists;
}

}  // namespace proxtomo::gpu
