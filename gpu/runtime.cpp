#include "gpu/runtime.hpp"

#include <unistd.h>

#include <atomic>
#include <cstring>

#include "base/error.hpp"
#include "gpu/gpu.hpp"

namespace proxtomo::gpu {
namespace {

constexpr pid_t kNoProcess = 0, kAnotherProcess = -1;
std::atomic<pid_t> started_cuda = kNoProcess;

}  // namespace

// If it was another library that started CUDA before the fork, this error is all that shows it.
void note_start(cudaError_t status) {
  if (status == cudaSuccess) started_cuda = getpid();
  if (status == cudaErrorInitializationError) started_cuda = kAnotherProcess;
}

std::string why_lost_to_fork() {
  if (const pid_t starter = started_cuda; starter == kNoProcess || starter == getpid()) return {};
  return "CUDA cannot start in this process, as in any that is forked from one that has used CUDA. To give "
         "workers the GPU, start them with multiprocessing's \"spawn\"";
}

void Context::enter() const {
  if (const std::string why = why_lost_to_fork(); !why.empty()) fail("{}: {}", where_, why);
  check(cudaSetDevice(card_));
}

void Context::check(cudaError_t status) const {
  if (status == cudaSuccess) return;
  fail("{}: CUDA reports \"{}\". {}", where_, cudaGetErrorString(status),
       status == cudaErrorMemoryAllocation ? "Free the card of other work, or use --bin"
                                           : "Run proxtomo doctor there, or use --backend cpu");
}

Buffer Context::reserve(Index floats) const {
  void* memory = nullptr;
  enter();
  check(cudaMalloc(&memory, floats * sizeof(float)));
  // A failure to free is sticky, so the next checked call reports it.
  return {static_cast<float*>(memory), [](float* start) { cudaFree(start); }};
}

Pinned Context::pinned(Index bytes) const {
  void* memory = nullptr;
  enter();
  check(cudaMallocHost(&memory, bytes));
  return {memory, cudaFreeHost};
}

Channel::Channel(const Context& context, Index staging_bytes)
    : context_(context),
      staging_bytes_(staging_bytes),
      staging_(context.pinned(2 * staging_bytes)),
      transferred_{new_event(), new_event()},
      end_(new_event()) {
  cudaStream_t created = nullptr;
  context.check(cudaStreamCreateWithFlags(&created, cudaStreamNonBlocking));
  stream_.reset(created);
}

Channel::Event Channel::new_event() const {
  cudaEvent_t event = nullptr;
  context_.check(cudaEventCreateWithFlags(&event, cudaEventDisableTiming | cudaEventBlockingSync));
  return {event, cudaEventDestroy};
}

char* Channel::buffer(Index piece) const {
  return static_cast<char*>(staging_.get()) + piece % 2 * staging_bytes_;
}

void Channel::mark(Index piece) const {
  context_.check(cudaEventRecord(transferred_[piece % 2].get(), stream()));
}

void Channel::wait_for(Index piece) const {
  context_.check(cudaEventSynchronize(transferred_[piece % 2].get()));
}

void Channel::wait() const {
  context_.check(cudaEventRecord(end_.get(), stream()));
  context_.check(cudaEventSynchronize(end_.get()));
}

cudaStream_t Channel::stream() const {
  context_.enter();
  return stream_.get();
}

// A piece is one filling of a buffer, from as many copies as fit.
void Channel::to_device(std::span<const Copy> copies) {
  const std::scoped_lock lock(mutex_);
  Index piece = 0, filled = 0;
  for (const Copy& copy : copies) {
    for (Index done = 0; done < copy.bytes;) {
      if (filled == staging_bytes_) {
        mark(piece++);
        if (piece >= 2) wait_for(piece - 2);
        filled = 0;
      }
      const Index part = std::min(staging_bytes_ - filled, copy.bytes - done);
      std::memcpy(buffer(piece) + filled, static_cast<const char*>(copy.from) + done, part);
      context_.check(cudaMemcpyAsync(static_cast<char*>(copy.to) + done, buffer(piece) + filled, part,
                                     cudaMemcpyHostToDevice, stream()));
      filled += part;
      done += part;
    }
  }
  wait();
}

void Channel::to_host(const void* from, void* to, Index bytes) {
  const std::scoped_lock lock(mutex_);
  const Index pieces = ceil_div(bytes, staging_bytes_);
  const auto size_of = [&](Index piece) { return std::min(staging_bytes_, bytes - piece * staging_bytes_); };
  for (Index piece = 0, begun = 0; piece < pieces; ++piece) {
    for (; begun < std::min(piece + 2, pieces); ++begun) {
      context_.check(cudaMemcpyAsync(buffer(begun), static_cast<const char*>(from) + begun * staging_bytes_,
                                     size_of(begun), cudaMemcpyDeviceToHost, stream()));
      mark(begun);
    }
    wait_for(piece);
    std::memcpy(static_cast<char*>(to) + piece * staging_bytes_, buffer(piece), size_of(piece));
  }
}

}  // namespace proxtomo::gpu
