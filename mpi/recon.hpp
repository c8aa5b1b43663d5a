#pragma once

#include "mpi/placement.hpp"

namespace proxtomo::mpi {

/// Collective. Runs a job of `recon_options` to its end, or throws the same error on every rank.
void run_recon(World& world, const Arguments& given, const FindGpus& find_gpus);

}  // namespace proxtomo::mpi
