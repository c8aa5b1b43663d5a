#pragma once

#include "mpi/transport.hpp"

namespace proxtomo::mpi {

/// The ranks of the command. Without a launcher there is one, and MPI is never started. Every wait is
/// watched: on the master it throws if a rank dies, and a worker whose master dies is ended.
class WatchedWorld final : public World {
 public:
  /// The master's `verdict`, if one is named, is written as it leaves or is ended.
  explicit WatchedWorld(Caller of = {}, Patience patience = {}, Path verdict = {});

  [[nodiscard]] int rank() const override { return rank_; }
  [[nodiscard]] int size() const override { return size_; }
  [[nodiscard]] bool launched() const override { return transport_ != nullptr; }
  [[nodiscard]] std::string name(int rank) const override { return watch_.name(rank); }
  [[nodiscard]] Presence presence(int rank) const override { return watch_.presence(rank); }

  void send(int to, int tag, Packet body) override;
  std::optional<Message> receive() override;
  bool sending() override { return size_ > 1 && transport_->sending(); }
  [[nodiscard]] bool is_transferring() const override { return size_ > 1 && transport_->is_transferring(); }

  /// Nothing waits for these threads, so a stop never waits for a long projection.
  std::future<void> spawn(std::function<void()> work) override;
  void wait_until(const std::function<bool()>& is_over) const override;
  void expect(Patience patience, const Interrupt& interrupt) override;
  void create_striped(const Path& path, Index stripes) const override {
    transport_->create_striped(path, stripes);
  }
  [[nodiscard]] h5::Handle parallel_access() const override { return transport_->parallel_access(); }

  /// The last call: reports how the job ended, and leaves MPI.
  ExitStatus leave(const Failure& failure);

 private:
  [[nodiscard]] std::vector<Packet> gather(const Packet& mine) const override;
  void check_ranks() const override;
  /// Ends every rank, even one that does not answer, after `last_words`.
  [[noreturn]] void abort(int status, const std::function<void()>& last_words) const;
  void report(const Failure& failure) const;

  Path verdict_;
  std::atomic<bool> may_abort_ = false;  ///< through MPI, on the thread that would
  std::atomic<int> rank_ = 0;
  int size_ = 1;
  mutable Watch watch_;
  std::unique_ptr<Transport> transport_;
};

}  // namespace proxtomo::mpi
