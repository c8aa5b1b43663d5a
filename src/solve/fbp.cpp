#include "solve/fbp.hpp"

#include "base/fft.hpp"

namespace proxtomo {
namespace {

/// `f` is the frequency as a fraction of Nyquist's.
double window(Filter filter, double f) {
  switch (filter) {
    case Filter::shepp_logan:
      return f == 0 ? 1 : std::sin(kPi * f / 2) / (kPi * f / 2);
    case Filter::cosine:
      return std::cos(kPi * f / 2);
    case Filter::hamming:
      return 0.54 + 0.46 * std::cos(kPi * f);
    case Filter::hann:
      return 0.5 + 0.5 * std::cos(kPi * f);
    case Filter::parzen:
      return f <= 0.5 ? 1 - 6 * f * f * (1 - f) : 2 * std::pow(1 - f, 3);
    default:
      return 1;
  }
}

}  // namespace

std::vector<float> kernel_taps(Index columns, const std::function<double(double)>& response) {
  // Sampling a response folds its kernel's 1 / n^2 tail back, which shifts the image's level. At
  // this length the shift is under a thousandth.
  const Index length = fast_fft_length(32 * columns);
  RealTransform transform(length);
  for (Index k = 0; k <= length / 2; ++k)
    transform.spectrum()[k] = static_cast<float>(response(1.0 * k / length) / length);
  transform.backward();
  return {transform.samples().begin(), transform.samples().begin() + columns};
}

void filtered_back_projection(Batch& batch, const Slices& slices) {
  const Geometry& geometry = batch.backend().geometry();
  const auto taps =
      kernel_taps(geometry.columns, [&](double nu) { return nu * window(batch.settings().filter, 2 * nu); });
  const std::vector<double> weights = view_weights(geometry.angles);
  const std::vector<float> scales(weights.begin(), weights.end());
  for (Slice* slice : slices)
    batch.backend().filter_views(slice->problem.attenuation.get(), taps, scales, slice->rx.get());
  batch.back_project(slices, &Slice::rx, &Slice::x);
  const double seen = std::min(geometry.center, geometry.columns - 1 - geometry.center);
  for (Slice* slice : slices) batch.backend().keep_disc(slice->x.get(), static_cast<float>(seen));
}

}  // namespace proxtomo
