#pragma once

#include <cufft.h>

#include <vector>

#include "gpu/runtime.hpp"

namespace proxtomo::gpu {

/// The calls of cuFFT that the backend makes.
struct Cufft {
  decltype(&cufftPlanMany) plan_many;
  decltype(&cufftSetStream) set_stream;
  decltype(&cufftExecR2C) real_forward;
  decltype(&cufftExecC2R) real_backward;
  decltype(&cufftDestroy) destroy;
};
/// The library is loaded on first use, so that the program starts on nodes that lack it. Null if this one
/// does.
const Cufft* load_cufft();

/// Unnormalised, out-of-place transforms of `batch` arrays of one shape, which follow each other with no gap.
class DeviceFft {
 public:
  DeviceFft(const Context& context, cudaStream_t stream, cufftType type, std::vector<int> shape, int batch);
  DeviceFft(const DeviceFft&) = delete;
  DeviceFft& operator=(const DeviceFft&) = delete;
  ~DeviceFft();

  /// Queues the transform. One to real values destroys its input.
  void operator()(float* in, float* out) const;

 private:
  void check(cufftResult result) const;

  const Context& context_;
  const Cufft* library_;
  cufftType type_;
  cufftHandle plan_ = 0;
};

}  // namespace proxtomo::gpu
