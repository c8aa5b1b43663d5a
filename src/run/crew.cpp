#include <condition_variable>
#include <map>
#include <set>

#include "run/placement.hpp"
#include "run/protocol.hpp"

namespace proxtomo {
namespace {

/// Between the thread that works and the main one, which alone may call MPI.
class Desk {
 public:
  /// On the working thread.
  std::vector<Packet> exchange(Packet own) {
    std::unique_lock lock(mutex_);
    offered_ = std::move(own);
    changed_.wait(lock, [&] { return answer_ || is_closed_; });
    if (!answer_) throw Cancelled("cancelled");
    return std::exchange(answer_, {}).value();
  }

  std::optional<Packet> take_offer() {
    const std::scoped_lock lock(mutex_);
    return std::exchange(offered_, {});
  }
  /// Without packets, the exchange throws.
  void answer(std::optional<std::vector<Packet>> packets) {
    const std::scoped_lock lock(mutex_);
    is_closed_ = !packets;
    answer_ = std::move(packets);
    changed_.notify_one();
  }

 private:
  std::mutex mutex_;
  std::condition_variable changed_;
  std::optional<Packet> offered_;
  std::optional<std::vector<Packet>> answer_;
  bool is_closed_ = false;
};

class Member {
 public:
  Member(World& world, const std::vector<int>& members) : world_(world), members_(members) {}

  /// False if another member left while this one still needed it.
  bool serve(std::function<void(const Crew&)> work, const std::function<Headway()>& headway) {
    const Crew crew{std::ranges::find(members_, world_.rank()) - members_.begin(), std::ssize(members_),
                    [desk = desk_](Packet own) { return desk->exchange(std::move(own)); }};
    std::future<void> result = world_.spawn([work = std::move(work), crew] { work(crew); });
    for (Backoff backoff; result.wait_for(backoff.next()) != std::future_status::ready;) {
      world_.keep_watch(headway());
      if (const std::optional<Packet> offer = desk_->take_offer()) send_to_all(kShare, *offer);
      collect();
      if (world_.is_transferring()) backoff.reset();
      if (inbox_[world_.rank()].empty()) continue;
      if (std::ranges::any_of(members_,
                              [&](int rank) { return inbox_[rank].empty() && left_.contains(rank); }))
        return false;
      if (std::ranges::any_of(members_, [&](int rank) { return inbox_[rank].empty(); })) continue;
      std::vector<Packet> packets;
      for (const int rank : members_) {
        packets.push_back(std::move(inbox_[rank].front()));
        inbox_[rank].pop_front();
      }
      desk_->answer(std::move(packets));
      backoff.reset();
    }
    result.get();
    return true;
  }

  /// Takes all that the others still send, so that nothing is left over for the farm.
  void leave() {
    desk_->answer({});
    if (world_.is_broken()) return;
    send_to_all(kLeft, {});
    world_.wait_until([&] {
      collect();
      return left_.size() == members_.size() && !world_.sending();
    });
  }

 private:
  void send_to_all(Tag tag, const Packet& body) {
    for (const int rank : members_) world_.send(rank, tag, body);
  }
  void collect() {
    while (std::optional<Message> message = world_.receive()) {
      if (message->tag == kLeft) left_.insert(message->from);
      if (message->tag == kShare) inbox_[message->from].push_back(std::move(message->body));
    }
  }

  World& world_;
  const std::vector<int>& members_;
  std::shared_ptr<Desk> desk_ = std::make_shared<Desk>();
  std::map<int, std::deque<Packet>> inbox_;
  std::set<int> left_;
};

}  // namespace

void run_crew(World& world, const std::vector<int>& members, std::function<void(const Crew&)> work,
              const std::function<Headway()>& headway) {
  bool is_whole = true;
  world.together([&] {
    if (std::ranges::count(members, world.rank()) == 0) return;
    Member member(world, members);
    const Failure failure = Failure::of([&] { is_whole = member.serve(std::move(work), headway); });
    member.leave();
    failure.raise();
  });
  // A member that left early has raised its own error by now.
  world.together([&] {
    if (!is_whole) fail("the ranks did not take the same steps. Run one version of proxtomo on all nodes");
  });
}

}  // namespace proxtomo
