#include "run/block.hpp"

namespace proxtomo {
namespace {

template <class Joins>
std::vector<Range> runs_within(Range all, const Joins& joins) {
  std::vector<Range> runs;
  for (const Index i : indices(all)) {
    if (i == all.begin || !joins(i) || !joins(i - 1)) runs.push_back({i, i});
    ++runs.back().end;
  }
  return runs;
}

}  // namespace

bool Block::is_wanted(Index slice) {
  return std::ranges::any_of(indices(steps), [&](Index step) { return at(slice, step).record.has_value(); });
}

std::vector<Block> cut_apart(Block whole, bool are_tied) {
  const auto has_beam_in = [&](Range slices, Range steps) {
    return std::ranges::any_of(indices({0, slices.size() * steps.size()}), [&](Index i) {
      return whole.at(slices.begin + i % slices.size(), steps.begin + i / slices.size()).has_beam;
    });
  };
  const auto is_tied = [&](Index step) { return are_tied && has_beam_in(whole.slices, {step, step + 1}); };
  std::vector<Block> blocks;
  for (const Range steps : runs_within(whole.steps, is_tied)) {
    for (const Range slices : runs_within(whole.slices, [&](Index slice) {
           return has_beam_in({slice, slice + 1}, steps);
         })) {
      Block& block = blocks.emplace_back(Block{slices, steps, whole.kept, whole.backend});
      for (const Index step : indices(steps)) {
        for (const Index slice : indices(slices)) block.at(slice, step) = std::move(whole.at(slice, step));
      }
      if (block.wanted() == 0) blocks.pop_back();
    }
  }
  return blocks;
}

}  // namespace proxtomo
