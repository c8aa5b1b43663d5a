// With u the image, q a sinogram that tends to h'(Ru), and D, W and w as in Problem::Metric:
//   q <- q + D F D (h'(R ubar) - q) / W      F = 1 / (1 + tau w G), G the spectrum of R R'
//   u <- prox_tau(u - tau R'q)               ubar = 2 u - the u before
// From zero the first step is a smoothed FBP. All frequencies then converge at about one rate,
// where a gradient method spends most of its passes on the highest.
#include "solve/primal_dual.hpp"

#include <cstdlib>
#include <map>

#include "solve/fbp.hpp"

namespace proxtomo {
namespace {

/// Steps that fit the attenuation by least squares: far from the data, exp is badly curved.
constexpr int kLinearSteps = 6;
/// tau w times the views falls from the first to the last by this factor a step. Long steps
/// travel far; short ones make the TV prox exact.
constexpr double kFirstStep = 1.5, kLastStep = 0.02, kDecay = 0.86;
/// The start is given up after this many steps without a new least objective.
constexpr int kPatience = 12;

/// In a Slice, y is u, rz is Ru and ry is R ubar.
struct State {
  Buffer q, scratch;
  double least = kInfinity;
  int least_at = 0;
};

std::vector<float> filter_taps(const Geometry& geometry, double step) {
  const auto& fan = geometry.fan;
  const double chord =
      geometry.size / (fan ? fan->spacing * fan->source_to_axis / fan->source_to_detector : 1);
  // At high frequencies the views no longer overlap, and G is that of one view and its opposite.
  const double floor = chord * (covers_full_turn(geometry.angles) ? 2 : 1) / geometry.views();
  // The steps ring where G is taken too low and diverge at a quarter too low, so it has a margin.
  constexpr double kMargin = 1.15, kLowestFrequency = 0.2;
  return kernel_taps(geometry.columns, [&](double nu) {
    return 1 / (1 + kMargin * step * std::max(1 / (kPi * std::max(nu, kLowestFrequency / chord)), floor));
  });
}

/// Updates q, and leaves a copy in ry.
void dual_step(Batch& batch, Slice& slice, State& state, bool linear, std::span<const float> taps,
               std::span<const float> scales) {
  Backend& backend = batch.backend();
  const Problem::Metric& metric = slice.problem.metric;
  const DataTerm quadratic{Model::least_squares, slice.problem.attenuation.get(), metric.half_envelope.get()};
  float *work = slice.ry.get(), *filtered = state.scratch.get(), *q = state.q.get();
  backend.derivative(linear ? quadratic : slice.problem.data(), work, work);
  backend.combine(work, 1, work, -1, q, batch.rays());
  backend.multiply(work, work, metric.root_over_envelope.get(), batch.rays());
  backend.filter_views(work, taps, scales, filtered);
  backend.multiply(filtered, filtered, metric.root.get(), batch.rays());
  backend.combine(q, 1, q, 1, filtered, batch.rays());
  backend.combine(work, 1, q, 0, q, batch.rays());
}

/// Takes z, projected in ry, as the new u. Returns whether the slice goes on.
bool accept(Batch& batch, Slice& slice, State& state, int k) {
  Backend& backend = batch.backend();
  std::swap(slice.y, slice.z);
  std::swap(slice.rz, slice.ry);
  const float *u = slice.y.get(), *ru = slice.rz.get();
  backend.combine(slice.ry.get(), 2, ru, -1, slice.ry.get(), batch.rays());
  const double objective = backend.ray_sums(slice.problem.data(), ru, ru, ru).value +
                           slice.problem.tv * backend.image_sums(u, u, u, u).variation;
  if (!std::isfinite(objective)) return false;
  if (objective < slice.objective) {
    backend.combine(slice.x.get(), 1, u, 0, u, batch.pixels());
    backend.combine(slice.rx.get(), 1, ru, 0, ru, batch.rays());
    slice.objective = objective;
  }
  slice.solution.start_objectives.push_back(slice.objective);
  if (objective < state.least) {
    state.least = objective;
    state.least_at = k;
    slice.plateau.record(objective);
    return !slice.plateau.reached(batch.settings().tolerance);
  }
  return k - state.least_at < kPatience;
}

}  // namespace

void primal_dual_start(Batch& batch, const Slices& slices) {
  const Geometry& geometry = batch.backend().geometry();
  std::vector<float> scales;
  for (const double weight : view_weights(geometry.angles)) {
    scales.push_back(static_cast<float>(std::min(1.0, weight * geometry.views() / kPi)));
  }
  std::map<Slice*, State> states;
  for (Slice* slice : slices) {
    batch.evaluate(*slice);
    states[slice] = {batch.backend().allocate(batch.rays()), batch.backend().allocate(batch.rays())};
    batch.backend().fill(slice->y.get(), 0, batch.pixels());
    for (Buffer* projection : {&slice->ry, &slice->rz})
      batch.backend().fill(projection->get(), 0, batch.rays());
  }
  // A plain gradient step is about 1 / size; on a small grid the last step stays ten times that.
  const double last_step = std::clamp(10.0 / geometry.size, kLastStep, kFirstStep / 10);
  Slices active = slices;
  for (int k = 0; k < batch.settings().start_passes && !active.empty(); ++k) {
    const double step = last_step + (kFirstStep - last_step) * std::pow(kDecay, k);
    const std::vector<float> taps = filter_taps(geometry, step);
    for (Slice* slice : active) dual_step(batch, *slice, states[slice], k < kLinearSteps, taps, scales);
    batch.back_project(active, &Slice::ry, &Slice::g);
    for (Slice* slice : active)
      batch.prox(*slice, slice->y.get(), step / (geometry.views() * slice->problem.metric.typical));
    batch.project(active, &Slice::z, &Slice::ry);
    std::erase_if(active, [&](Slice* slice) { return !accept(batch, *slice, states[slice], k); });
  }
  for (Slice* slice : slices) {
    // The method that follows decides on its own steps when to stop.
    slice->plateau.forget();
    if (slice->dual && slice->objective < states[slice].least)
      batch.backend().fill(slice->dual.get(), 0, 2 * batch.pixels());
  }
}

}  // namespace proxtomo
