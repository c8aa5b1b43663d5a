#include "gpu/fft.hpp"

#include "base/error.hpp"

namespace proxtomo::gpu {

DeviceFft::DeviceFft(const Context& context, cudaStream_t stream, cufftType type, std::vector<int> shape,
                     int batch)
    : context_(context), library_(load_cufft()), type_(type) {
  if (library_ == nullptr) {
    fail("{}: libcufft.so.{} cannot be loaded. Load the CUDA module, or use --backend cpu", context.where(),
         CUFFT_VER_MAJOR);
  }
  context.enter();
  // Without embeddings, cuFFT ignores the strides and distances and takes its basic layout.
  check(library_->plan_many(&plan_, static_cast<int>(shape.size()), shape.data(), nullptr, 1, 0, nullptr, 1,
                            0, type, batch));
  check(library_->set_stream(plan_, stream));
}

DeviceFft::~DeviceFft() { library_->destroy(plan_); }

void DeviceFft::operator()(float* in, float* out) const {
  context_.enter();
  check(type_ == CUFFT_R2C ? library_->real_forward(plan_, in, reinterpret_cast<cufftComplex*>(out))
                           : library_->real_backward(plan_, reinterpret_cast<cufftComplex*>(in), out));
}

void DeviceFft::check(cufftResult result) const {
  if (result == CUFFT_ALLOC_FAILED) context_.check(cudaErrorMemoryAllocation);
  if (result != CUFFT_SUCCESS) {
    fail("{}: cuFFT reports error {}. Run proxtomo doctor there, or use --backend cpu", context_.where(),
         static_cast<int>(result));
  }
}

}  // namespace proxtomo::gpu
