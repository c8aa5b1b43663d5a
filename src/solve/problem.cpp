#include "solve/problem.hpp"

namespace proxtomo {
namespace {

/// The curvature averaged along the detector, with masked rays taking their neighbours' value.
/// The start's filter favours high frequencies, so any roughness here would make it diverge.
std::vector<float> envelope(const Geometry& geometry, const std::vector<float>& curvature) {
  const Index columns = geometry.columns;
  const double typical = std::max(mean(curvature), 1e-20),
               keep = std::exp(-48.0 / std::max<Index>(columns, 48));
  std::vector<float> smooth(curvature.size());
  std::vector<double> totals(columns), weights(columns);
  for (Index first = 0; first < geometry.rays(); first += columns) {
    for (Index i = 0; i < columns; ++i) {
      totals[i] = curvature[first + i];
      weights[i] = totals[i] > 0 ? 1 : 0;
    }
    for (auto* values : {&totals, &weights}) {
      for (Index i = 1; i < columns; ++i) (*values)[i] += keep * (*values)[i - 1];
      for (Index i = columns - 1; i > 0; --i) (*values)[i - 1] += keep * (*values)[i];
    }
    for (Index i = 0; i < columns; ++i) {
      smooth[first + i] =
          static_cast<float>(weights[i] > 0 ? std::max(totals[i] / weights[i], 1e-4 * typical) : typical);
    }
  }
  return smooth;
}

Problem::Metric make_metric(Backend& backend, std::vector<float> weights) {
  Problem::Metric metric;
  double inverse = 0;
  for (const float weight : weights) inverse += 1 / weight;
  metric.typical = weights.size() / inverse;
  std::vector<float> roots(weights.size()), ratios(weights.size());
  for (size_t i = 0; i < weights.size(); ++i) {
    roots[i] = std::sqrt(std::min(weights[i], static_cast<float>(metric.typical)));
    ratios[i] = roots[i] / weights[i];
    weights[i] /= 2;
  }
  metric.half_envelope = backend.upload(weights);
  metric.root = backend.upload(roots);
  metric.root_over_envelope = backend.upload(ratios);
  return metric;
}

}  // namespace

Problem::Problem(Backend& backend, const Sinogram& sinogram, const SolverSettings& settings)
    : model(sinogram.model),
      attenuation(backend.upload(sinogram.attenuation)),
      total_attenuation(sum(sinogram.attenuation)),
      tv(settings.tv) {
  if (settings.method == Method::fbp) return;
  scale = backend.upload(sinogram.scale);
  if (!is_proximal(settings.method)) return;
  if (model == Model::poisson) {
    counts = backend.upload(sinogram.counts);
    dark = backend.upload(sinogram.dark);
  }
  std::vector<float> curvatures(sinogram.scale.size());
  for (Index ray = 0; ray < std::ssize(curvatures); ++ray) curvatures[ray] = sinogram.curvature(ray);
  if (!settings.lipschitz) curvature = backend.upload(curvatures);
  if (settings.start == Start::automatic)
    metric = make_metric(backend, envelope(backend.geometry(), curvatures));
}

}  // namespace proxtomo
