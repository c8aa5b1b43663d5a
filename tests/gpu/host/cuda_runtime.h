// Stands in for the CUDA runtime, so that the backend's own host code and kernels run on the CPU
// under the sanitizers. It is as unforgiving as a device may be: a block's threads run in a shuffled
// order, a stream runs only as far as it is waited for, and new memory is full of NaN.
#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstddef>
#include <functional>
#include <set>
#include <string>

// NOLINTBEGIN(bugprone-reserved-identifier,readability-identifier-naming,modernize-avoid-c-arrays)
#define __global__
#define __device__
#define __grid_constant__
#define __shared__ static
#define __launch_bounds__(threads)
#define __syncthreads() host_device::barrier(__FILE__, __LINE__)

using std::abs;
using std::max;
using std::min;

struct dim3 {
  // NOLINTNEXTLINE(google-explicit-constructor): as in CUDA
  constexpr dim3(unsigned along_x = 1, unsigned along_y = 1) : x(along_x), y(along_y) {}
  unsigned x, y;
};
struct alignas(8) float2 {
  float x, y;
};
struct alignas(16) float4 {
  float x, y, z, w;
};
inline dim3 threadIdx, blockIdx, gridDim;

inline float __saturatef(float value) { return value > 0 ? std::min(value, 1.0F) : 0; }
inline float __uint_as_float(unsigned bits) { return std::bit_cast<float>(bits); }
inline float sinpif(float value) { return static_cast<float>(std::sin(M_PI * value)); }
inline float rsqrtf(float value) { return 1 / std::sqrt(value); }

enum cudaError_t {
  cudaSuccess,
  cudaErrorInvalidValue,
  cudaErrorMemoryAllocation,
  cudaErrorInitializationError,
  cudaErrorInvalidConfiguration,
  cudaErrorInsufficientDriver,
  cudaErrorDevicesUnavailable,
  cudaErrorInvalidDeviceFunction,
  cudaErrorNoKernelImageForDevice
};
enum cudaDeviceAttr {
  cudaDevAttrMultiProcessorCount,
  cudaDevAttrClockRate,
  cudaDevAttrMemoryClockRate,
  cudaDevAttrGlobalMemoryBusWidth
};
enum cudaMemcpyKind { cudaMemcpyHostToDevice, cudaMemcpyDeviceToHost };
inline constexpr unsigned cudaStreamNonBlocking = 1, cudaEventBlockingSync = 1, cudaEventDisableTiming = 2;
inline constexpr int CUDART_VERSION = 13000;
using cudaEvent_t = struct CUevent_st*;
struct cudaFuncAttributes {};
using cudaStream_t = struct CUstream_st*;
struct cudaLaunchConfig_t {
  dim3 gridDim, blockDim;
  cudaStream_t stream;
};
struct cudaDeviceProp {
  char name[256];
  struct {
    char bytes[16];
  } uuid;
  int major, minor;
};

const char* cudaGetErrorString(cudaError_t status);
cudaError_t cudaGetDeviceCount(int* count);
cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int card);
cudaError_t cudaDeviceGetAttribute(int* value, cudaDeviceAttr attribute, int card);
cudaError_t cudaSetDevice(int card);
cudaError_t cudaDriverGetVersion(int* version);
cudaError_t cudaDeviceReset();
cudaError_t cudaGetLastError();
cudaError_t cudaEventCreateWithFlags(cudaEvent_t* event, unsigned flags);
cudaError_t cudaEventDestroy(cudaEvent_t event);
cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t stream);
cudaError_t cudaEventSynchronize(cudaEvent_t event);
cudaError_t cudaMemGetInfo(size_t* available, size_t* total);
cudaError_t cudaMalloc(void** memory, size_t bytes);
cudaError_t cudaFree(void* memory);
cudaError_t cudaMallocHost(void** memory, size_t bytes);
cudaError_t cudaFreeHost(void* memory);
cudaError_t cudaStreamCreateWithFlags(cudaStream_t* stream, unsigned flags);
cudaError_t cudaStreamDestroy(cudaStream_t stream);
cudaError_t cudaStreamSynchronize(cudaStream_t stream);
cudaError_t cudaMemcpyAsync(void* to, const void* from, size_t bytes, cudaMemcpyKind kind,
                            cudaStream_t stream);

namespace host_device {

cudaError_t enqueue(const cudaLaunchConfig_t& config, std::function<void()> thread);
/// Queues work that is no kernel of ours.
void enqueue_whole(cudaStream_t stream, std::function<void()> work);
bool is_on_device(const void* memory, size_t bytes);
bool current_card_is(const char* kind);
/// Runs `thread` once for each thread of the grid.
void run_grid(dim3 grid, dim3 block, const std::function<void()>& thread);
void barrier(const char* file, int line);

/// For tests of the harness itself: the barriers met so far, as FILE:LINE, and one to leave out.
inline std::set<std::string> barriers_met;
inline std::string removed_barrier;
/// What the backend has done so far.
struct Counts {
  size_t bytes_copied = 0, waits = 0, spinning_waits = 0, launches = 0, allocations = 0, resets = 0;
  size_t bytes_allocated = 0;  ///< on the device
  /// Copies that ended while another stream had work to do.
  size_t uploads_beside_kernels = 0, downloads_beside_kernels = 0;
  /// Waits that left a later copy of their stream under way, for the host to work beside.
  size_t waits_beside_copies = 0;
};
inline Counts counts;

/// For counting a kernel's loads and stores: told of the thread that runs next, or of kNoThread, and of each
/// block's end. Work that is no kernel of ours reports the bytes that it must move.
struct Observer {
  static constexpr int kNoThread = -1;
  std::function<void(const void* start, size_t bytes)> allocate;
  std::function<void(int thread)> switch_to;
  std::function<void()> end_block;
  std::function<void(size_t bytes)> move;
};
inline Observer observer;

/// Whether the program holds code for the current card.
cudaError_t find_code();

}  // namespace host_device

template <class Kernel>
cudaError_t cudaFuncGetAttributes(cudaFuncAttributes* /*attributes*/, Kernel* /*kernel*/) {
  return host_device::find_code();
}

template <class... Parameters, class... Arguments>
cudaError_t cudaLaunchKernelEx(const cudaLaunchConfig_t* config, void (*kernel)(Parameters...),
                               const Arguments&... arguments) {
  return host_device::enqueue(*config, [=] { kernel(arguments...); });
}
// NOLINTEND(bugprone-reserved-identifier,readability-identifier-naming,modernize-avoid-c-arrays)
