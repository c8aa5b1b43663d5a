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

void filtered_back_projection(Batch& batch, const std::vector<Slab*>& slabs, Filter filter) {
  const Geometry& geometry = batch.backend().geometry();
  const auto taps = kernel_taps(geometry.columns, [&](double nu) { return nu * window(filter, 2 * nu); });
  const std::vector<double> weights = view_weights(geometry.angles);
  const std::vector<float> scales(weights.begin(), weights.end());
  batch.backend().filter_views(each(slabs,
                                    [](Slab& s, Index i) {
                                      return FilterViews{s.problem.slices[i].attenuation.get(), s.rx[i]};
                                    }),
                               taps, scales);
  batch.back_project(slabs, &Slab::rx, &Slab::x);
  const auto seen = static_cast<float>(geometry.radius_seen());
  batch.backend().keep_disc(each(slabs, [&](Slab& s, Index i) { return KeepDisc{s.x[i], seen}; }));
}

}  // namespace proxtomo
