#include "gpu/runtime.hpp"

#include <cstring>

#include "base/error.hpp"
#include "gpu/fft.hpp"
#include "gpu/gpu.hpp"
#include "gpu/kernels.hpp"

namespace proxtomo::gpu {

Context::Context(int card, std::string where) : card_(card), where_(std::move(where)) {
  enter();
  check(cudaSetDeviceFlags(cudaDeviceScheduleBlockingSync));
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
    : context_(context), staging_bytes_(staging_bytes), staging_(context.pinned(staging_bytes)) {
  cudaStream_t created = nullptr;
  context.check(cudaStreamCreateWithFlags(&created, cudaStreamNonBlocking));
  stream_.reset(created);
  cudaEvent_t event = nullptr;
  context.check(cudaEventCreateWithFlags(&event, cudaEventDisableTiming));
  mark_.reset(event);
}

void Channel::follow(const Channel& other) {
  const std::scoped_lock lock(mutex_);
  context_.check(cudaEventRecord(mark_.get(), other.stream()));
  context_.check(cudaStreamWaitEvent(stream(), mark_.get(), 0));
}

cudaStream_t Channel::stream() const {
  context_.enter();
  return stream_.get();
}

void Channel::to_device(const void* from, void* to, Index bytes) {
  const std::scoped_lock lock(mutex_);
  for (Index done = 0; done < bytes; done += staging_bytes_) {
    const Index part = std::min(staging_bytes_, bytes - done);
    std::memcpy(staging_.get(), static_cast<const char*>(from) + done, part);
    context_.check(cudaMemcpyAsync(static_cast<char*>(to) + done, staging_.get(), part,
                                   cudaMemcpyHostToDevice, stream()));
    wait();
  }
}

void Channel::to_host(const void* from, void* to, Index bytes) {
  const std::scoped_lock lock(mutex_);
  for (Index done = 0; done < bytes; done += staging_bytes_) {
    const Index part = std::min(staging_bytes_, bytes - done);
    context_.check(cudaMemcpyAsync(staging_.get(), static_cast<const char*>(from) + done, part,
                                   cudaMemcpyDeviceToHost, stream()));
    wait();
    std::memcpy(static_cast<char*>(to) + done, staging_.get(), part);
  }
}

Inventory inventory() {
  int count = 0;
  cudaError_t status = cudaGetDeviceCount(&count);
  Inventory found;
  for (int card = 0; card < count && status == cudaSuccess; ++card) {
    cudaDeviceProp properties{};
    status = cudaGetDeviceProperties(&properties, card);
    found.cards.push_back(
        {std::string(properties.uuid.bytes, sizeof(properties.uuid.bytes)), properties.name});
  }
  if (status == cudaErrorInsufficientDriver)
    return {{}, "there is no CUDA driver, or it is older than this build needs"};
  if (status != cudaSuccess) return {{}, cudaGetErrorString(status)};
  if (count == 0) return {{}, "no CUDA device is visible"};
  if (load_cufft() == nullptr)
    return {{}, fmt::format("libcufft.so.{} cannot be loaded; load the CUDA module", CUFFT_VER_MAJOR)};
  return found;
}

std::string why_unusable(int card) {
  // The first of these to need a context makes one, which a card in exclusive mode refuses while it is busy.
  cudaError_t status = cudaSetDevice(card);
  if (status == cudaSuccess) status = cudaFree(nullptr);
  const bool has_context = status == cudaSuccess;
  if (has_context) status = find_kernels();
  if (status == cudaSuccess) return {};
  cudaGetLastError();
  if (has_context) cudaDeviceReset();
  if (status == cudaErrorDevicesUnavailable) return "is busy";
  if (status != cudaErrorNoKernelImageForDevice && status != cudaErrorInvalidDeviceFunction)
    return fmt::format("reports \"{}\"", cudaGetErrorString(status));
  cudaDeviceProp properties{};
  cudaGetDeviceProperties(&properties, card);
  return fmt::format("is sm_{}{}, for which this build has no code", properties.major, properties.minor);
}

double free_memory(int card, const std::string& where) {
  const Context context(card, where);
  size_t available = 0, total = 0;
  context.enter();
  context.check(cudaMemGetInfo(&available, &total));
  return static_cast<double>(available);
}

}  // namespace proxtomo::gpu
