#include "base/fft.hpp"

#include <fftw3.h>

#include <map>
#include <mutex>

namespace proxtomo {
namespace {

fftwf_complex* for_fftw(float* values) { return reinterpret_cast<fftwf_complex*>(values); }

fftwf_plan make_plan(Fft::Kind kind, int length) {
  const Buffer in = host_buffer(2 * Index{length} + 2), out = host_buffer(2 * Index{length} + 2);
  if (kind == Fft::Kind::real_forward) {
    return fftwf_plan_dft_r2c_1d(length, in.get(), for_fftw(out.get()), FFTW_ESTIMATE);
  }
  if (kind == Fft::Kind::real_backward) {
    return fftwf_plan_dft_c2r_1d(length, for_fftw(in.get()), out.get(), FFTW_ESTIMATE);
  }
  const int sign = kind == Fft::Kind::forward ? FFTW_FORWARD : FFTW_BACKWARD;
  return fftwf_plan_dft_1d(length, for_fftw(in.get()), for_fftw(out.get()), sign, FFTW_ESTIMATE);
}

}  // namespace

Index fast_fft_length(Index minimum) {
  // FFTW's estimated plans are quick for a power of two times one small odd factor.
  Index best = std::numeric_limits<Index>::max();
  for (const Index odd : {1, 3, 5, 7, 9, 15}) {
    Index length = 16 * odd;
    while (length < minimum) length *= 2;
    best = std::min(best, length);
  }
  return best;
}

std::mutex& fftw_planner() {
  static std::mutex planner;
  return planner;
}

Fft::Fft(Kind kind, Index length) : kind_(kind) {
  static std::map<std::pair<Kind, Index>, std::shared_ptr<fftwf_plan_s>> plans;
  const std::scoped_lock lock(fftw_planner());
  auto& plan = plans[{kind, length}];
  if (!plan) plan.reset(make_plan(kind, static_cast<int>(length)), fftwf_destroy_plan);
  plan_ = plan;
}

void Fft::operator()(float* in, float* out) const {
  if (kind_ == Kind::real_forward) {
    fftwf_execute_dft_r2c(plan_.get(), in, for_fftw(out));
  } else if (kind_ == Kind::real_backward) {
    fftwf_execute_dft_c2r(plan_.get(), for_fftw(in), out);
  } else {
    fftwf_execute_dft(plan_.get(), for_fftw(in), for_fftw(out));
  }
}

RealTransform::RealTransform(Index length)
    : length_(length),
      samples_(host_buffer(length)),
      spectrum_(host_buffer(length + 2)),
      forward_(Fft::Kind::real_forward, length),
      backward_(Fft::Kind::real_backward, length) {}

void RealTransform::load(std::span<const float> row) {
  std::fill(std::copy(row.begin(), row.end(), samples_.get()), samples_.get() + length_, 0.0F);
}

}  // namespace proxtomo
