#include "mpi/watch.hpp"

#include "base/node.hpp"
#include "base/ranks.hpp"
#include "base/text.hpp"

namespace proxtomo::mpi {
namespace {

constexpr double kTickSeconds = 0.1;
constexpr double kSecondsToLeave = 10;

}  // namespace

Watch::Watch(Patience patience, std::function<void(const Failure&)> give_up, Patience when_stopping)
    : give_up_(std::move(give_up)),
      patience_{patience.silence},
      when_stopping_(when_stopping),
      launch_seconds_(patience.for_launch(launched_ranks())),
      ticker_(kTickSeconds, [this] { tick(); }) {}

void Watch::joined(int rank, std::vector<std::string> hosts, bool has_beats) {
  const std::scoped_lock lock(mutex_);
  rank_ = rank;
  has_beats_ = has_beats;
  for (std::string& host : hosts) ranks_.push_back({std::move(host), {}, now_, now_});
}

void Watch::expect(Patience patience, const Interrupt& interrupt) {
  const std::scoped_lock lock(mutex_);
  patience_ = patience;
  interrupt_ = interrupt;
  expected_at_ = now_;
}

void Watch::leaving(ExitStatus status) {
  const std::scoped_lock lock(mutex_);
  left_at_ = now_;
  status_ = status;
}

void Watch::set_waiting(bool is_waiting) {
  const std::scoped_lock lock(mutex_);
  if (!ranks_.empty()) ranks_[rank_].beat.is_waiting = is_waiting;
}

Beat Watch::own_beat() const {
  const std::scoped_lock lock(mutex_);
  Beat beat = ranks_[rank_].beat;
  beat.signalled = signalled();
  return beat;
}

void Watch::hear(int rank, const Beat& beat) {
  const std::scoped_lock lock(mutex_);
  Rank& other = ranks_[rank];
  if (beat.activity != other.beat.activity) other.active_at = now_;
  other.beat = beat;
  other.heard_at = now_;
  if (beat.signalled) pass_on_signal();
}

std::string Watch::name(int rank) const {
  const std::scoped_lock lock(mutex_);
  return fmt::format("rank {} on {}", rank, ranks_[rank].host);
}

Patience Watch::limits() const {
  if (!interrupt_.is_due()) return patience_;
  return {std::min(patience_.silence, when_stopping_.silence), std::min(patience_.hang, when_stopping_.hang)};
}

Presence Watch::presence(int rank) const {
  const std::scoped_lock lock(mutex_);
  if (rank != rank_ && !has_beats_) return {.is_quiet = true, .idle = kInfinity};
  const double missed = now_ - ranks_[rank].heard_at - beat_seconds(std::ssize(ranks_));
  return {missed > 2, missed > limits().silence, now_ - ranks_[rank].active_at};
}

Failure Watch::silence_of(int rank) const {
  return {
      Cause::lost_rank,
      fmt::format(
          "{} has sent no heartbeat for {}: it died, froze or was cut off. Run the job again with --resume",
          name(rank), format_duration(now_ - ranks_[rank].heard_at))};
}

Failure Watch::lost_rank() const {
  const std::scoped_lock lock(mutex_);
  for (int rank = 1; rank_ == 0 && rank < std::ssize(ranks_); ++rank) {
    if (presence(rank).is_dead) return silence_of(rank);
  }
  return {};
}

Failure Watch::diagnose() const {
  if (ranks_.empty()) {
    if (now_ < launch_seconds_) return {};
    return {
        Cause::lost_rank,
        fmt::format(
            "the ranks have not all started after {}, as seen from {}. Check the nodes and their network; "
            "if they are only slow, raise --silence",
            format_duration(now_), host_name())};
  }
  if (ranks_.size() > 1 && !has_beats_) return {};
  if (rank_ != 0) {
    // The first to give up ends the others, and spares the user a line from each.
    const double turn = beat_seconds(std::ssize(ranks_)) + 0.25 * std::min(rank_, 8);
    if (now_ - ranks_[0].heard_at < limits().for_master() + turn) return {};
    Failure failure = silence_of(0);
    failure.message += fmt::format(" [{}]", name(rank_));
    return failure;
  }
  const double idle = now_ - std::max(expected_at_, std::ranges::max(ranks_, {}, &Rank::active_at).active_at);
  if (idle < limits().for_job()) return {};
  const auto stuck = std::ranges::find_if(ranks_, [](const Rank& rank) { return !rank.beat.is_waiting; });
  return {Cause::lost_rank,
          fmt::format(
              "{} has not computed, read or written anything for {}. Check its disks, and run the job again "
              "with --resume; if they are only slow, raise --stall",
              stuck == ranks_.end() ? "the job" : name(static_cast<int>(stuck - ranks_.begin())),
              format_duration(idle))};
}

void Watch::tick() {
  std::unique_lock lock(mutex_);
  now_ = clock_.seconds();
  if (now_ - left_at_ > kSecondsToLeave) std::_Exit(status_);
  // Time without a limit, as between a study's jobs, must not count against the limit that a stop brings.
  if (std::isinf(limits().hang)) expected_at_ = now_;
  if (!ranks_.empty()) {
    Beat beat = ranks_[rank_].beat;
    beat.activity += has_been_active.exchange(false) ? 1 : 0;
    hear(rank_, beat);
  }
  const Failure failure = std::isfinite(left_at_) ? Failure{} : diagnose();
  lock.unlock();
  if (failure) give_up_(failure);
}

}  // namespace proxtomo::mpi
