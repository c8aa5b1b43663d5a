#include "solve/fbp.hpp"

#include "base/fft.hpp"

namespace proxtomo {

double window_of(Filter filter, double nu) {
  const double f = 2 * nu;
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

std::vector<std::vector<double>> weights_of_steps(const Backend& backend) {
  std::vector<std::vector<double>> weights(backend.steps().size());
  std::ranges::transform(backend.steps(), weights.begin(),
                         [](const Geometry& step) { return view_weights(step.angles); });
  return weights;
}

void filtered_back_projection(Backend& backend, const Each<FilterViews>& views,
                              std::span<float* const> images, Filter filter,
                              const std::vector<std::vector<double>>& weights) {
  const Geometry& geometry = backend.geometry();
  const auto taps = kernel_taps(geometry.columns, [&](double nu) { return nu * window_of(filter, nu); });
  const Index slices = std::ssize(views) / std::ssize(weights);
  for (auto first = views.begin(); const std::vector<double>& of_step : weights) {
    backend.filter_views({first, first + slices}, taps, std::vector<float>(of_step.begin(), of_step.end()));
    first += slices;
  }
  std::vector<float*> filtered;
  Each<KeepDisc> discs;
  for (size_t i = 0; i < views.size(); ++i) {
    filtered.push_back(views[i].out);
    discs.push_back({images[i], static_cast<float>(geometry.radius_seen())});
  }
  backend.back_project(filtered, images);
  backend.keep_disc(discs);
}

void filtered_back_projection(Batch& batch, const std::vector<Slab*>& slabs, Filter filter) {
  const auto views = [](Slab& s, Index i) {
    return FilterViews{s.problem.slices[i].attenuation.get(), s.rx[i]};
  };

  filtered_back_projection(batch.backend(), each(slabs, views),
                           each(slabs, [](Slab& s, Index i) { return s.x[i]; }), filter,
                           weights_of_steps(batch.backend()));
  batch.spend(slabs, 0.5);
}

}  // namespace proxtomo
