#pragma once

#include "job/arguments.hpp"
#include "pipeline/engine.hpp"

namespace proxtomo {

/// What a process computes with when it has no other ranks: the first card that serves, or else the CPU.
Device lone_device(const Arguments& job);

}  // namespace proxtomo
