#pragma once

#include <functional>
#include <map>
#include <memory>
#include <mutex>

#include "base/numeric.hpp"

namespace proxtomo {

using Release = std::function<void(float*)>;

/// An owned array of floats, in the memory of the host or of a device.
using Buffer = std::unique_ptr<float, Release>;

/// Zeroed host memory on a cache line, with one vector of slack at either end: a SIMD kernel may
/// finish its last vector past the end of the array.
Buffer host_buffer(Index count);

/// Keeps the buffers that it gave out when they are dropped, to give them out again: fresh pages, or fresh
/// device memory, cost more than a kernel's sweep over them. Any thread may use it, and a buffer may outlive
/// it. Copies are the same pool.
class Pool {
 public:
  explicit Pool(std::function<Buffer(Index)> make) : make_(std::move(make)) {}

  /// It holds whatever it last held.
  Buffer take(Index count);
  /// For one use whose size varies: any larger spare will do, and smaller ones are given up.
  Buffer take_at_least(Index count);

 private:
  struct Shelves {
    std::mutex mutex;
    std::multimap<Index, Buffer> spare;
  };
  std::function<Buffer(Index)> make_;
  std::shared_ptr<Shelves> shelves_ = std::make_shared<Shelves>();
};

}  // namespace proxtomo
