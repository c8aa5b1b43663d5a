#pragma once

#include <stop_token>

#include "plan/device.hpp"
#include "plan/plan.hpp"

namespace proxtomo {

/// For a thread of a rank that waits for the tuning. It makes the projector's tables and a slab's arrays,
/// which the device's `backends_sharing` keep. It gives way to other threads, and what it leaves undone is
/// done later.
void warm_up(const std::stop_token& stop, const Device& device, const Plan& plan) noexcept;

}  // namespace proxtomo
