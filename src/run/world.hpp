#pragma once

#include <deque>
#include <future>
#include <list>

#include "base/activity.hpp"
#include "base/failure.hpp"
#include "base/interrupt.hpp"
#include "base/notes.hpp"
#include "base/pace.hpp"
#include "base/packet.hpp"
#include "hdf5/hdf5.hpp"
#include "job/patience.hpp"
#include "plan/device.hpp"

namespace proxtomo {

/// The program that runs a job. The job neither prints nor exits: it calls these, on the calling thread.
struct Caller {
  std::function<Gpus()> find_gpus = [] { return Gpus{}; };
  std::function<void(const Note&)> tell = [](const Note&) {};
  /// On the master, many times a second. What it throws ends the job.
  std::function<void(const Headway&)> show = [](const Headway&) {};
  bool wants_reasons = false;  ///< for taking the CPU, even where nobody expects a GPU
};

struct Message {
  int from = 0, tag = 0;
  Packet body;
};

/// What a rank's heartbeats tell.
struct Presence {
  bool is_quiet = false;  ///< it has missed a few
  bool is_dead = false;   ///< it has missed too many
  double idle = 0;        ///< seconds since it last computed, read or wrote
};

/// The ranks of a job: here this process alone, and in mpi/world.hpp those of a launcher. Only the calling
/// thread may use it. Every wait sleeps, since MPI's own waits spin on a core that could compute.
class World {
 public:
  explicit World(Caller of = {}) : caller(std::move(of)) {}
  World(const World&) = delete;
  World& operator=(const World&) = delete;
  /// Stops the threads of `spawn`, and waits for them, since they may read the caller's arrays.
  virtual ~World() { interrupt_.cancel(); }

  [[nodiscard]] virtual int rank() const { return 0; }
  [[nodiscard]] virtual int size() const { return 1; }
  [[nodiscard]] bool is_master() const { return rank() == 0; }
  [[nodiscard]] virtual bool launched() const { return false; }
  /// "rank 2 on node17".
  [[nodiscard]] virtual std::string name(int rank) const;
  /// For the master.
  [[nodiscard]] virtual Presence presence(int /*rank*/) const { return {}; }
  /// Time in which this rank was blocked or suspended hardly counts.
  virtual double seconds() { return clock_.seconds(); }

  /// It does not block, so a rank that has stalled holds up nobody. Each sender's messages keep their order.
  virtual void send(int to, int tag, Packet body) { to_self_.push_back({to, tag, std::move(body)}); }
  virtual std::optional<Message> receive();
  /// Whether a message of ours is still on its way.
  virtual bool sending() { return false; }
  /// Whether a long message is moving, which it does only while both ends keep calling.
  [[nodiscard]] virtual bool is_transferring() const { return false; }

  template <class T>
  [[nodiscard]] T broadcast(const T& value) const {
    return size() == 1 ? value : unpack<T>(gather(is_master() ? pack(value) : Packet()).front());
  }
  template <class T>
  [[nodiscard]] std::vector<T> all_gather(const T& value) const {
    if (size() == 1) return {value};
    std::vector<T> values;
    for (const Packet& packet : gather(pack(value))) values.push_back(unpack<T>(packet));
    return values;
  }

  /// Runs `stage` on every rank. If it throws on any, all throw the lowest rank's error. The stage must make
  /// no collective call, which a rank that has thrown would never join.
  void together(const std::function<void()>& stage) const;
  /// As `together`, with the other ranks waiting.
  void on_master(const std::function<void()>& stage) const;
  /// What `make` gives on the master.
  template <class Make>
  [[nodiscard]] auto from_master(const Make& make) const {
    decltype(make()) value{};
    on_master([&] { value = make(); });
    return broadcast(value);
  }
  /// Says which rank an error is from, if there is more than one.
  [[nodiscard]] Failure located(Failure failure, int from) const;

  /// Runs work on a thread of its own. A stop leaves that behind, so it must own all that it uses.
  virtual std::future<void> spawn(std::function<void()> work);
  /// Spawns long work and waits for it, but throws as soon as a stop is due or a rank is lost.
  void aside(const std::string& stage, std::function<void()> work);
  /// For whoever waits to call often. It throws in those cases.
  void keep_watch(const Headway& headway) const;
  /// For what other ranks must do.
  virtual void wait_until(const std::function<bool()>& is_over) const;

  /// Sets the limits for what follows.
  virtual void expect(Patience /*patience*/, const Interrupt& interrupt) { interrupt_ = interrupt; }
  [[nodiscard]] const Interrupt& interrupt() const { return interrupt_; }
  /// For a rank that does not answer: every later collective call throws `why`, and the ranks are ended by
  /// force.
  void break_off(Failure why) { broken_ = std::move(why); }
  [[nodiscard]] bool is_broken() const { return bool{broken_}; }

  /// These two are for a world that is `launched`. A file's stripes are fixed when it is made, and stay when
  /// it is truncated. Other file systems ignore the hints, and a file that cannot be made is reported by
  /// whoever tries next.
  virtual void create_striped(const Path& /*path*/, Index /*stripes*/) const {}
  [[nodiscard]] virtual h5::Handle parallel_access() const { return h5::plain_access(); }

  Caller caller;

 protected:
  /// Every rank's packet.
  [[nodiscard]] virtual std::vector<Packet> gather(const Packet& mine) const { return {mine}; }
  /// On the master, throws if a rank is lost.
  virtual void check_ranks() const {}

  mutable Failure broken_;

 private:
  AwakeClock clock_;
  Interrupt interrupt_;
  std::deque<Message> to_self_;
  std::list<std::future<void>> threads_;
};

/// Sleeps a little longer each time, up to a few milliseconds.
class Backoff {
 public:
  void reset() { pause_ = kShortest; }
  std::chrono::microseconds next() { return std::exchange(pause_, std::min(kLongest, pause_ * 5 / 4)); }

 private:
  static constexpr std::chrono::microseconds kShortest{50}, kLongest{4000};
  std::chrono::microseconds pause_ = kShortest;
};

}  // namespace proxtomo
