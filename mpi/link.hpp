#pragma once

#include "base/failure.hpp"
#include "base/packet.hpp"

namespace proxtomo::mpi {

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

/// All that the master and the workers know of the other ranks. Each sender's messages keep their order.
class Link {
 public:
  Link() = default;
  Link(const Link&) = delete;
  Link& operator=(const Link&) = delete;
  virtual ~Link() = default;

  [[nodiscard]] virtual int rank() const = 0;
  [[nodiscard]] virtual int size() const = 0;
  /// "rank 2 on node17".
  [[nodiscard]] virtual std::string name(int rank) const = 0;
  /// For the master.
  [[nodiscard]] virtual Presence presence(int rank) const = 0;
  /// Time in which this rank was blocked or suspended hardly counts.
  virtual double seconds() = 0;

  /// It does not block, so a rank that has stalled holds up nobody.
  virtual void send(int to, int tag, Packet body) = 0;
  /// Whether a message of ours is still on its way.
  virtual bool sending() = 0;

  /// Says which rank an error is from, if there is more than one.
  [[nodiscard]] Failure located(Failure failure, int from) const {
    if (failure && failure.status() != kResumable && size() > 1)
      failure.message += fmt::format(" [{}]", name(from));
    return failure;
  }
};

}  // namespace proxtomo::mpi
