#pragma once

#include <deque>

#include "mpi/transport.hpp"

namespace proxtomo::mpi {

/// The ranks of a job. Without a launcher there is one, and MPI is never started. Only the main
/// thread may use it. Every wait sleeps, since MPI's own waits spin on a core that could compute, and every
/// wait is watched: on the master it throws if a rank dies, and a worker whose master dies is ended.
class World final : public Link {
 public:
  /// The master's `verdict`, if one is named, is written as it leaves or is ended.
  explicit World(Patience patience = {}, Path verdict = {});

  [[nodiscard]] int rank() const override { return rank_; }
  [[nodiscard]] int size() const override { return size_; }
  [[nodiscard]] bool is_master() const { return rank_ == 0; }
  [[nodiscard]] bool launched() const { return transport_ != nullptr; }
  [[nodiscard]] std::string name(int rank) const override { return watch_.name(rank); }
  [[nodiscard]] Presence presence(int rank) const override { return watch_.presence(rank); }
  double seconds() override { return clock_.seconds(); }

  void send(int to, int tag, Packet body) override;
  bool sending() override;
  std::optional<Message> receive();
  /// Whether a long message is moving, which it does only while both ends keep calling.
  [[nodiscard]] bool is_transferring() const;

  template <class T>
  [[nodiscard]] T broadcast(const T& value) const {
    return unpack<T>(gather_packets(is_master() ? pack(value) : Packet()).front());
  }
  template <class T>
  [[nodiscard]] std::vector<T> all_gather(const T& value) const {
    std::vector<T> values;
    for (const Packet& packet : gather_packets(pack(value))) values.push_back(unpack<T>(packet));
    return values;
  }

  /// Runs `stage` on every rank. If it throws on any, all throw the lowest rank's error. The stage must make
  /// no collective call, which a rank that has thrown would never join.
  void together(const std::function<void()>& stage) const;
  /// As `together`, with the other ranks waiting.
  void on_master(const std::function<void()>& stage) const;
  /// Runs long work on a thread of its own, and throws as soon as a stop is due or a rank is lost. The thread
  /// is then left behind, so `work` must own all that it uses.
  void aside(std::function<void()> work, const Interrupt& interrupt) const;

  /// On the master, throws if a rank is lost.
  void check_ranks() const;
  /// For what other ranks must do.
  void wait_until(const std::function<bool()>& is_over) const;

  /// Sets the limits for what follows.
  void expect(Patience patience, const Interrupt& interrupt) { watch_.expect(patience, interrupt); }
  /// For a rank that does not answer: every later collective call throws `why`, and the ranks are ended by
  /// force.
  void break_off(Failure why) { broken_ = std::move(why); }
  [[nodiscard]] bool is_broken() const { return bool{broken_}; }
  /// The last call: reports how the job ended, and leaves MPI.
  ExitStatus leave(const Failure& failure);

 private:
  [[nodiscard]] std::vector<Packet> gather_packets(const Packet& mine) const;
  /// Ends every rank, even one that does not answer, after `last_words`.
  [[noreturn]] void abort(int status, const std::function<void()>& last_words) const;
  void report(const Failure& failure) const;

  Path verdict_;
  std::atomic<bool> may_abort_ = false;  ///< through MPI, on the thread that would
  std::atomic<int> rank_ = 0;
  int size_ = 1;
  AwakeClock clock_;
  std::deque<Message> to_self_;
  mutable Failure broken_;
  mutable Watch watch_;
  std::unique_ptr<Transport> transport_;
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

}  // namespace proxtomo::mpi
