#pragma once

#include "mpi/world.hpp"
#include "pipeline/engine.hpp"

namespace proxtomo::mpi {

/// The GPUs that one rank can see.
struct Gpus {
  std::vector<std::string> ids;  ///< the same for a card whichever rank sees it
  std::string why_none;
  std::function<std::string(int index)> why_unusable;  ///< as in gpu/gpu.hpp
  /// The card at an index of `ids`. Its errors start with `where`.
  std::function<Device(int index, const std::string& where)> open;
};
using FindGpus = std::function<Gpus()>;

/// A rank's share of its node.
struct Placement {
  Device device;
  double memory = 0;                 ///< bytes on the host
  std::vector<std::string> summary;  ///< what the job's ranks compute with, and why
};

/// Collective. A GPU is checked against the CPU before it is accepted.
Placement place(const World& world, const Arguments& job, const FindGpus& find_gpus);

}  // namespace proxtomo::mpi
