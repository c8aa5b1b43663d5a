#pragma once

#include <sched.h>

#include "base/crew.hpp"
#include "job/request.hpp"
#include "run/world.hpp"

namespace proxtomo {

/// A rank's share of its node.
struct Placement {
  Device device;
  double memory = 0;           ///< bytes on the host
  cpu_set_t node_cores{};      ///< of all the job's ranks on this node
  std::vector<int> crew;       ///< the ranks that survey and tune, from rank 0 on, spread over the hosts
  std::vector<int> wide_crew;  ///< those that tune, if the slices are wide
  int node_threads = 1;        ///< of those on this node, together
};

/// Collective. A GPU is checked against the CPU before it is accepted.
Placement place(const World& world, const Request& request);

/// Collective. Runs `work` on each of the `members`, as `World::aside` does, and raises errors as
/// `World::together` does. `headway` is asked many times a second.
void run_crew(World& world, const std::vector<int>& members, std::function<void(const Crew&)> work,
              const std::function<Headway()>& headway);

}  // namespace proxtomo
