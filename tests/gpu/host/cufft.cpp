// FFTW does the transforms, under cuFFT's documented rules: one to three dimensions; in the basic layout
// the last has n / 2 + 1 complex values and arrays follow each other; real pointers are aligned as complex
// ones; and a transform to real values needs Hermitian input, and may destroy it, as here it always does.
// cuFFT may also combine the arrays of a batch. So here all must be finite, and neighbours share rounding.
#include <fftw3.h>

#include <cstring>
#include <map>
#include <mutex>
#include <numeric>

#include "gpu/fft.hpp"
#include "gpu/gpu.hpp"

namespace {

struct FftPlan {
  std::vector<int> shape;
  cufftType type = CUFFT_R2C;
  int batch = 0;
  cudaStream_t stream = nullptr;
  bool allocates = true;
  void* work_area = nullptr;

  [[nodiscard]] int reals() const { return std::reduce(shape.begin(), shape.end(), 1, std::multiplies()); }
  [[nodiscard]] int complexes() const { return reals() / shape.back() * (shape.back() / 2 + 1); }
  [[nodiscard]] size_t spectra_bytes() const { return sizeof(cufftComplex) * batch * complexes(); }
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

void require_finite(const float* values, size_t count) {
  if (std::all_of(values, values + count, [](float value) { return std::isfinite(value); })) return;
  std::fputs("cuFFT was given a value that is not finite\n", stderr);
  std::abort();
}

/// As if each pair of arrays had gone through one complex transform.
void share_rounding(float* arrays, size_t length, int batch) {
  constexpr float kRounding = std::numeric_limits<float>::epsilon() / 2;
  for (float* first = arrays; first + 2 * length <= arrays + batch * length; first += 2 * length) {
    for (size_t i = 0; i < length; ++i) {
      const float a = first[i], b = first[length + i];
      first[i] = a + kRounding * b;
      first[length + i] = b - kRounding * a;
    }
  }
}

void transform(const FftPlan& plan, float* real, cufftComplex* complex) {
  const bool forward = plan.type == CUFFT_R2C;
  const size_t reals = plan.reals(), floats = size_t{2} * plan.complexes();
  auto* spectra = reinterpret_cast<float*>(complex);
  const bool is_garbled = host_device::current_card_is("faulty");
  if (!is_garbled) require_finite(forward ? real : spectra, plan.batch * (forward ? reals : floats));
  if (!is_garbled && !forward) require_hermitian(plan, complex);
  auto* cells = reinterpret_cast<fftwf_complex*>(complex);
  const auto rank = static_cast<int>(plan.shape.size());
  // Streams run under one lock, as FFTW's planner needs.
  fftwf_plan fftw =
      forward ? fftwf_plan_many_dft_r2c(rank, plan.shape.data(), plan.batch, real, nullptr, 1, plan.reals(),
                                        cells, nullptr, 1, plan.complexes(), FFTW_ESTIMATE)
              : fftwf_plan_many_dft_c2r(rank, plan.shape.data(), plan.batch, cells, nullptr, 1,
                                        plan.complexes(), real, nullptr, 1, plan.reals(), FFTW_ESTIMATE);
  fftwf_execute(fftw);
  fftwf_destroy_plan(fftw);
  share_rounding(forward ? spectra : real, forward ? floats : reals, plan.batch);
  if (!forward) std::memset(cells, 0xFF, plan.spectra_bytes());
  std::memset(plan.work_area, 0xFF, plan.spectra_bytes());
  // A model: each axis reads and writes the array once.
  if (host_device::observer.move) host_device::observer.move(2 * plan.shape.size() * plan.spectra_bytes());
}

cufftResult execute(cufftHandle handle, cufftType type, float* real, cufftComplex* complex) {
  const std::scoped_lock lock(plans_mutex);
  if (!plans.contains(handle) || plans.at(handle).type != type) return CUFFT_INVALID_PLAN;
  const FftPlan& plan = plans.at(handle);
  // The default stream would not wait for the backend's, and transforms in place have another layout.
  if (plan.stream == nullptr || static_cast<void*>(real) == complex ||
      reinterpret_cast<std::uintptr_t>(real) % alignof(cufftComplex) != 0 ||
      !host_device::is_on_device(real, sizeof(float) * plan.batch * plan.reals()) ||
      !host_device::is_on_device(complex, plan.spectra_bytes()) ||
      !host_device::is_on_device(plan.work_area, plan.spectra_bytes()))
    return CUFFT_INVALID_VALUE;
  const bool errs = type == CUFFT_R2C && plan.shape.size() > 1 && plan.shape[0] > 64 &&
                    host_device::current_card_is("flawed");
  host_device::enqueue_whole(plan.stream, [=] {
    transform(plan, real, complex);
    for (int i = 0; errs && i < plan.complexes(); i += 2) complex[i] = {};
  });
  return CUFFT_SUCCESS;
}

template <class Change>
cufftResult change(cufftHandle plan, const Change& act) {
  const std::scoped_lock lock(plans_mutex);
  if (!plans.contains(plan)) return CUFFT_INVALID_PLAN;
  act(plans.at(plan));
  return CUFFT_SUCCESS;
}

}  // namespace

cufftResult cufftEstimateMany(int rank, int* n, int* inembed, int /*istride*/, int /*idist*/, int* onembed,
                              int /*ostride*/, int /*odist*/, cufftType type, int batch, size_t* work_size) {
  if (rank < 1 || rank > 3 || batch < 1 || *std::min_element(n, n + rank) < 1 || inembed != nullptr ||
      onembed != nullptr)
    return CUFFT_INVALID_VALUE;
  *work_size = FftPlan{{n, n + rank}, type, batch}.spectra_bytes();
  return CUFFT_SUCCESS;
}

cufftResult cufftCreate(cufftHandle* plan) {
  const std::scoped_lock lock(plans_mutex);
  ++host_device::counts.allocations;
  plans[*plan = ++last_handle] = {};
  return CUFFT_SUCCESS;
}

cufftResult cufftSetAutoAllocation(cufftHandle plan, int allocates) {
  return change(plan, [&](FftPlan& made) { made.allocates = allocates != 0; });
}

cufftResult cufftMakePlanMany(cufftHandle plan, int rank, int* n, int* inembed, int istride, int idist,
                              int* onembed, int ostride, int odist, cufftType type, int batch,
                              size_t* work_size) {
  const cufftResult result =
      cufftEstimateMany(rank, n, inembed, istride, idist, onembed, ostride, odist, type, batch, work_size);
  return result != CUFFT_SUCCESS ? result : change(plan, [&](FftPlan& made) {
    if (made.allocates) host_device::counts.bytes_allocated += *work_size;
    made = {{n, n + rank}, type, batch};
  });
}

cufftResult cufftSetWorkArea(cufftHandle plan, void* area) {
  return change(plan, [&](FftPlan& made) { made.work_area = area; });
}

cufftResult cufftSetStream(cufftHandle plan, cudaStream_t stream) {
  return change(plan, [&](FftPlan& made) { made.stream = stream; });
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

proxtomo::gpu::CufftFile proxtomo::gpu::find_cufft() { return {"the host harness"}; }

const proxtomo::gpu::Cufft* proxtomo::gpu::load_cufft() {
  static constexpr Cufft kCalls{cufftEstimateMany, cufftCreate,      cufftSetAutoAllocation,
                                cufftMakePlanMany, cufftSetWorkArea, cufftSetStream,
                                cufftExecR2C,      cufftExecC2R,     cufftDestroy};
  return &kCalls;
}
