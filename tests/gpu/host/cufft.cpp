// FFTW does the transforms, under cuFFT's documented rules: one to three dimensions; in the basic layout
// the last has n / 2 + 1 complex values and arrays follow each other; real pointers are aligned as complex
// ones; and a transform to real values needs Hermitian input, and may destroy it, as here it always does.
#include <fftw3.h>

#include <cstring>
#include <map>
#include <mutex>
#include <numeric>

#include "base/fft.hpp"
#include "gpu/fft.hpp"

namespace {

struct FftPlan {
  std::vector<int> shape;
  cufftType type;
  int batch;
  cudaStream_t stream = nullptr;

  [[nodiscard]] int reals() const { return std::reduce(shape.begin(), shape.end(), 1, std::multiplies()); }
  [[nodiscard]] int complexes() const { return reals() / shape.back() * (shape.back() / 2 + 1); }
};

std::mutex plans_mutex;
std::map<cufftHandle, FftPlan> plans;
cufftHandle last_handle = 0;

/// cuFFT leaves the result undefined unless the first and last columns are their own conjugates, upside down.
void require_hermitian(const FftPlan& plan, const cufftComplex* cells) {
  const int width = plan.shape.back() / 2 + 1, rows = plan.complexes() / width;
  for (int array = 0; array < plan.batch; ++array, cells += plan.complexes()) {
    float largest = 0;
    for (int i = 0; i < plan.complexes(); ++i)
      largest = std::max({largest, std::abs(cells[i].x), std::abs(cells[i].y)});
    for (int i = 0; i < 2 * rows; ++i) {
      const int column = i % 2 * (width - 1);
      const cufftComplex a = cells[i / 2 * width + column], b = cells[(rows - i / 2) % rows * width + column];
      if (std::hypot(a.x - b.x, a.y + b.y) > 1e-3F * largest + 1e-30F) std::abort();
    }
  }
}

cufftResult execute(cufftHandle handle, cufftType type, float* real, cufftComplex* complex) {
  const std::scoped_lock lock(plans_mutex);
  if (!plans.contains(handle) || plans.at(handle).type != type) return CUFFT_INVALID_PLAN;
  const FftPlan& plan = plans.at(handle);
  const size_t bytes = sizeof(cufftComplex) * plan.batch * plan.complexes();
  // The default stream would not wait for the backend's, and transforms in place have another layout.
  if (plan.stream == nullptr || static_cast<void*>(real) == complex ||
      reinterpret_cast<std::uintptr_t>(real) % alignof(cufftComplex) != 0 ||
      !host_device::is_on_device(real, sizeof(float) * plan.batch * plan.reals()) ||
      !host_device::is_on_device(complex, bytes))
    return CUFFT_INVALID_VALUE;
  host_device::enqueue_whole(plan.stream, [=] {
    if (type == CUFFT_C2R) require_hermitian(plan, complex);
    auto* cells = reinterpret_cast<fftwf_complex*>(complex);
    const auto rank = static_cast<int>(plan.shape.size());
    const std::scoped_lock planning(proxtomo::fftw_planner());
    fftwf_plan transform =
        type == CUFFT_R2C
            ? fftwf_plan_many_dft_r2c(rank, plan.shape.data(), plan.batch, real, nullptr, 1, plan.reals(),
                                      cells, nullptr, 1, plan.complexes(), FFTW_ESTIMATE)
            : fftwf_plan_many_dft_c2r(rank, plan.shape.data(), plan.batch, cells, nullptr, 1,
                                      plan.complexes(), real, nullptr, 1, plan.reals(), FFTW_ESTIMATE);
    fftwf_execute(transform);
    fftwf_destroy_plan(transform);
    if (type == CUFFT_C2R) std::memset(cells, 0xFF, bytes);
  });
  return CUFFT_SUCCESS;
}

}  // namespace

cufftResult cufftPlanMany(cufftHandle* plan, int rank, int* n, int* inembed, int /*istride*/, int /*idist*/,
                          int* onembed, int /*ostride*/, int /*odist*/, cufftType type, int batch) {
  if (rank < 1 || rank > 3 || batch < 1 || *std::min_element(n, n + rank) < 1 || inembed != nullptr ||
      onembed != nullptr)
    return CUFFT_INVALID_VALUE;
  const std::scoped_lock lock(plans_mutex);
  ++host_device::counts.allocations;
  plans[*plan = ++last_handle] = {{n, n + rank}, type, batch};
  return CUFFT_SUCCESS;
}

cufftResult cufftSetStream(cufftHandle plan, cudaStream_t stream) {
  const std::scoped_lock lock(plans_mutex);
  if (!plans.contains(plan)) return CUFFT_INVALID_PLAN;
  plans.at(plan).stream = stream;
  return CUFFT_SUCCESS;
}

cufftResult cufftExecR2C(cufftHandle plan, cufftReal* in, cufftComplex* out) {
  return execute(plan, CUFFT_R2C, in, out);
}

cufftResult cufftExecC2R(cufftHandle plan, cufftComplex* in, cufftReal* out) {
  return execute(plan, CUFFT_C2R, out, in);
}

cufftResult cufftDestroy(cufftHandle plan) {
  const std::scoped_lock lock(plans_mutex);
  return plans.erase(plan) > 0 ? CUFFT_SUCCESS : CUFFT_INVALID_PLAN;
}

const proxtomo::gpu::Cufft* proxtomo::gpu::load_cufft() {
  static constexpr Cufft kCalls{cufftPlanMany, cufftSetStream, cufftExecR2C, cufftExecC2R, cufftDestroy};
  return &kCalls;
}
