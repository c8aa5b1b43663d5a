// Cards, memory and streams. CUDA_VISIBLE_DEVICES lists the cards, one by default. One called "faulty"
// garbles what is copied to it, "flawed" gets long transforms wrong, "small" has little memory, "busy..." is
// in exclusive use, "old..." is an sm_60 that the program has no code for, and "stale" has a driver for
// CUDA 12. Of several "MIG-..." only the first shows, and all have one UUID. As in CUDA, a forked
// child of a process that has used a card gets none. HOST_GPU_LOG names a file for a line on each upload and
// wait.
#include <cuda_runtime.h>
#include <fmt/format.h>
#include <sanitizer/asan_interface.h>
#include <unistd.h>

#include <array>
#include <cstring>
#include <deque>
#include <fstream>
#include <map>
#include <mutex>
#include <utility>
#include <vector>

#include "base/text.hpp"

// NOLINTBEGIN(readability-identifier-naming): CUDA's names
struct CUstream_st {
  std::deque<std::function<void()>> queue;
  size_t done = 0;  ///< works that have left the queue
  size_t end_of_copies = 0;
  bool has_upload = false, has_download = false;

  [[nodiscard]] size_t end() const { return done + queue.size(); }
};

struct CUevent_st {
  cudaStream_t stream = nullptr;
  bool sleeps = false;
  size_t place = 0;  ///< in the stream's works
};
// NOLINTEND(readability-identifier-naming)

namespace {

constexpr size_t kCardBytes = size_t{1} << 30;
using Allocations = std::map<const char*, size_t>;

std::mutex device;
Allocations on_device, pinned;
std::set<cudaStream_t> streams;
thread_local int current_card = 0;

std::vector<std::string> visible_cards() {
  const char* listed = getenv("CUDA_VISIBLE_DEVICES");
  std::vector<std::string> cards = proxtomo::split(listed == nullptr ? "0" : listed, ",");
  std::erase(cards, "");
  if (!cards.empty() && cards[0].starts_with("MIG-")) cards.resize(1);
  return cards;
}

bool is_forked() {
  static const pid_t kFirstUser = getpid();
  return getpid() != kFirstUser;
}

void log_line(const std::string& line) {
  if (const char* path = getenv("HOST_GPU_LOG")) std::ofstream(path, std::ios::app) << line << '\n';
}

bool holds(const Allocations& allocations, const void* memory, size_t bytes) {
  const auto* start = static_cast<const char*>(memory);
  auto found = allocations.upper_bound(start);
  if (found == allocations.begin()) return false;
  --found;
  return start + bytes <= found->first + found->second;
}

/// Device memory is poisoned but while a stream runs, so that host code cannot touch it.
void run_until(cudaStream_t stream, size_t place) {
  if (stream->done >= place) return;
  for ([[maybe_unused]] const auto& [start, bytes] : on_device) ASAN_UNPOISON_MEMORY_REGION(start, bytes);
  for (; stream->done < place; ++stream->done, stream->queue.pop_front()) stream->queue.front()();
  for ([[maybe_unused]] const auto& [start, bytes] : on_device) ASAN_POISON_MEMORY_REGION(start, bytes);
}

void drain(cudaStream_t stream) { run_until(stream, stream->end()); }

cudaError_t allocate(Allocations& allocations, void** memory, size_t bytes) {
  if (bytes > kCardBytes || posix_memalign(memory, 256, bytes) != 0) return cudaErrorMemoryAllocation;
  std::memset(*memory, 0xFF, bytes);
  if (&allocations == &on_device) ASAN_POISON_MEMORY_REGION(*memory, bytes);
  const std::scoped_lock lock(device);
  ++host_device::counts.allocations;
  if (&allocations == &on_device) {
    host_device::counts.bytes_allocated += bytes;
    if (host_device::observer.allocate) host_device::observer.allocate(*memory, bytes);
  }
  allocations[static_cast<char*>(*memory)] = bytes;
  return cudaSuccess;
}

/// Freeing waits for the whole device, as it does in CUDA.
cudaError_t release(Allocations& allocations, void* memory) {
  const std::scoped_lock lock(device);
  for (cudaStream_t stream : streams) drain(stream);
  if (allocations.erase(static_cast<char*>(memory)) == 0) std::abort();
  std::free(memory);
  return cudaSuccess;
}

/// Without an event, for all of the stream, and spinning.
cudaError_t wait_for(cudaStream_t stream, cudaEvent_t event) {
  const std::scoped_lock lock(device);
  host_device::Counts& counts = host_device::counts;
  run_until(stream, event != nullptr ? event->place : stream->end());
  log_line("wait");
  ++counts.waits;
  counts.spinning_waits += event != nullptr && event->sleeps ? 0 : 1;
  counts.waits_beside_copies += stream->done < stream->end_of_copies ? 1 : 0;
  const bool others_work = std::ranges::any_of(
      streams, [&](cudaStream_t other) { return other != stream && !other->queue.empty(); });
  counts.uploads_beside_kernels += std::exchange(stream->has_upload, false) && others_work ? 1 : 0;
  counts.downloads_beside_kernels += std::exchange(stream->has_download, false) && others_work ? 1 : 0;
  return cudaSuccess;
}

}  // namespace

using host_device::current_card_is;

bool host_device::current_card_is(const char* kind) {
  return visible_cards().at(current_card).starts_with(kind);
}

const char* cudaGetErrorString(cudaError_t status) {
  return status == cudaErrorMemoryAllocation ? "out of memory" : "invalid argument";
}

cudaError_t cudaGetDeviceCount(int* count) {
  if (is_forked()) return cudaErrorInitializationError;
  *count = static_cast<int>(visible_cards().size());
  return *count > 0 && current_card_is("stale") ? cudaErrorInsufficientDriver : cudaSuccess;
}

cudaError_t cudaDriverGetVersion(int* version) {
  *version = !visible_cards().empty() && current_card_is("stale") ? 12040 : CUDART_VERSION;
  return cudaSuccess;
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int card) {
  const std::string id = visible_cards().at(card);
  *properties = {.major = id.starts_with("old") ? 6 : 8};
  ("host card " + id).copy(properties->name, sizeof(properties->name) - 1);
  (id.starts_with("MIG-") ? std::string("parent") : id)
      .copy(properties->uuid.bytes, sizeof(properties->uuid.bytes));
  return cudaSuccess;
}

// An A100's, with the clocks in kHz.
cudaError_t cudaDeviceGetAttribute(int* value, cudaDeviceAttr attribute, int /*card*/) {
  *value = std::array{108, 1410000, 1215000, 5120}.at(attribute);
  return cudaSuccess;
}

cudaError_t cudaSetDevice(int card) {
  if (card >= std::ssize(visible_cards())) return cudaErrorInvalidValue;
  current_card = card;
  return current_card_is("busy") ? cudaErrorDevicesUnavailable : cudaSuccess;
}

cudaError_t cudaDeviceReset() {
  ++host_device::counts.resets;
  return cudaSuccess;
}

cudaError_t cudaGetLastError() { return cudaSuccess; }
cudaError_t host_device::find_code() {
  return current_card_is("old") ? cudaErrorNoKernelImageForDevice : cudaSuccess;
}

cudaError_t cudaEventCreateWithFlags(cudaEvent_t* event, unsigned flags) {
  *event = new CUevent_st{nullptr, (flags & cudaEventBlockingSync) != 0};
  return cudaSuccess;
}

cudaError_t cudaEventDestroy(cudaEvent_t event) {
  delete event;
  return cudaSuccess;
}

cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t stream) {
  const std::scoped_lock lock(device);
  event->stream = stream;
  event->place = stream->end();
  return cudaSuccess;
}

cudaError_t cudaEventSynchronize(cudaEvent_t event) { return wait_for(event->stream, event); }

cudaError_t cudaMemGetInfo(size_t* available, size_t* total) {
  *available = *total = current_card_is("small") ? size_t{1} << 18 : kCardBytes;
  return cudaSuccess;
}

cudaError_t cudaMalloc(void** memory, size_t bytes) { return allocate(on_device, memory, bytes); }
cudaError_t cudaFree(void* memory) { return memory == nullptr ? cudaSuccess : release(on_device, memory); }
cudaError_t cudaMallocHost(void** memory, size_t bytes) { return allocate(pinned, memory, bytes); }
cudaError_t cudaFreeHost(void* memory) { return release(pinned, memory); }

cudaError_t cudaStreamCreateWithFlags(cudaStream_t* stream, unsigned /*flags*/) {
  const std::scoped_lock lock(device);
  streams.insert(*stream = new CUstream_st);
  return cudaSuccess;
}

cudaError_t cudaStreamDestroy(cudaStream_t stream) {
  const std::scoped_lock lock(device);
  drain(stream);
  streams.erase(stream);
  delete stream;
  return cudaSuccess;
}

cudaError_t cudaStreamSynchronize(cudaStream_t stream) { return wait_for(stream, nullptr); }

cudaError_t cudaMemcpyAsync(void* to, const void* from, size_t bytes, cudaMemcpyKind kind,
                            cudaStream_t stream) {
  const std::scoped_lock lock(device);
  const bool up = kind == cudaMemcpyHostToDevice,
             garbles = up && bytes > 1500 && visible_cards() == std::vector<std::string>{"faulty"};
  if (!holds(on_device, up ? to : from, bytes) || !holds(pinned, up ? from : to, bytes))
    return cudaErrorInvalidValue;
  host_device::counts.bytes_copied += bytes;
  (up ? stream->has_upload : stream->has_download) = true;
  stream->queue.emplace_back([=] {
    std::memcpy(to, from, bytes);
    if (garbles) std::memset(to, 0, bytes / 8 * 4);
  });
  stream->end_of_copies = stream->end();
  if (up) {
    const auto& [start, size] = *--on_device.upper_bound(static_cast<const char*>(to));
    log_line(fmt::format("upload {} {} {}", static_cast<const char*>(to) - start, bytes, size));
  }
  return cudaSuccess;
}

cudaError_t host_device::enqueue(const cudaLaunchConfig_t& config, std::function<void()> thread) {
  const unsigned threads = config.blockDim.x * config.blockDim.y;
  if (threads == 0 || threads > 1024 || config.gridDim.x == 0 || config.gridDim.y == 0 ||
      config.gridDim.y > 65535)
    return cudaErrorInvalidConfiguration;
  if (find_code() != cudaSuccess) return find_code();
  const std::scoped_lock lock(device);
  ++counts.launches;
  config.stream->queue.emplace_back(
      [config, kernel = std::move(thread)] { run_grid(config.gridDim, config.blockDim, kernel); });
  return cudaSuccess;
}

void host_device::enqueue_whole(cudaStream_t stream, std::function<void()> work) {
  const std::scoped_lock lock(device);
  stream->queue.push_back(std::move(work));
}

bool host_device::is_on_device(const void* memory, size_t bytes) {
  const std::scoped_lock lock(device);
  return holds(on_device, memory, bytes);
}
