#pragma once

#include <complex>
#include <memory>
#include <mutex>

#include "base/aligned.hpp"

struct fftwf_plan_s;

namespace proxtomo {

using Complex = std::complex<float>;

inline float* as_floats(Complex* values) { return reinterpret_cast<float*>(values); }
inline const float* as_floats(const Complex* values) { return reinterpret_cast<const float*>(values); }
inline Complex* as_complex(float* values) { return reinterpret_cast<Complex*>(values); }

/// The least length of at least `minimum` that is a multiple of 16 and that FFTW does quickly.
Index fast_fft_length(Index minimum);

/// FFTW's planner is not thread-safe, so whoever makes or destroys a plan holds this.
std::mutex& fftw_planner();

/// A one-dimensional, unnormalised, out-of-place FFTW transform, safe to run from many threads.
/// Plans are estimated and never measured, so a result does not depend on timing.
class Fft {
 public:
  enum class Kind { forward, backward, real_forward, real_backward };

  Fft(Kind kind, Index length);

  /// Arrays are aligned as `host_buffer` aligns them; complex values are (re, im) pairs.
  /// `real_backward` destroys its input.
  void operator()(float* in, float* out) const;

 private:
  Kind kind_;
  std::shared_ptr<fftwf_plan_s> plan_;
};

/// Real rows to their half spectra and back, with the scratch of one thread.
class RealTransform {
 public:
  explicit RealTransform(Index length);

  [[nodiscard]] std::span<float> samples() { return {samples_.get(), static_cast<size_t>(length_)}; }
  [[nodiscard]] std::span<Complex> spectrum() {
    return {reinterpret_cast<Complex*>(spectrum_.get()), static_cast<size_t>(length_ / 2 + 1)};
  }
  /// Copies `row` into `samples` and fills the rest with zeros.
  void load(std::span<const float> row);
  void forward() { forward_(samples_.get(), spectrum_.get()); }
  /// Gives `length` times the samples.
  void backward() { backward_(spectrum_.get(), samples_.get()); }

 private:
  Index length_;
  Buffer samples_, spectrum_;
  Fft forward_, backward_;
};

}  // namespace proxtomo
