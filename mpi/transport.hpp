#pragma once

#include "mpi/watch.hpp"

/// All that the program asks of MPI. A build without MPI has the same functions, and never a Transport.
namespace proxtomo::mpi {

/// Carries packets between the ranks of a job, and never waits by itself.
class Transport {
 public:
  using Wait = std::function<void(const std::function<bool()>& is_over)>;

  virtual ~Transport() = default;

  [[nodiscard]] virtual int rank() const = 0;
  [[nodiscard]] virtual int size() const = 0;
  /// Whether threads other than the main one may call MPI.
  [[nodiscard]] virtual bool is_threaded() const = 0;

  virtual void send(int to, int tag, Packet body) = 0;
  virtual bool sending() = 0;
  virtual std::optional<Message> receive() = 0;
  [[nodiscard]] virtual bool is_transferring() const = 0;
  /// Collective, as are the next two. Every rank's packet.
  virtual std::vector<Packet> gather(const Packet& mine, const Wait& wait_until) = 0;
  virtual void start_heartbeats(Watch& watch) = 0;
  virtual void finalize() = 0;
  virtual void abort(int status) = 0;

  /// As in World.
  virtual void create_striped(const Path& path, Index stripes) const = 0;
  [[nodiscard]] virtual h5::Handle parallel_access() const = 0;
};

/// Starts MPI if a launcher started this process; otherwise null.
std::unique_ptr<Transport> join_ranks();

/// How the MPI library describes itself. It need not have been started.
std::string library_version();

}  // namespace proxtomo::mpi
