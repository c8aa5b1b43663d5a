#pragma once

#include <memory>

#include "base/numeric.hpp"

namespace proxtomo {

struct Release {
  void (*function)(void*) = nullptr;
  void operator()(float* memory) const { function(memory); }
};

/// An owned array of floats, in the memory of the host or of a device.
using Buffer = std::unique_ptr<float, Release>;

/// Zeroed host memory on a cache line, with one vector of slack at either end: a SIMD kernel may
/// finish its last vector past the end of the array.
Buffer host_buffer(Index count);

}  // namespace proxtomo
