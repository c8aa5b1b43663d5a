#pragma once

#include "solve/batch.hpp"

namespace proxtomo {

/// Runs the paper's generalised FPGM from each slab's x, rx and L0, with the rules for x_k and
/// eta_k that the settings' method names.
void run_proximal(Batch& batch, std::vector<Slab>& slabs);

}  // namespace proxtomo
