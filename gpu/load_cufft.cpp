#include <dlfcn.h>

#include "gpu/cuda_libraries.hpp"
#include "gpu/fft.hpp"
#include "gpu/gpu.hpp"

namespace proxtomo::gpu {
namespace {

struct OpenedCufft {
  Cufft calls;
  CufftFile file;
};

OpenedCufft open_cufft() {
  std::vector<Path> folders = cuda_library_folders();
  // A cluster's CUDA module may have been loaded for the build alone.
  folders.emplace_back(PROXTOMO_CUDA_LIBRARIES);
  LoadedLibrary library = load_library(fmt::format("libcufft.so.{}", CUFFT_VER_MAJOR), folders);
  const auto find = [&]<class Function>(Function& function, const char* symbol) {
    if (!library.why_none.empty()) return;
    function = reinterpret_cast<Function>(dlsym(library.handle, symbol));
    if (function == nullptr) library.why_none = dlerror();
  };
  Cufft calls{};
  find(calls.estimate_many, "cufftEstimateMany");
  find(calls.create, "cufftCreate");
  find(calls.set_auto_allocation, "cufftSetAutoAllocation");
  find(calls.make_plan_many, "cufftMakePlanMany");
  find(calls.set_work_area, "cufftSetWorkArea");
  find(calls.set_stream, "cufftSetStream");
  find(calls.real_forward, "cufftExecR2C");
  find(calls.real_backward, "cufftExecC2R");
  find(calls.destroy, "cufftDestroy");
  if (library.why_none.empty()) return {calls, {library.path}};
  return {
      {},
      {.why_none = fmt::format("cuFFT cannot be loaded ({}). Load the module for CUDA {}, name its folder in "
                               "CUDA_HOME, or pip install 'proxtomo[cuda]'",
                               library.why_none, CUDART_VERSION / 1000)}};
}

const OpenedCufft& opened_cufft() {
  static const OpenedCufft kOpened = open_cufft();
  return kOpened;
}

}  // namespace

CufftFile find_cufft() { return opened_cufft().file; }

const Cufft* load_cufft() { return opened_cufft().file.why_none.empty() ? &opened_cufft().calls : nullptr; }

}  // namespace proxtomo::gpu
