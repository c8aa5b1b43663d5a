#pragma once

#include "service/queue.hpp"
#include "service/settings.hpp"

namespace proxtomo::service {

/// Runs --on-done and --on-fail for the jobs' notices. Each of the two has room of its own, so one that hangs
/// never holds up the other. A job's notices to one program go in their order.
class Teller {
 public:
  Teller(Queue& queue, const Settings& settings) : queue_(queue), settings_(settings) {}

  /// Says whether any program still runs.
  bool tend(bool starts_more);

 private:
  /// Says whether the notice has been dealt with.
  bool follow(Job& job, Notice& notice, Index& room);

  Queue& queue_;
  const Settings& settings_;
};

}  // namespace proxtomo::service
