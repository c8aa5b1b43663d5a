#pragma once

#include "base/numeric.hpp"

namespace proxtomo {

/// How long a job waits, in seconds. Each watcher waits longer than the one below it, so that the one who
/// knows most acts first.
struct Patience {
  double silence = 30;  ///< the master, for a rank's heartbeat
  double hang =
      kInfinity;  ///< the master, for a rank with a heartbeat that neither computes, reads nor writes

  /// A worker, for the master's heartbeat.
  [[nodiscard]] double for_master() const { return 1.5 * silence; }
  /// A rank, for all others to start.
  [[nodiscard]] double for_launch(double ranks) const { return std::max(15.0, for_master()) + ranks / 10; }
  /// The master, for any rank at all to do something.
  [[nodiscard]] double for_job() const { return hang + silence; }
  /// Whoever launched the job, for a sign of life from the master.
  [[nodiscard]] double for_run() const { return for_master() + 10; }
};

}  // namespace proxtomo
