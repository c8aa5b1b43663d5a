#include "solve/solver.hpp"

#include "solve/fbp.hpp"
#include "solve/metric.hpp"
#include "solve/primal_dual.hpp"
#include "solve/proximal.hpp"

namespace proxtomo {
namespace {

Arrays copy_of(Backend& backend, Planes arrays, Index count) {
  Arrays copies;
  Each<Combine> batch;
  for (const float* array : arrays)
    batch.push_back({copies.buffers.emplace_back(backend.scratch(count)).get(), 1, array, 0, array});
  backend.combine(batch, count);
  return copies;
}

/// A copy of a few slices, which tell how taut the prior is as well as all would.
Arrays middle_of(Backend& backend, const Arrays& images) {
  constexpr Index kEnough = 4;
  const Index count = std::min(kEnough, images.size());
  const std::vector<float*> all = images.pointers();
  return copy_of(backend, std::span(all).subspan((images.size() - count) / 2, count),
                 backend.geometry().pixels());
}

}  // namespace

Solution copy_of(Backend& backend, const Solution& solution) {
  return {copy_of(backend, solution.images.pointers(), backend.geometry().pixels()),
          copy_of(backend, solution.projections.pointers(), backend.geometry().rays())};
}

void polish_images(Backend& backend, const Arrays& images, const Polish& polish, double support) {
  if (polish == Polish{}) return;

  backend.filter_slab({images.pointers<const float*>(), images.pointers(), nullptr,
                       std::vector(images.size(), Stiffness{.constant = 1}), false, polish});
  Each<KeepDisc> discs;
  for (float* image : images.pointers()) discs.push_back({image, static_cast<float>(support)});
  backend.keep_disc(discs);
}

Solver::Solver(Backend& backend, const SolverSettings& settings, Iteration iteration)
    : backend_(backend), settings_(settings), iteration_(iteration ? std::move(iteration) : run_proximal) {}

std::vector<Solution> Solver::solve(std::vector<Problem> problems, const Monitor& monitor) {
  return run(std::move(problems), {}, monitor);
}

std::vector<Solution> Solver::run(std::vector<Problem> problems, Solution begun, const Monitor& monitor) {
  Batch batch(backend_, settings_, monitor, problems[0].ties);
  std::vector<Slab> slabs;
  for (Problem& problem : problems) {
    Slab& slab = slabs.emplace_back(Slab{std::move(problem)});
    const bool goes_on = begun.images.size() > 0;
    slab.x = goes_on ? std::move(begun.images) : batch.scratch(slab, batch.pixels());
    slab.rx = goes_on ? std::move(begun.projections) : batch.scratch(slab, batch.rays());
    slab.solution.passes = begun.passes;
    slab.has_start = goes_on;
  }
  if (settings_.method == Method::fbp) {
    filtered_back_projection(batch, addresses(slabs), settings_.filter);
    for (Slab& slab : slabs) slab.solution.stop = Stop::direct;
  } else {
    is_smooth(settings_.prior) ? start_smooth(batch, slabs) : start_rough(batch, slabs);
    if (settings_.iterations > 0) iteration_(batch, slabs);
  }
  for (const Slab& slab : slabs) polish_images(backend_, slab.x, settings_.polish, settings_.support);
  backend_.finish();
  // The next slab is likeliest to take what this one took.
  if (settings_.usual_passes) settings_.usual_passes = slabs.front().solution.passes;
  std::vector<Solution> solutions;
  for (Slab& slab : slabs) {
    slab.solution.images = std::move(slab.x);
    slab.solution.projections = std::move(slab.rx);
    solutions.push_back(std::move(slab.solution));
  }
  return solutions;
}

Solution Solver::solve(Problem problem, const Monitor& monitor, Solution begun) {
  std::vector<Problem> one;
  one.push_back(std::move(problem));
  return std::move(run(std::move(one), std::move(begun), monitor)[0]);
}

void Solver::start_from_fbp(Batch& batch, std::vector<Slab>& all) {
  const std::vector<Slab*> slabs = addresses(all);
  auto& prior = dynamic_cast<SmoothPrior&>(batch.prior());
  const auto copy = [](Slab& s, Index i) {
    return Combine{s.x[i], 1, s.problem.fbp[i], 0, s.problem.fbp[i]};
  };
  all[0].problem.fbp.empty() ? filtered_back_projection(batch, slabs, Filter::ramp)
                             : backend_.combine(each(slabs, copy), batch.pixels());
  for (Slab& slab : all) {
    Metric& metric = slab.metric.value();
    if (slab.problem.ties == nullptr) {
      const Arrays smoothest = middle_of(backend_, slab.x);
      metric.smooth(smoothest, smoothest);
      metric.fit_to(prior.tautness(smoothest), slab.size());
    }
    metric.smooth(slab.x, slab.x);
    // Another start is flat or noisy, and tells nothing of how stiff the prior will be.
    if (settings_.start != Start::automatic) slab.tautness = prior.tautness(slab.x);
  }
  if (settings_.start != Start::automatic) start_plainly(batch, slabs);
  const auto support = static_cast<float>(settings_.support);
  backend_.keep_disc(each(slabs, [&](Slab& s, Index i) { return KeepDisc{s.x[i], support}; }));
}

void Solver::start_smooth(Batch& batch, std::vector<Slab>& all) {
  const std::vector<Slab*> slabs = addresses(all);
  for (Slab& slab : all)
    slab.metric.emplace(backend_, slab.problem, dynamic_cast<SmoothPrior&>(batch.prior()), settings_);
  if (!all[0].has_start) {
    start_from_fbp(batch, all);
    batch.project(slabs, &Slab::x, &Slab::rx);
  }
  for (Slab& slab : all) {
    // In its Metric an objective has an L of a few.
    slab.lipschitz = settings_.lipschitz.value_or(3);
    for (SliceData& slice : slab.problem.slices) {
      if (slice.model == Model::poisson) slice.attenuation.reset();
    }
  }
}

void Solver::start_rough(Batch& batch, std::vector<Slab>& all) {
  const std::vector<Slab*> slabs = addresses(all);
  // Every slab is charged for R1, so that its count does not depend on the batch that it is in.
  batch.spend(slabs, 0.5);
  const bool proximal = is_proximal(settings_.method);
  if (proximal && !settings_.lipschitz) estimate_lipschitz(batch, slabs);
  for (Slab& slab : all) slab.lipschitz = settings_.lipschitz.value_or(slab.lipschitz);
  start_plainly(batch, slabs);
  if (settings_.start == Start::fbp || settings_.start == Start::given)
    batch.project(slabs, &Slab::x, &Slab::rx);
  if (proximal && settings_.start == Start::automatic) primal_dual_start(batch, all);
}

/// Sets x, and rx too if x is uniform.
void Solver::start_plainly(Batch& batch, const std::vector<Slab*>& slabs) {
  if (settings_.start == Start::given) {
    return backend_.combine(each(slabs,
                                 [](Slab& s, Index i) {
                                   const float* image = s.problem.slices[i].first_image.get();
                                   return Combine{s.x[i], 1, image, 0, image};
                                 }),
                            batch.pixels());
  }
  if (settings_.start == Start::fbp) {
    filtered_back_projection(batch, slabs, settings_.filter);
    return backend_.clip(each(slabs, [](Slab& s, Index i) { return Clip{s.x[i], s.x[i]}; }), batch.pixels());
  }
  const float* lengths = chords();
  // The uniform image whose ray sums add up to the data's.
  const auto level = [&](const Slab& slab, Index i) {
    const bool empty = settings_.start == Start::zero || total_chord_ <= 0;
    return static_cast<float>(empty ? 0
                                    : std::max(0.0, slab.problem.slices[i].total_attenuation / total_chord_));
  };
  backend_.fill(each(slabs, [&](Slab& s, Index i) { return Fill{s.x[i], level(s, i)}; }), batch.pixels());
  backend_.combine(each(slabs,
                        [&](Slab& s, Index i) {
                          return Combine{s.rx[i], level(s, i), lengths, 0, lengths};
                        }),
                   batch.rays());
}

const float* Solver::chords() {
  if (chords_) return chords_.get();
  const Geometry& geometry = backend_.geometry();
  const Index most = std::max(geometry.pixels(), geometry.rays());
  const Buffer ones = backend_.allocate(most);
  chords_ = backend_.allocate(geometry.rays());
  backend_.fill({{ones.get(), 1}}, most);
  backend_.project(std::array{ones.get()}, std::array{chords_.get()});
  total_chord_ = backend_.dot({{chords_.get(), ones.get()}}, geometry.rays())[0];
  return chords_.get();
}

// One power step from the uniform image, which is close to the leading eigenvector of R'WR:
// with v = R'WR1, <v, v> / <v, 1> is a little under the eigenvalue. It leaves v in x.
void Solver::estimate_lipschitz(Batch& batch, const std::vector<Slab*>& slabs) {
  constexpr double kMargin = 1.1;
  const float* lengths = chords();
  backend_.multiply(each(slabs,
                         [&](Slab& s, Index i) {
                           return Multiply{s.rx[i], s.problem.slices[i].curvature.get(), lengths};
                         }),
                    batch.rays());
  batch.back_project(slabs, &Slab::rx, &Slab::x);
  const auto totals = by_slab(slabs, backend_.dot(each(slabs,
                                                       [&](Slab& s, Index i) {
                                                         return Dot{s.rx[i], lengths};
                                                       }),
                                                  batch.rays()));
  const auto squares = by_slab(slabs, backend_.dot(each(slabs,
                                                        [](Slab& s, Index i) {
                                                          return Dot{s.x[i], s.x[i]};
                                                        }),
                                                   batch.pixels()));
  for (size_t i = 0; i < slabs.size(); ++i) {
    if (totals[i] > 0) slabs[i]->lipschitz = kMargin * squares[i] / totals[i];
    for (SliceData& slice : slabs[i]->problem.slices) slice.curvature.reset();
  }
}

}  // namespace proxtomo
