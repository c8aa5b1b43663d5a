#pragma once

#include "solve/batch.hpp"

namespace proxtomo {

/// `--start auto` for a ProxPrior: primal-dual steps on the same objective, preconditioned by a ramp
/// filter. It replaces x and rx only by an image of lower objective, so what follows keeps its guarantee.
void primal_dual_start(Batch& batch, std::vector<Slab>& slabs);

SliceData::Envelope envelope_of(Backend& backend, const std::vector<float>& curvature);

}  // namespace proxtomo
