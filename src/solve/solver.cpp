#include "solve/solver.hpp"

#include "solve/fbp.hpp"
#include "solve/primal_dual.hpp"
#include "solve/proximal.hpp"

namespace proxtomo {
namespace {

bool keeps_dual(const SolverSettings& settings, double tv) {
  return is_proximal(settings.method) && settings.warm_dual && tv > 0;
}

}  // namespace

Solver::Solver(Backend& backend, const SolverSettings& settings, Iteration iteration)
    : backend_(backend), settings_(settings), iteration_(iteration ? std::move(iteration) : run_proximal) {}

std::vector<Solution> Solver::solve(std::vector<Problem> problems, const Monitor& monitor) {
  std::vector<Slice> states;
  states.reserve(problems.size());
  Slices slices;
  for (Problem& problem : problems) {
    slices.push_back(&states.emplace_back(Slice{std::move(problem)}));
    allocate(*slices.back());
  }
  Batch batch(backend_, settings_, monitor);
  if (settings_.method == Method::fbp) {
    filtered_back_projection(batch, slices);
    for (Slice* slice : slices) slice->solution.stop = Stop::direct;
  } else {
    start(batch, slices);
    iteration_(batch, slices);
  }
  backend_.finish();
  std::vector<Solution> solutions;
  for (Slice& slice : states) {
    slice.solution.image = std::move(slice.x);
    solutions.push_back(std::move(slice.solution));
  }
  return solutions;
}

void Solver::allocate(Slice& slice) {
  const Geometry& geometry = backend_.geometry();
  slice.x = backend_.allocate(geometry.pixels());
  slice.rx = backend_.allocate(geometry.rays());
  if (settings_.method == Method::fbp) return;
  for (Buffer* image : {&slice.y, &slice.z, &slice.g}) *image = backend_.allocate(geometry.pixels());
  for (Buffer* projection : {&slice.ry, &slice.rz}) *projection = backend_.allocate(geometry.rays());
  if (keeps_dual(settings_, slice.problem.tv)) slice.dual = backend_.allocate(2 * geometry.pixels());
}

void Solver::measure_chords() {
  const Geometry& geometry = backend_.geometry();
  const Buffer ones = backend_.allocate(std::max(geometry.pixels(), geometry.rays()));
  chords_ = backend_.allocate(geometry.rays());
  backend_.fill(ones.get(), 1, std::max(geometry.pixels(), geometry.rays()));
  backend_.project(std::array{ones.get()}, std::array{chords_.get()});
  total_chord_ = backend_.dot(chords_.get(), ones.get(), geometry.rays());
}

void Solver::start(Batch& batch, const Slices& slices) {
  // Every slice is charged for R1, so that its count does not depend on the batch that it is in.
  if (!chords_) measure_chords();
  batch.spend(slices, 0.5);
  const bool proximal = is_proximal(settings_.method);
  if (proximal && !settings_.lipschitz) estimate_lipschitz(batch, slices);
  for (Slice* slice : slices) slice->lipschitz = settings_.lipschitz.value_or(slice->lipschitz);

  if (settings_.start == Start::fbp) {
    filtered_back_projection(batch, slices);
    for (Slice* slice : slices) {
      backend_.prox({slice->x.get(), slice->x.get()}, slice->z.get());
      std::swap(slice->x, slice->z);
    }
    return batch.project(slices, &Slice::x, &Slice::rx);
  }
  if (settings_.start == Start::zero) return;
  for (Slice* slice : slices) {
    // The uniform image whose ray sums add up to the data's.
    const auto level = static_cast<float>(
        total_chord_ > 0 ? std::max(0.0, slice->problem.total_attenuation / total_chord_) : 0);
    backend_.fill(slice->x.get(), level, batch.pixels());
    backend_.combine(slice->rx.get(), level, chords_.get(), 0, chords_.get(), batch.rays());
  }
  if (proximal && settings_.start == Start::automatic) primal_dual_start(batch, slices);
}

// One power step from the uniform image, which is close to the leading eigenvector of R'WR:
// with v = R'WR1, <v, v> / <v, 1> is a little under the eigenvalue.
void Solver::estimate_lipschitz(Batch& batch, const Slices& slices) {
  constexpr double kMargin = 1.1;
  for (Slice* slice : slices)
    backend_.multiply(slice->rz.get(), slice->problem.curvature.get(), chords_.get(), batch.rays());
  batch.back_project(slices, &Slice::rz, &Slice::g);
  for (Slice* slice : slices) {
    const double total = backend_.dot(slice->rz.get(), chords_.get(), batch.rays());
    if (total > 0)
      slice->lipschitz = kMargin * backend_.dot(slice->g.get(), slice->g.get(), batch.pixels()) / total;
    slice->problem.curvature.reset();
  }
}

double problem_bytes(const Geometry& geometry, Model model, const SolverSettings& settings) {
  int sinograms = settings.method == Method::fbp ? 1 : 2;
  if (is_proximal(settings.method)) {
    sinograms += (model == Model::poisson ? 2 : 0) + (settings.lipschitz ? 0 : 1) +
                 (settings.start == Start::automatic ? 3 : 0);
  }
  return 4.0 * sinograms * geometry.rays();
}

double slice_bytes(const Geometry& geometry, Model model, const SolverSettings& settings) {
  const bool direct = settings.method == Method::fbp;
  const bool primal_dual = is_proximal(settings.method) && settings.start == Start::automatic;
  const int images = direct                              ? 1
                     : keeps_dual(settings, settings.tv) ? 6
                                                         : 4,
            sinograms = direct        ? 1
                        : primal_dual ? 4
                                      : 3;
  return problem_bytes(geometry, model, settings) +
         4.0 * (images * geometry.pixels() + sinograms * geometry.rays());
}

}  // namespace proxtomo
