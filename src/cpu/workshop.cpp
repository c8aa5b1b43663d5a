#include "cpu/workshop.hpp"

#include "base/threads.hpp"
#include "solve/settings.hpp"

namespace proxtomo::cpu {

Cell* Workshop::Room::holding(Index cells) {
  if (cells > cells_) {
    buffer_.reset();
    buffer_ = host_buffer(cells * kFloatsInCell);
    cells_ = cells;
  }
  return reinterpret_cast<Cell*>(buffer_.get());
}

// Long runs gain from what their neighbours fetched, and short ones at the end let the threads finish
// together.
void Workshop::Group::sweep(Index count, Index cells, const std::function<void(Range, Cell*)>& work) const {
  const Index threads = std::ssize(seats_), shortest = ceil_div(count, 32 * threads);
  std::vector<Range> runs;
  for (Index first = 0; first < count; first = runs.back().end) {
    const Index length = threads == 1 ? count : std::max(shortest, (count - first) / (2 * threads));
    runs.push_back({first, std::min(count, first + length)});
  }
  in_parallel(static_cast<int>(threads), std::ssize(runs),
              [&](Index run, int seat) { work(runs[run], seats_[seat].lines.holding(cells)); });
}

// Small groups go to a thread each. A large one is shared, which takes one set of spectra in place of many.
void Workshop::each_group(Index slices, Index width, const std::function<void(const Group&)>& work) {
  const Index groups = ceil_div(slices, kQuadSlices);
  const int within = width > kWidestSmall || groups < threads() ? threads() : 1;
  in_parallel(threads() / within, groups, [&](Index group, int seat) {
    work({{group * kQuadSlices, std::min(slices, (group + 1) * kQuadSlices)},
          std::span(seats_).subspan(seat, within)});
  });
}

}  // namespace proxtomo::cpu
