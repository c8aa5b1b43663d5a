// Which cards there are, and whether they can serve.
#include "gpu/fft.hpp"
#include "gpu/gpu.hpp"

namespace proxtomo::gpu {
namespace {

std::string cuda_version(int number) { return fmt::format("CUDA {}.{}", number / 1000, number % 1000 / 10); }

}  // namespace

Inventory inventory() {
  int count = 0, driver = 0;
  cudaError_t status = cudaSuccess;
  if (why_lost_to_fork().empty()) note_start(status = cudaGetDeviceCount(&count));
  if (cudaDriverGetVersion(&driver) != cudaSuccess || driver == 0)
    return {{}, "this host has no NVIDIA driver"};
  Inventory found{.versions = fmt::format("the driver has {} and this build {}", cuda_version(driver),
                                          cuda_version(CUDART_VERSION))};
  for (int card = 0; card < count && status == cudaSuccess; ++card) {
    cudaDeviceProp properties{};
    status = cudaGetDeviceProperties(&properties, card);
    found.cards.push_back(
        {std::string(properties.uuid.bytes, sizeof(properties.uuid.bytes)), properties.name});
  }
  if (std::string why = why_lost_to_fork(); !why.empty()) {
    found.why_none = std::move(why);
  } else if (status == cudaErrorInsufficientDriver) {
    found.why_none = found.versions + ", which needs a newer driver";
  } else if (status != cudaSuccess) {
    found.why_none = fmt::format("{}; {}", cudaGetErrorString(status), found.versions);
  } else if (count == 0) {
    found.why_none = "no CUDA device is visible";
  } else {
    found.why_none = find_cufft().why_none;
  }
  if (!found.why_none.empty()) found.cards.clear();
  return found;
}

std::string why_unusable(int card) {
  // The first of these to need a context makes one, which a card in exclusive mode refuses while it is busy.
  cudaError_t status = cudaSetDevice(card);
  if (status == cudaSuccess) status = cudaFree(nullptr);
  if (status == cudaSuccess) status = find_kernels();
  if (status == cudaSuccess) return {};
  cudaGetLastError();
  if (status == cudaErrorDevicesUnavailable) return "is busy";
  if (status != cudaErrorNoKernelImageForDevice && status != cudaErrorInvalidDeviceFunction)
    return fmt::format("reports \"{}\"", cudaGetErrorString(status));
  cudaDeviceProp properties{};
  cudaGetDeviceProperties(&properties, card);
  return fmt::format("is sm_{}{}, for which this build has no code", properties.major, properties.minor);
}

void reset(int card) {
  if (cudaSetDevice(card) == cudaSuccess) cudaDeviceReset();
  cudaGetLastError();
}

double free_memory(int card, const std::string& where) {
  const Context context(card, where);
  size_t available = 0, total = 0;
  context.enter();
  context.check(cudaMemGetInfo(&available, &total));
  return static_cast<double>(available);
}

}  // namespace proxtomo::gpu
