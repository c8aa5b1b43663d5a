#include "mpi/world.hpp"

#include <cstdlib>

#include "base/node.hpp"
#include "base/progress.hpp"

namespace proxtomo::mpi {

WatchedWorld::WatchedWorld(Caller of, Patience patience, Path verdict)
    : World(std::move(of)),
      verdict_(std::move(verdict)),
      watch_(patience, [this](const Failure& failure) { abort(failure.status(), [&] { report(failure); }); }),
      transport_(join_ranks()) {
  if (transport_) {
    rank_ = transport_->rank();
    size_ = transport_->size();
    may_abort_ = transport_->is_threaded();
  }
  const bool has_beats = size_ > 1 && transport_->is_threaded();
  watch_.joined(rank_, all_gather(host_name()), has_beats);
  if (has_beats) transport_->start_heartbeats(watch_);
  if (size_ > 1 && !has_beats && is_master())
    say("warning: this MPI lacks MPI_THREAD_MULTIPLE, so there are no heartbeats, and only --stall notices a "
        "dead rank");
}

void WatchedWorld::report(const Failure& failure) const {
  if (failure) say(failure.line());
  if (is_master() && !verdict_.empty()) write_verdict(verdict_, failure);
}

ExitStatus WatchedWorld::leave(const Failure& failure) {
  if (is_master()) report(failure);
  watch_.leaving(failure.status());
  if (!transport_) return failure.status();
  if (broken_ || !h5::can_shut_down()) {
    may_abort_ = true;
    abort(failure.status(), [] {});
  }
  transport_->finalize();
  return failure.status();
}

void WatchedWorld::abort(int status, const std::function<void()>& last_words) const {
  // The log, the disk and MPI_Abort itself may all hang.
  std::thread([status] {
    sleep_seconds(5);
    std::_Exit(status);
  }).detach();
  last_words();
  if (may_abort_) transport_->abort(status);
  std::_Exit(status);
}

void WatchedWorld::send(int to, int tag, Packet body) {
  to == rank_ ? World::send(to, tag, std::move(body)) : transport_->send(to, tag, std::move(body));
}

std::optional<Message> WatchedWorld::receive() {
  std::optional<Message> message = World::receive();
  return message || size_ == 1 ? std::move(message) : transport_->receive();
}

std::future<void> WatchedWorld::spawn(std::function<void()> work) {
  std::packaged_task<void()> task(std::move(work));
  std::future<void> result = task.get_future();
  std::thread(std::move(task)).detach();
  return result;
}

void WatchedWorld::expect(Patience patience, const Interrupt& interrupt) {
  World::expect(patience, interrupt);
  watch_.expect(patience, interrupt);
}

void WatchedWorld::check_ranks() const {
  if (!broken_) broken_ = watch_.lost_rank();
  broken_.raise();
}

void WatchedWorld::wait_until(const std::function<bool()>& is_over) const {
  watch_.set_waiting(true);
  World::wait_until(is_over);
  watch_.set_waiting(false);
  note_activity();
}

std::vector<Packet> WatchedWorld::gather(const Packet& mine) const {
  broken_.raise();
  return transport_->gather(mine, std::bind_front(&WatchedWorld::wait_until, this));
}

}  // namespace proxtomo::mpi
