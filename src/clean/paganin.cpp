#include "clean/paganin.hpp"

namespace proxtomo {

double Paganin::length(double delta_over_beta, double energy, double distance, double pixel_size) {
  constexpr double kMicrometreKev = 1.23984198e-3;  // h c
  return std::sqrt(kMicrometreKev / energy * 1000 * distance * delta_over_beta / (4 * kPi)) / pixel_size;
}

Paganin::Paganin(double length, Index columns, Index height, Range rows)
    : columns_(columns),
      height_(height),
      halo_(halo(length)),
      first_row_(std::max<Index>(0, rows.begin - halo_)),
      frequencies_(fast_fft_length(columns + 2 * halo_) / 2 + 1),
      transform_(2 * (frequencies_ - 1)),
      weights_((halo_ + 1) * frequencies_),
      spectra_((std::min(height, rows.end + halo_) - first_row_) * frequencies_) {
  const double period = 2.0 * (frequencies_ - 1);
  for (Index k = 0; k < frequencies_; ++k) {
    // (a - l^2 d^2/dy^2) u = delta has u ~ rho^|y|, with rho + 1 / rho = 2 + a / l^2, and sums to 1 / a.
    const double a = 1 + square(2 * length * std::sin(kPi * k / period)),
                 half_trace = 1 + a / (2 * square(length));
    const double rho = 1 / (half_trace + std::sqrt(square(half_trace) - 1));
    const double total = (1 + rho - 2 * std::pow(rho, halo_ + 1)) / (1 - rho);
    for (Index y = 0; y <= halo_; ++y) {
      const double decay = std::pow(rho, y);
      weights_[y * frequencies_ + k] = decay < 1e-12 ? 0 : static_cast<float>(decay / (total * a * period));
    }
  }
}

void Paganin::add(Index row, std::span<const float> transmission) {
  const std::span<float> samples = transform_.samples();
  const auto padding = std::ranges::copy(transmission, samples.begin()).out,
             seam = padding + (samples.end() - padding) / 2;
  std::fill(padding, seam, transmission.back());
  std::fill(seam, samples.end(), transmission.front());
  transform_.forward();
  std::ranges::copy(transform_.spectrum(), &spectra_[(row - first_row_) * frequencies_]);
}

void Paganin::take(Index row, float* out) {
  const std::span<Complex> total = transform_.spectrum();
  std::ranges::fill(total, Complex());
  for (Index y = -halo_; y <= halo_; ++y) {
    const Complex* spectrum =
        &spectra_[(std::clamp<Index>(row + y, 0, height_ - 1) - first_row_) * frequencies_];
    const float* weights = &weights_[std::abs(y) * frequencies_];
    for (Index k = 0; k < frequencies_; ++k) total[k] += weights[k] * spectrum[k];
  }
  transform_.backward();
  std::copy_n(transform_.samples().data(), columns_, out);
}

}  // namespace proxtomo
