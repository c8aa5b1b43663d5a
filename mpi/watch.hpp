#pragma once

#include "base/ticker.hpp"
#include "run/world.hpp"

namespace proxtomo::mpi {

/// A heartbeat. Workers send theirs to the master, and the master sends its own to each of them.
struct Beat {
  Index activity = 0;       ///< grows while the rank computes, reads or writes
  bool is_waiting = false;  ///< for other ranks
  bool signalled = false;
  bool is_last = false;
};

/// The time between two beats. It grows with the job, so that the master's share stays small.
inline double beat_seconds(Index ranks) { return std::clamp(ranks / 256.0, 0.25, 2.0); }

/// Ends a rank whose job can go no further, wherever its main thread is stuck. It has a thread of its own,
/// which calls no MPI.
class Watch {
 public:
  /// Once a stop is due, nothing is gained by waiting long. Launchers give up on their own ranks no sooner.
  static constexpr Patience kWhenStopping{5, 60};

  /// `give_up` is to end the process. Until `joined`, the launch is watched.
  Watch(Patience patience, std::function<void(const Failure&)> give_up,
        Patience when_stopping = kWhenStopping);

  /// Without `has_beats`, nothing is known of the other ranks.
  void joined(int rank, std::vector<std::string> hosts, bool has_beats);
  /// Once a stop is due, the limits are shorter.
  void expect(Patience patience, const Interrupt& interrupt);
  /// From now on the process is ended with this status, and without a word, if it does not end by itself.
  void leaving(ExitStatus status);
  void set_waiting(bool is_waiting);

  [[nodiscard]] Beat own_beat() const;
  void hear(int rank, const Beat& beat);

  [[nodiscard]] std::string name(int rank) const;
  [[nodiscard]] Presence presence(int rank) const;
  /// On the master, of the first rank that is dead.
  [[nodiscard]] Failure lost_rank() const;

 private:
  struct Rank {
    std::string host;
    Beat beat;
    double heard_at = 0, active_at = 0;
  };

  void tick();
  [[nodiscard]] Failure diagnose() const;
  [[nodiscard]] Patience limits() const;
  [[nodiscard]] Failure silence_of(int rank) const;

  std::function<void(const Failure&)> give_up_;
  mutable std::recursive_mutex mutex_;
  Patience patience_, when_stopping_;
  /// Worked out beforehand, since MPI changes the environment as it starts, and getenv is not safe beside
  /// that.
  double launch_seconds_;
  Interrupt interrupt_;
  AwakeClock clock_;
  double now_ = 0, expected_at_ = 0, left_at_ = kInfinity;
  ExitStatus status_ = kComplete;
  int rank_ = 0;
  std::vector<Rank> ranks_;
  bool has_beats_ = false;
  Ticker ticker_;
};

}  // namespace proxtomo::mpi
