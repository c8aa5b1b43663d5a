#include "mpi/schedule.hpp"

namespace proxtomo::mpi {

Range Schedule::assign(int rank, BatchShape shape) {
  const Index ranks = std::ssize(held_), waiting = std::ssize(waiting_);
  Index size = shape.slices;
  if (shape.side_by_side == 1) {
    // Slices cost the same in any batch, so batches shrink to one and all ranks end together.
    size = std::clamp<Index>(waiting / (4 * ranks), 1, size);
  } else if (waiting < ranks * size) {
    // A part-filled batch costs nearly as much as a full one, so the rest goes out in one round.
    if (last_round_ == 0) last_round_ = ceil_div(waiting, ranks);
    size = std::min(size, last_round_);
  }
  if (waiting == 0 || (holds(rank) && ranks > 1 && waiting < 2 * ranks * size)) return {};
  Range batch{*waiting_.begin(), *waiting_.begin()};
  while (batch.size() < size && waiting_.erase(batch.end) > 0) held_[rank].insert(batch.end++);
  return batch;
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

}  // namespace proxtomo::mpi
