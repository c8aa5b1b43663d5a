#include "solve/within_steps.hpp"

#include "base/threads.hpp"

namespace proxtomo {
namespace {

/// The factors of x' on the changes since the step before, and until the step after. One across a pause
/// hardly counts.
std::array<float, 2> rate_factors(const BlockTimes& times, Index step) {
  std::array<double, 2> weights{}, gaps{1, 1};
  for (const Index side : {0, 1}) {
    const Index pair = step - 1 + side;
    if (pair < 0 || pair >= std::ssize(times.closeness)) continue;
    gaps[side] = std::max(times.steps[pair + 1].middle - times.steps[pair].middle, 1e-30);
    weights[side] = square(times.closeness[pair]);
  }
  const double total = weights[0] + weights[1];
  return {static_cast<float>(weights[0] / total / gaps[0]), static_cast<float>(weights[1] / total / gaps[1])};
}

/// R x'
Arrays projected_rates(Backend& backend, const Arrays& block, const BlockTimes& times) {
  const Index steps = std::ssize(times.steps), slices = block.size() / steps;
  Arrays rates, sums;
  Each<Combine> outer, middle;
  for (Index i = 0; i < block.size(); ++i) {
    const Index step = i / slices;
    const auto [since, until] = rate_factors(times, step);
    float* rate = rates.buffers.emplace_back(backend.scratch(backend.geometry().pixels())).get();
    sums.buffers.push_back(backend.scratch(backend.geometry().rays()));
    outer.push_back(
        {rate, -since, block[step > 0 ? i - slices : i], until, block[step + 1 < steps ? i + slices : i]});
    middle.push_back({rate, 1, rate, since - until, block[i]});
  }
  backend.combine(outer, backend.geometry().pixels());
  backend.combine(middle, backend.geometry().pixels());
  backend.project(rates.pointers(), sums.pointers());
  backend.finish();
  return sums;
}

}  // namespace

Arrays undo_change_within_steps(Backend& backend, const Arrays& block, const BlockTimes& times,
                                std::vector<SliceData>& slices, int threads) {
  const Geometry& geometry = backend.geometry();
  Arrays excesses = projected_rates(backend, block, times);
  parallel_for(threads, block.size(), [&](Index i) {
    const BlockTimes::Taken& step = times.steps[i * std::ssize(times.steps) / block.size()];
    SliceData& data = slices[i];
    // Counts stay as they were measured, and their blank takes the change.
    SliceData::Shared& changed = data.model == Model::poisson ? data.scale : data.attenuation;
    std::vector<float> excess(geometry.rays()), values(geometry.rays());
    backend.download(excesses[i], excess);
    backend.download(changed.get(), values);
    for (Index view = 0, ray = 0; view < geometry.views(); ++view) {
      const auto late = static_cast<float>(step.duration * ((view + 0.5) / step.views - 0.5));
      for (const Index end = ray + geometry.columns; ray < end; ++ray) {
        excess[ray] *= late;
        values[ray] = data.model == Model::poisson
                          ? values[ray] * std::exp(-std::clamp(excess[ray], -2.0F, 2.0F))
                          : values[ray] - excess[ray];
      }
    }
    changed = backend.upload(values);
    excesses.buffers[i] = backend.upload(excess);
  });
  return excesses;
}

}  // namespace proxtomo
