#include "solve/tied.hpp"

#include "base/threads.hpp"
#include "solve/flow.hpp"
#include "solve/metric.hpp"

namespace proxtomo {
namespace {

Arrays scratch_arrays(Backend& backend, Index arrays, Index count) {
  Arrays all;
  while (all.size() < arrays) all.buffers.push_back(backend.scratch(count));
  return all;
}

/// The local mean square of what changes from one step to the next, other than by the flow.
HostSlab change_energy(Backend& backend, const Arrays& block, const Arrays& flow, Index slices, Index pair,
                       int threads) {
  // The first blur is about as wide as the smallest event that shows above the noise.
  constexpr double kNoiseBlur = 1.2, kWindow = 0.8;
  const Arrays changes = scratch_arrays(backend, slices, backend.geometry().pixels());
  Each<TieForce> batch(slices);
  for (Index slice = 0; slice < slices; ++slice)
    batch[slice] = {tied_slice(block, flow, slices, pair, slice), 1, nullptr, changes[slice]};
  backend.kernels<TieKernels>().forces(batch);
  HostSlab energy = fetch_slab(backend, changes, {0, slices});
  blur_slab(energy, backend.geometry().size, kNoiseBlur, threads);
  for (std::vector<float>& image : energy) {
    for (float& value : image) value *= value;
  }
  blur_slab(energy, backend.geometry().size, kWindow, threads);
  return energy;
}

/// Some pixels of a slab's matter, as slice * pixels + pixel. Air has less noise, and would set too low a
/// bar.
std::vector<Index> places_in_matter(const HostSlab& slab) {
  constexpr Index kEnough = 4000;
  constexpr double kDense = 0.98, kLeastOfDense = 0.2;
  const Index pixels = std::ssize(slab[0]), voxels = std::ssize(slab) * pixels;
  std::vector<Index> places;
  std::vector<float> values;
  for (Index k = 0; k < std::min(kEnough, voxels); ++k) {
    // The golden ratio spreads them with no pattern in the rows.
    places.push_back(floor_index(std::fmod(k * std::numbers::phi, 1) * voxels));
    values.push_back(slab[places.back() / pixels][places.back() % pixels]);
  }
  const double dense = quantile(values, kDense), least = std::min(dense, kLeastOfDense * dense);
  std::erase_if(places, [&](Index place) { return slab[place / pixels][place % pixels] < least; });
  return places;
}

/// Of the calmer pairs, so that a step in which everything changes is loosened whole.
double usual_energy(const std::vector<HostSlab>& energies, const std::vector<Index>& places) {
  std::vector<float> medians, values(places.size());
  for (const HostSlab& pair : energies) {
    const Index pixels = std::ssize(pair[0]);
    std::ranges::transform(places, values.begin(), [&](Index at) { return pair[at / pixels][at % pixels]; });
    medians.push_back(median(values));
  }
  return std::max(quantile(medians, 0.3), 1e-30F);
}

/// held = 1 / (1 + (energy / bar)^3), in place. The least keeps the problem strictly convex.
void hold_below(double bar, std::vector<float>& energy) {
  constexpr float kLeastHeld = 0.002F;
  const auto inverse = static_cast<float>(1 / bar);
  for (float& value : energy) {
    const float ratio = std::min(value * inverse, 1e6F);
    value = kLeastHeld + 1 / (1 + ratio * ratio * ratio);
  }
}

}  // namespace

double TiedBlock::sparsity() const {
  return std::clamp(1.0 * backend_.geometry().size / backend_.geometry().views(), 1.0, 8.0);
}

Solution TiedBlock::start(SolverSettings settings, const Monitor& monitor) const {
  const Index pixels = backend_.geometry().pixels();
  Ties ties{.held = scratch_arrays(backend_, std::ssize(times_.closeness) * height(), pixels),
            .usual_held = mean(times_.closeness)};
  Each<Fill> fills(ties.held.size());
  for (Index i = 0; i < ties.held.size(); ++i)
    fills[i] = {ties.held[i], static_cast<float>(times_.closeness[i / height()])};
  backend_.fill(fills, pixels);
  // The whole tie would spread each event over many steps, and that is slow to undo.
  settings.tie.strength /= 4;
  settings.iterations = static_cast<int>(std::max(0.0, 1.3 * (sparsity() - 2)));
  settings.polish = {};
  Pilot pilot{std::move(ties), slices_};
  return refine({}, pilot, settings, monitor);
}

/// M^-1 R' h'(Rx), where M has no tie and a stronger prior in its place.
Arrays TiedBlock::own_corrections(const Solution& image, const SolverSettings& settings) const {
  const Index count = image.images.size();
  Arrays corrections = scratch_arrays(backend_, count, backend_.geometry().pixels());
  const Arrays residuals = scratch_arrays(backend_, count, backend_.geometry().rays());
  Each<Derivative> batch(count);
  for (Index i = 0; i < count; ++i) batch[i] = {slices_[i].term(), image.projections[i], residuals[i]};
  backend_.derivative(batch);
  backend_.back_project(residuals.pointers(), corrections.pointers());
  Hyperbolic stronger = std::get<Hyperbolic>(settings.prior);
  stronger.strength *= 2;
  stronger.nonnegative = false;
  const std::unique_ptr<SmoothPrior> prior = prior_for(backend_, stronger);
  Metric metric(backend_, {slices_}, *prior, {.support = settings.support});
  metric.fit_to(prior->tautness(image.images), count);
  metric.solve(corrections, corrections);
  return corrections;
}

Pilot TiedBlock::loosen(Solution& image, const SolverSettings& settings) const {
  constexpr double kOverUsual = 3.5;
  const Index pixels = backend_.geometry().pixels(), pairs = std::ssize(times_.closeness), count = height();
  const Arrays &x = image.images, corrections = own_corrections(image, settings);
  const std::vector<Index> places =
      places_in_matter(fetch_slab(backend_, x, {pairs / 2 * count, (pairs / 2 + 1) * count}));
  const auto correct = [&](float sign) {
    Each<Combine> batch(x.size());
    for (Index i = 0; i < x.size(); ++i) batch[i] = {x[i], 1, x[i], sign, corrections[i]};
    backend_.combine(batch, pixels);
  };
  // The metric allows for the gaps between views, and so gives too short a step where they are wide.
  const auto gain = static_cast<float>(std::min(2.0, std::sqrt(sparsity())));
  correct(-gain);

  Pilot pilot{{.held = {std::vector<Buffer>(pairs * count)}}, slices_};
  Ties& ties = pilot.ties;
  if (settings.tie.undoes_change) {
    pilot.excesses = undo_change_within_steps(backend_, x, times_, pilot.slices, threads_);
    image.passes += 0.5;
  }
  if (settings.tie.follows_motion) ties.flow = find_flow(backend_, x, times_.closeness, threads_);
  std::vector<HostSlab> held(pairs);
  for (Index pair = 0; pair < pairs; ++pair)
    held[pair] = change_energy(backend_, x, ties.flow, count, pair, threads_);
  const double bar = kOverUsual * usual_energy(held, places);
  parallel_for(threads_, pairs * count, [&](Index i) { hold_below(bar, held[i / count][i % count]); });

  // A voxel goes back to the tied image as far as both of its ties hold.
  for (Index i = 0; i < x.size(); ++i) {
    std::vector<float> least = held[std::max<Index>(i / count - 1, 0)][i % count];
    std::ranges::transform(least, held[std::min(i / count, pairs - 1)][i % count], least.begin(),
                           [](float a, float b) { return std::min(a, b); });
    backend_.multiply({{corrections[i], corrections[i], backend_.upload(least).get()}}, pixels);
    // A card lets go of what was uploaded only once it has been waited for.
    if (i % count == 0) backend_.finish();
  }
  correct(gain);
  backend_.project(x.pointers(), image.projections.pointers());
  image.passes += 1;

  ties.usual_held = 0;
  for (Index pair = 0; pair < pairs; ++pair) {
    for (const Index place : places)
      ties.usual_held +=
          times_.closeness[pair] * held[pair][place / pixels][place % pixels] / (pairs * places.size());
    parallel_for(threads_, count, [&](Index slice) {
      std::vector<float> values = std::move(held[pair][slice]);
      for (float& value : values) value *= static_cast<float>(times_.closeness[pair]);
      ties.held.buffers[pair * count + slice] = backend_.upload(values);
    });
  }
  return pilot;
}

Arrays TiedBlock::excesses_of(const Solution& image) const {
  std::vector<SliceData> copies = slices_;
  return undo_change_within_steps(backend_, image.images, times_, copies, threads_);
}

Solution TiedBlock::refine(Solution image, Pilot& pilot, const SolverSettings& settings,
                           const Monitor& monitor) const {
  pilot.ties.strength = settings.tie.strength;
  return Solver(backend_, settings).solve({pilot.slices, {}, &pilot.ties}, monitor, std::move(image));
}

Solution TiedBlock::solve(const SolverSettings& settings, const Monitor& monitor) {
  // Between few views the first pilot still has streaks.
  constexpr double kSparse = 3;
  const double usual_passes = 3 + 2 * sparsity();
  const Monitor progress = [&, passes = 0.0](double /*share*/) mutable {
    if (monitor) monitor(std::tanh(1.5 * (passes += 0.5) / usual_passes));
  };
  Solution image = start(settings, progress);
  for (SliceData& slice : slices_) {
    if (slice.model == Model::poisson) slice.attenuation.reset();
  }
  const auto run_with = [&](const SolverSettings& own) {
    Pilot pilot = loosen(image, own);
    pilot.excesses = {};
    image = refine(std::move(image), pilot, own, progress);
  };
  if (sparsity() > kSparse) {
    SolverSettings first = settings;
    first.iterations = std::min(settings.iterations, static_cast<int>(sparsity()));
    first.polish = {};
    run_with(first);
  }
  run_with(settings);
  return image;
}

}  // namespace proxtomo
