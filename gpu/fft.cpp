#include "gpu/fft.hpp"

#include "gpu/gpu.hpp"

namespace proxtomo::gpu {
namespace {

/// Also makes the card current.
const Cufft& cufft_on(const Context& context) {
  const Cufft* library = load_cufft();
  if (library == nullptr) fail("{}: {}", context.where(), find_cufft().why_none);
  context.enter();
  return *library;
}

void check_cufft(const Context& context, cufftResult result) {
  if (result == CUFFT_ALLOC_FAILED) context.check(cudaErrorMemoryAllocation);
  if (result != CUFFT_SUCCESS) {
    fail("{}: cuFFT reports error {}. Run proxtomo doctor there, or use --backend cpu", context.where(),
         static_cast<int>(result));
  }
}

}  // namespace

// Without embeddings, cuFFT ignores the strides and distances and takes its basic layout.
size_t work_bytes(const Context& context, FftShape shape) {
  size_t most = 0;
  for (const cufftType type : {CUFFT_R2C, CUFFT_C2R}) {
    size_t bytes = 0;
    check_cufft(context,
                cufft_on(context).estimate_many(static_cast<int>(shape.sides.size()), shape.sides.data(),
                                                nullptr, 1, 0, nullptr, 1, 0, type, shape.batch, &bytes));
    most = std::max(most, bytes);
  }
  return most;
}

DeviceFft::Plan::Plan(const Context& context, FftShape shape, cufftType type) {
  const Cufft& cufft = cufft_on(context);
  check_cufft(context, cufft.create(&handle));
  cufftResult result = cufft.set_auto_allocation(handle, 0);
  if (result == CUFFT_SUCCESS) {
    result = cufft.make_plan_many(handle, static_cast<int>(shape.sides.size()), shape.sides.data(), nullptr,
                                  1, 0, nullptr, 1, 0, type, shape.batch, &work_bytes);
  }
  if (result != CUFFT_SUCCESS) cufft.destroy(handle);
  check_cufft(context, result);
}

DeviceFft::Plan::~Plan() { load_cufft()->destroy(handle); }

DeviceFft::DeviceFft(Queue& queue, FftShape shape)
    : queue_(queue),
      shape_(std::move(shape)),
      forward_(queue.context(), shape_, CUFFT_R2C),
      backward_(queue.context(), shape_, CUFFT_C2R) {
  static_cast<void>(queue.work_area(std::max(forward_.work_bytes, backward_.work_bytes)));
}

void DeviceFft::prepare(const Plan& plan, float* input, Index floats_in_array, Index used) {
  if (used < shape_.batch)
    queue_.run(fill, Each<Fill>{{input + used * floats_in_array, 0}},
               (shape_.batch - used) * floats_in_array);
  if (plan.work_bytes > 0)
    check_cufft(queue_.context(),
                load_cufft()->set_work_area(plan.handle, queue_.work_area(plan.work_bytes)));
  check_cufft(queue_.context(), load_cufft()->set_stream(plan.handle, queue_.stream()));
}

void DeviceFft::forward(float* reals, float* spectra, Index used) {
  prepare(forward_, reals, shape_.reals(), used);
  check_cufft(queue_.context(),
              load_cufft()->real_forward(forward_.handle, reals, reinterpret_cast<cufftComplex*>(spectra)));
  if (after_launch) after_launch(queue_.stream(), "cuFFT");
}

void DeviceFft::backward(float* spectra, float* reals, Index used) {
  prepare(backward_, spectra, shape_.floats_in_spectrum(), used);
  check_cufft(queue_.context(),
              load_cufft()->real_backward(backward_.handle, reinterpret_cast<cufftComplex*>(spectra), reals));
  if (after_launch) after_launch(queue_.stream(), "cuFFT");
}

}  // namespace proxtomo::gpu
