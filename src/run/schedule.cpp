#include "run/schedule.hpp"

namespace proxtomo {

Task Schedule::assign(int rank, BatchShape shape) {
  const Index ranks = std::ssize(held_), waiting = ceil_div(std::ssize(waiting_), layout_.window);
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
  const Index first_step = *waiting_.begin() / layout_.slices / layout_.window * layout_.window;
  const Range steps{first_step, std::min(layout_.steps, first_step + layout_.window)};
  Index first = layout_.slices;
  for (const Index step : indices(steps)) {
    if (const auto next = waiting_.lower_bound(step * layout_.slices); next != waiting_.end())
      first = std::min(first, *next - step * layout_.slices);
  }
  const Index end =
      std::min(layout_.slices, first + size - (shape.slab_offset ? (first + *shape.slab_offset) % size : 0));
  Task task{{first, first}, steps};
  for (; task.slices.end < end; ++task.slices.end) {
    std::vector<Index> spared;
    for (const Index step : indices(steps)) {
      const Index image = step * layout_.slices + task.slices.end;
      waiting_.erase(image) > 0 ? static_cast<void>(held_[rank].insert(image)) : spared.push_back(image);
    }
    if (std::ssize(spared) == steps.size()) break;
    task.spared.insert(task.spared.end(), spared.begin(), spared.end());
  }
  return task;
}

void Schedule::finish(Index slice) {
  for (std::set<Index>& slices : held_) slices.erase(slice);
  waiting_.erase(slice);
  left_.erase(slice);
}

double Schedule::idle_at_end(const std::vector<double>& partials, Index batch) const {
  std::vector<double> loads(held_.size());
  for (size_t rank = 0; rank < loads.size(); ++rank)
    loads[rank] = std::max(0.0, held_[rank].size() - partials[rank]);
  std::ranges::sort(loads);
  // Whoever is free first takes the next batch, round after round.
  const Index ranks = std::ssize(loads), waiting = std::ssize(waiting_), rounds = waiting / (ranks * batch);
  for (Index rest = waiting - rounds * ranks * batch; double& load : loads)
    load += std::min(batch, std::exchange(rest, std::max<Index>(0, rest - batch)));
  return ranks * std::ranges::max(loads) - sum(loads);
}

Index Schedule::reclaim(int rank) {
  const Index count = std::ssize(held_[rank]);
  waiting_.merge(held_[rank]);
  last_round_ = 0;
  return count;
}

}  // namespace proxtomo
