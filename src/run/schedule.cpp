#include "run/schedule.hpp"

namespace proxtomo {

Task Schedule::assign(int rank, BatchShape shape) {
  const Index ranks = std::ssize(held_), waiting = std::ssize(waiting_);
  Index size = shape.slices;
  if (shape.side_by_side <= 4 && !shape.slab_offset) {
    // So few slices cost about the same in any batch, so batches shrink to one and all ranks end together.
    size = std::clamp<Index>(waiting / (4 * ranks), 1, size);
  } else if (!shape.slab_offset && waiting < ranks * size) {
    // A part-filled batch costs nearly as much as a full one, so the rest goes out in one round.
    if (last_round_ == 0) last_round_ = ceil_div(waiting, ranks);
    size = std::min(size, last_round_);
  }
  if (waiting == 0 || (holds(rank) && ranks > 1 && waiting < 2 * ranks * size)) return {};
  const Index first = *waiting_.begin(),
              end = first + size - (shape.slab_offset ? (first + *shape.slab_offset) % size : 0);
  Range slices{first, first};
  while (slices.end < end && waiting_.erase(slices.end) > 0) held_[rank].insert(slices.end++);
  return {slices};
}

void Schedule::finish(Index slice) {
  for (std::set<Index>& slices : held_) slices.erase(slice);
  waiting_.erase(slice);
  left_.erase(slice);
}

Index Schedule::reclaim(int rank) {
  const Index count = std::ssize(held_[rank]);
  waiting_.merge(held_[rank]);
  last_round_ = 0;
  return count;
}

}  // namespace proxtomo
