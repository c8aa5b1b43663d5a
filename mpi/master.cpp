#include "mpi/master.hpp"

#include "base/text.hpp"
#include "mpi/protocol.hpp"

namespace proxtomo::mpi {

Master::Master(World& world, const Farm& farm, const std::vector<std::string>& hosts)
    : world_(world),
      farm_(farm),
      schedule_(farm.slices, world.size()),
      progress_(farm.total, farm.total - std::ssize(farm.slices)) {
  for (const std::string& host : hosts) ranks_.push_back({host});
  outcome_.times.resize(hosts.size());
}

void Master::take(const Message& message) {
  const Stopwatch busy;
  Rank& rank = ranks_[message.from];
  rank.heard_at = clock_.seconds();
  rank.stalled = false;
  if (message.tag == kRequest && std::ranges::count(asking_, message.from) == 0) {
    rank.shape = unpack<BatchShape>(message.body);
    asking_.push_back(message.from);
  }
  if (message.tag == kProgress) rank.partial = unpack<double>(message.body);
  if (message.tag == kDone) record(message);
  if (message.tag == kFailure) {
    auto failure = unpack<Failure>(message.body);
    if (failure.status == kFailed && world_.size() > 1)
      failure.message.insert(0, fmt::format("rank {} on {}: ", message.from, rank.host));
    stop(failure);
  }
  if (message.tag == kGoodbye) {
    rank.gone = true;
    const auto goodbye = unpack<Goodbye>(message.body);
    outcome_.times[message.from] = goodbye.times;
    if (goodbye.lost_write.status != kComplete) outcome_.lost_write = goodbye.lost_write;
  }
  if (message.tag == kRequest || message.tag == kDone) hand_out();
  outcome_.busy_seconds += busy.seconds();
}

void Master::record(const Message& message) {
  const auto done = unpack<Done>(message.body);
  ranks_[message.from].partial = std::max(0.0, ranks_[message.from].partial - 1);
  try {
    if (!done.image.empty()) farm_.volume->write_slice(done.record.slice, done.image);
    farm_.volume->write_record(done.record);
    farm_.on_slice();
    schedule_.finish(done.record.slice);
  } catch (const std::exception& error) {
    stop(Failure::from(error));
  }
}

void Master::hand_out() {
  if (std::isfinite(stopped_at_) || !schedule_.has_waiting()) return;
  std::erase_if(asking_, [&](int index) {
    const bool was_idle = !schedule_.holds(index);
    const std::vector<Index> batch = schedule_.assign(index, ranks_[index].shape);
    if (batch.empty()) return false;
    if (was_idle) ranks_[index].heard_at = clock_.seconds();
    world_.send(index, kAssign, pack(batch));
    ++outcome_.batches;
    return true;
  });
}

void Master::tend() {
  if (std::isfinite(stopped_at_)) return;
  if (schedule_.left() == 0) return stop({});
  const double now = clock_.seconds();
  double partial = 0;
  for (int index = 0; index < world_.size(); ++index) {
    Rank& rank = ranks_[index];
    if (!schedule_.holds(index)) continue;
    partial += rank.partial;
    const auto could_take_over = [&](const Rank& other) { return &other != &rank && !other.stalled; };
    if (now - rank.heard_at < farm_.stall_seconds || std::ranges::none_of(ranks_, could_take_over)) continue;
    say(fmt::format("warning: rank {} on {} has made no progress for {}; giving its {} to others", index,
                    rank.host, format_duration(now - rank.heard_at),
                    counted(schedule_.reclaim(index), "slice")));
    rank.stalled = true;
    std::erase(asking_, index);
    world_.send(index, kRevoke);
    hand_out();
  }
  progress_.update(farm_.total - schedule_.left(), partial);
}

void Master::stop(const Failure& failure) {
  if (outcome_.failure.status == kComplete && schedule_.left() > 0) outcome_.failure = failure;
  if (std::isfinite(stopped_at_)) return;
  stopped_at_ = clock_.seconds();
  for (int index = 0; index < world_.size(); ++index) world_.send(index, kStop);
}

bool Master::ended() const {
  constexpr double kPatience = 30, kPatienceWithStalled = 2;
  return std::ranges::all_of(ranks_, [&](const Rank& rank) {
    return rank.gone || clock_.seconds() > std::max(stopped_at_, rank.heard_at) +
                                               (rank.stalled ? kPatienceWithStalled : kPatience);
  });
}

Outcome Master::outcome() const {
  Outcome outcome = outcome_;
  // A stop that came as the last slices were being written stopped nothing.
  if (schedule_.left() == 0) outcome.failure = {};
  for (int index = 0; index < world_.size(); ++index) {
    if (!ranks_[index].gone) outcome.silent.push_back(index);
  }
  return outcome;
}

}  // namespace proxtomo::mpi
