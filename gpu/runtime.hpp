#pragma once

#include <cuda_runtime.h>

#include <array>
#include <mutex>
#include <string>

#include "base/aligned.hpp"

namespace proxtomo::gpu {

using Pinned = std::unique_ptr<void, cudaError_t (*)(void*)>;

/// Notes how this process's first call of CUDA went, for `why_lost_to_fork`.
void note_start(cudaError_t status);

/// One card, for any thread.
class Context {
 public:
  Context(int card, std::string where) : card_(card), where_(std::move(where)) {}

  [[nodiscard]] const std::string& where() const { return where_; }
  /// Makes the card current on this thread.
  void enter() const;
  void check(cudaError_t status) const;
  /// Not zeroed.
  [[nodiscard]] Buffer reserve(Index floats) const;
  [[nodiscard]] Pinned pinned(Index bytes) const;

 private:
  int card_;
  std::string where_;
};

struct Copy {
  const void* from;
  void* to;
  Index bytes;
};

/// A stream that runs beside all others. Its copies go through two pinned buffers in turn, so that the host
/// fills or empties one while the other crosses the bus.
class Channel {
 public:
  Channel(const Context& context, Index staging_bytes);

  /// Also makes the card current.
  [[nodiscard]] cudaStream_t stream() const;
  /// Sleeps until the stream's work is done. Unlike the card's scheduling flags, that changes nothing for
  /// others.
  void wait() const;

  /// These follow the stream's earlier work, and are complete on return.
  void to_device(std::span<const Copy> copies);
  void to_device(const void* from, void* to, Index bytes) { to_device(std::array{Copy{from, to, bytes}}); }
  void to_host(const void* from, void* to, Index bytes);

 private:
  using Event = std::unique_ptr<CUevent_st, cudaError_t (*)(cudaEvent_t)>;

  [[nodiscard]] Event new_event() const;
  [[nodiscard]] char* buffer(Index piece) const;
  /// Marks the end of a piece's transfer in the stream, and sleeps until that is reached.
  void mark(Index piece) const;
  void wait_for(Index piece) const;

  const Context& context_;
  Index staging_bytes_;
  std::mutex mutex_;
  Pinned staging_;
  std::array<Event, 2> transferred_;
  Event end_;
  std::unique_ptr<CUstream_st, cudaError_t (*)(cudaStream_t)> stream_{nullptr, cudaStreamDestroy};
};

}  // namespace proxtomo::gpu
