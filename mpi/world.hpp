#pragma once

#include <deque>
#include <functional>
#include <list>
#include <optional>

#include "base/packet.hpp"
#include "hdf5/hdf5.hpp"

namespace proxtomo::mpi {

struct Message {
  int from = 0, tag = 0;
  Packet body;
};

/// An error as it travels between ranks.
struct Failure {
  ExitStatus status = kComplete;
  std::string message;

  static Failure from(const std::exception& error);
  /// Throws what it came from, if anything.
  void raise() const;

  template <class Archive>
  void fields(Archive& archive) {
    archive(status, message);
  }
};

/// The ranks of a job. Without a launcher there is one, and MPI is never started. Only the main
/// thread may use it. Every wait sleeps, since MPI's own waits spin on a core that could compute.
class World {
 public:
  World();
  World(const World&) = delete;
  World& operator=(const World&) = delete;
  ~World();

  [[nodiscard]] int rank() const { return rank_; }
  [[nodiscard]] int size() const { return size_; }
  [[nodiscard]] bool is_master() const { return rank_ == 0; }
  [[nodiscard]] bool launched() const { return launched_; }

  /// Neither blocks, so a rank that has stalled holds up nobody.
  void send(int to, int tag, Packet body = {});
  std::optional<Message> receive();
  /// Whether a message of ours is still on its way.
  bool sending();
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

  /// Runs `stage` on every rank. If it throws on any, all throw the lowest rank's error.
  void together(const std::function<void()>& stage) const;
  /// As `together`, with the other ranks waiting.
  void on_master(const std::function<void()>& stage) const;

  /// For opening one HDF5 file on all ranks, through MPI-IO.
  [[nodiscard]] static h5::Handle parallel_access();
  /// Ends every rank, even one that does not answer.
  [[noreturn]] static void abort(int status);

 private:
  struct Transfer;
  void start_receives();
  [[nodiscard]] std::vector<Packet> gather_packets(const Packet& mine) const;

  bool launched_;
  int rank_ = 0, size_ = 1;
  std::deque<Message> to_self_;
  std::list<Transfer> outgoing_, incoming_;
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
