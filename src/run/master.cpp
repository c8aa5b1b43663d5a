#include "run/master.hpp"

#include "base/text.hpp"

namespace proxtomo {

Master::Master(World& world, const Farm& farm)
    : world_(world),
      farm_(farm),
      schedule_(farm.slices, world.size(), farm.layout),
      ranks_(world.size()),
      pace_(farm.total, farm.total - std::ssize(farm.slices), farm.expected_seconds, world.size() * batch()) {
  harvest_.times.resize(ranks_.size());
}

Index Master::batch() const { return farm_.shape.slab_offset ? farm_.shape.slices * farm_.layout.window : 1; }

void Master::take(const Message& message) {
  const Stopwatch busy;
  Rank& rank = ranks_[message.from];
  rank.heard_at = world_.seconds();
  const bool is_back = std::exchange(rank.is_set_aside, false);
  if (message.tag == kRequest) {
    rank.shape = unpack<BatchShape>(message.body);
    asking_.push_back(message.from);
  }
  if (message.tag == kProgress) rank.partial = unpack<double>(message.body);
  if (message.tag == kDone) record(message);
  if (message.tag == kFailure) stop(world_.located(unpack<Failure>(message.body), message.from));
  if (message.tag == kGoodbye) {
    rank.gone = true;
    const auto goodbye = unpack<Goodbye>(message.body);
    harvest_.times[message.from] = goodbye.times;
    if (goodbye.lost_write) harvest_.lost_write = world_.located(goodbye.lost_write, message.from);
  }
  if (message.tag == kRequest || message.tag == kDone || is_back) hand_out();
  harvest_.busy_seconds += busy.seconds();
}

void Master::record(const Message& message) {
  const auto done = unpack<Done>(message.body);
  ranks_[message.from].partial = std::max(0.0, ranks_[message.from].partial - 1);
  if (const Failure failure = Failure::of([&] { farm_.record(done); }))
    return stop(world_.located(failure, 0));
  schedule_.finish(done.record.slice);
}

void Master::hand_out() {
  if (std::isfinite(stopped_at_) || !schedule_.has_waiting()) return;
  std::erase_if(asking_, [&](int index) {
    if (ranks_[index].is_set_aside) return false;
    const bool was_idle = !schedule_.holds(index);
    const Task task = schedule_.assign(index, ranks_[index].shape);
    if (task.slices.empty()) return false;
    if (was_idle) ranks_[index].heard_at = world_.seconds();
    world_.send(index, kAssign, pack(task));
    ++harvest_.batches;
    return true;
  });
}

void Master::set_aside(int index, const std::string& why) {
  const Index slices = schedule_.reclaim(index);
  world_.caller.tell(
      {Note::Level::warning, "lost-rank",
       fmt::format("{} {}; {}", world_.name(index), why,
                   slices == 0 ? "going on without it"
                               : fmt::format("giving its {} to others", counted(slices, "slice")))});
  ranks_[index].is_set_aside = true;
  world_.send(index, kRevoke, {});
  hand_out();
}

void Master::tend() {
  if (std::isfinite(stopped_at_)) return;
  if (schedule_.left() == 0) return stop({});
  const double now = world_.seconds();
  std::vector<double> partials(ranks_.size());
  int dead = 0;
  for (int index = 0; index < world_.size(); ++index) {
    Rank& rank = ranks_[index];
    if (world_.presence(index).is_dead) {
      ++dead;
      if (!rank.is_set_aside) set_aside(index, "sends no heartbeat");
    }
    if (!schedule_.holds(index)) continue;
    partials[index] = rank.partial;
    const auto could_take_over = [&](const Rank& other) { return &other != &rank && !other.is_set_aside; };
    if (now - rank.heard_at < rank.patience * farm_.stall_seconds ||
        std::ranges::none_of(ranks_, could_take_over))
      continue;
    // Ranks whose steps take longer than the limit must not pass a batch round for ever.
    rank.patience *= 2;
    set_aside(index, "has made no progress for " + format_duration(now - rank.heard_at));
  }
  // A master that hears so few may itself be cut off, and must make way for a new job.
  if (2 * dead > world_.size())
    stop({Cause::lost_rank,
          fmt::format("{} of the {} ranks send no heartbeat to {}", dead, world_.size(), world_.name(0))});
  const Headway headway =
      pace_.after(farm_.total - schedule_.left(), sum(partials), schedule_.idle_at_end(partials, batch()));
  world_.caller.show(headway);
  farm_.on_progress(headway.seconds_left);
}

void Master::stop(const Failure& failure) {
  if (!harvest_.failure && schedule_.left() > 0) harvest_.failure = failure;
  if (std::isfinite(stopped_at_)) return;
  stopped_at_ = world_.seconds();
  for (int index = 0; index < world_.size(); ++index) world_.send(index, kStop, {});
}

bool Master::ended() const {
  const double waited = world_.seconds() - stopped_at_;
  // A rank with a heartbeat is waited for, however slow its disk.
  return waited >= 0 && std::ranges::all_of(indices({0, world_.size()}), [&](Index index) {
           const Presence presence = world_.presence(static_cast<int>(index));
           return ranks_[index].gone || presence.is_dead ||
                  (presence.is_quiet && (ranks_[index].is_set_aside || waited > farm_.stall_seconds)) ||
                  std::min(waited, presence.idle) > farm_.hang_seconds;
         });
}

Harvest Master::harvest() const {
  Harvest harvest = harvest_;
  // A stop that came as the last slices were being written stopped nothing.
  if (schedule_.left() == 0) harvest.failure = {};
  for (int index = 0; index < world_.size(); ++index) {
    if (!ranks_[index].gone) harvest.silent.push_back(index);
  }
  return harvest;
}

}  // namespace proxtomo
