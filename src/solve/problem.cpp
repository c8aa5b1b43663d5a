#include "solve/problem.hpp"

#include "solve/metric.hpp"
#include "solve/primal_dual.hpp"

namespace proxtomo {
namespace {

bool steps_by_prox(const SolverSettings& settings) {
  return is_proximal(settings.method) && !is_smooth(settings.prior);
}

}  // namespace

SliceData::SliceData(Backend& backend, const Sinogram& sinogram, const SolverSettings& settings)
    : model(sinogram.model),
      attenuation(backend.upload(sinogram.attenuation)),
      total_attenuation(
          settings.start == Start::automatic && is_smooth(settings.prior) ? 0 : sum(sinogram.attenuation)) {
  if (settings.method == Method::fbp) return;
  scale = backend.upload(sinogram.scale);
  if (!is_proximal(settings.method)) return;
  if (model == Model::poisson) {
    counts = backend.upload(sinogram.counts);
    dark = backend.upload(sinogram.dark);
  }
  if (!steps_by_prox(settings)) {
    coarse_curvature = coarsen_curvature(backend.geometry(), sinogram);
    return;
  }
  std::vector<float> curvatures(sinogram.scale.size());
  for (Index ray = 0; ray < std::ssize(curvatures); ++ray) curvatures[ray] = sinogram.curvature(ray);
  if (!settings.lipschitz) curvature = backend.upload(curvatures);
  if (settings.start == Start::automatic) envelope = envelope_of(backend, curvatures);
}

// Where views are few or a wedge is missing, the error lies in waves that hardly change the objective. The
// paper's long steps fill those in sooner.
bool suits_conjugate_steps(const Geometry& geometry) {
  constexpr double kMostSparsity = 2.5, kLeastAngle = 0.95 * kPi;
  return geometry.size > kWidestSmall && sparsity_of(geometry) <= kMostSparsity &&
         sum(view_weights(geometry.angles)) > kLeastAngle;
}

// A job that sets the momentum gets it from the first step.
bool Problem::takes_conjugate_steps(const SolverSettings& settings, const Geometry& geometry) const {
  return settings.is_brief(geometry.size) && settings.method == Method::mfpgm && !settings.t1 &&
         std::isinf(settings.eta_max) && ties == nullptr && suits_conjugate_steps(geometry);
}

double waiting_bytes(const Geometry& geometry, Model model, const SolverSettings& settings) {
  int sinograms = settings.method == Method::fbp ? 1 : 2;
  if (is_proximal(settings.method) && model == Model::poisson) sinograms += 2;
  if (steps_by_prox(settings))
    sinograms += (settings.lipschitz ? 0 : 1) + (settings.start == Start::automatic ? 3 : 0);
  return 4.0 * sinograms * geometry.rays();
}

double solving_bytes(const Geometry& geometry, Model model, const SolverSettings& settings) {
  int images = 1, sinograms = 1;
  if (settings.method != Method::fbp) images += 3;
  if (is_proximal(settings.method)) {
    images += images_remembered(settings.prior);
    sinograms += steps_by_prox(settings) && settings.start == Start::automatic ? 3 : 2;
    // The Poisson term has no more use for the attenuation once it has a start.
    if (!steps_by_prox(settings) && model == Model::poisson) --sinograms;
  }
  return waiting_bytes(geometry, model, settings) +
         4.0 * (images * geometry.pixels() + sinograms * geometry.rays());
}

}  // namespace proxtomo
