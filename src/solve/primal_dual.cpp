// With u the image, q a sinogram that tends to h'(Ru), and D, W and w as in SliceData::Envelope:
//   q <- q + D F D (h'(R ubar) - q) / W      F = 1 / (1 + tau w G), G the spectrum of R R'
//   u <- prox_tau(u - tau R'q)               ubar = 2 u - the u before
// From zero the first step is a smoothed FBP. All frequencies then converge at about one rate,
// where a gradient method spends most of its passes on the highest.
#include "solve/primal_dual.hpp"

#include "solve/fbp.hpp"
#include "solve/plateau.hpp"

namespace proxtomo {
namespace {

/// Steps that fit the attenuation by least squares: far from the data, exp is badly curved.
constexpr int kLinearSteps = 6;
/// tau w times the views falls from the first to the last by this factor a step. Long steps
/// travel far; short ones make the TV prox exact.
constexpr double kFirstStep = 1.5, kLastStep = 0.02, kDecay = 0.86;
/// Short steps stall under a prior that pulls less than the noise does. Its prox stays exact for long ones,
/// so from this step on it has a second, quicker round of them.
constexpr int kSecondRound = 30;
constexpr double kSecondDecay = 0.8;
/// The start is given up after this many steps without a new least objective.
constexpr int kPatience = 12;

struct Pair : Slab {
  Arrays u, next_u, direction;
  Arrays ru, q, filtered;
  Arrays ahead;  ///< R ubar, and what the steps make of it
  Plateau plateau;
  double least = kInfinity;
  int least_at = 0;

  [[nodiscard]] const SliceData::Envelope& envelope(Index slice) const {
    return problem.slices[slice].envelope;
  }
};
using Pairs = std::vector<Pair*>;

/// The curvature averaged along the detector, with masked rays taking their neighbours' value.
/// The start's filter favours high frequencies, so any roughness here would make it diverge.
std::vector<float> smoothed_curvature(const Geometry& geometry, const std::vector<float>& curvature) {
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

std::vector<float> filter_taps(const Geometry& geometry, double step) {
  const double chord = geometry.size / geometry.ray_spacing();
  // At high frequencies the views no longer overlap, and G is that of one view and its opposite.
  const double floor = chord * (covers_full_turn(geometry.angles) ? 2 : 1) / geometry.views();
  // The steps ring where G is taken too low and diverge at a quarter too low, so it has a margin.
  constexpr double kMargin = 1.15, kLowestFrequency = 0.2;
  return kernel_taps(geometry.columns, [&](double nu) {
    return 1 / (1 + kMargin * step * std::max(1 / (kPi * std::max(nu, kLowestFrequency / chord)), floor));
  });
}

void dual_step(Batch& batch, const Pairs& pairs, bool linear, std::span<const float> taps,
               std::span<const float> scales) {
  Backend& backend = batch.backend();
  backend.derivative(each(pairs, [&](Pair& p, Index i) {
    const DataTerm quadratic{Model::least_squares, p.problem.slices[i].attenuation.get(),
                             p.envelope(i).half.get()};
    return Derivative{linear ? quadratic : p.term(i), p.ahead[i], p.ahead[i]};
  }));
  const auto combine = [&](auto make) { backend.combine(each(pairs, make), batch.rays()); };
  const auto multiply = [&](auto make) { backend.multiply(each(pairs, make), batch.rays()); };
  combine([](Pair& p, Index i) { return Combine{p.ahead[i], 1, p.ahead[i], -1, p.q[i]}; });
  multiply([](Pair& p, Index i) {
    return Multiply{p.ahead[i], p.ahead[i], p.envelope(i).root_over_self.get()};
  });
  backend.filter_views(each(pairs,
                            [](Pair& p, Index i) {
                              return FilterViews{p.ahead[i], p.filtered[i]};
                            }),
                       taps, scales);
  multiply([](Pair& p, Index i) { return Multiply{p.filtered[i], p.filtered[i], p.envelope(i).root.get()}; });
  combine([](Pair& p, Index i) { return Combine{p.q[i], 1, p.q[i], 1, p.filtered[i]}; });
}

void primal_step(Batch& batch, const Pairs& pairs, double step) {
  batch.back_project(pairs, &Pair::q, &Pair::direction);
  std::vector<ProxPrior::Move> moves;
  for (Pair* p : pairs) {
    const double length = step / (batch.backend().geometry().views() * p->envelope(0).typical);
    moves.push_back({&p->u, &p->direction, &p->next_u, length, &p->prior_memory});
  }
  dynamic_cast<ProxPrior&>(batch.prior()).prox(moves);
  for (Pair* p : pairs) {
    std::swap(p->u, p->next_u);
    std::swap(p->ru, p->ahead);
  }
  batch.project(pairs, &Pair::u, &Pair::ru);
  batch.backend().combine(each(pairs,
                               [](Pair& p, Index i) {
                                 return Combine{p.ahead[i], 2, p.ru[i], -1, p.ahead[i]};
                               }),
                          batch.rays());
}

/// Keeps u as x where it is better, and gives the pairs that go on.
Pairs judge(Batch& batch, const Pairs& pairs, int k) {
  const Later<RaySums> asked = batch.data_values(pairs, &Pair::ru);
  const std::vector<double> priors = batch.prior_values(pairs, &Pair::u);
  const std::vector<RaySums> data = asked();
  Pairs improved, going;
  for (size_t i = 0; i < pairs.size(); ++i) {
    Pair& pair = *pairs[i];
    const double objective = data[i].value + priors[i];
    if (!std::isfinite(objective)) continue;
    if (objective < pair.objective) improved.push_back(&pair);
    pair.objective = std::min(pair.objective, objective);
    pair.solution.start_objectives.push_back(pair.objective);
    if (objective < pair.least) {
      pair.least = objective;
      pair.least_at = k;
      pair.plateau.record(objective);
      if (pair.plateau.reached(batch.settings().tolerance)) continue;
    }
    if (k - pair.least_at < kPatience) going.push_back(&pair);
  }
  batch.copy(improved, &Pair::u, &Pair::x, batch.pixels());
  batch.copy(improved, &Pair::ru, &Pair::rx, batch.rays());
  return going;
}

}  // namespace

SliceData::Envelope envelope_of(Backend& backend, const std::vector<float>& curvature) {
  std::vector<float> weights = smoothed_curvature(backend.geometry(), curvature);
  double inverse = 0;
  for (const float weight : weights) inverse += 1 / weight;
  const double typical = weights.size() / inverse;
  std::vector<float> roots(weights.size()), ratios(weights.size());
  for (size_t i = 0; i < weights.size(); ++i) {
    roots[i] = std::sqrt(std::min(weights[i], static_cast<float>(typical)));
    ratios[i] = roots[i] / weights[i];
    weights[i] /= 2;
  }
  return {typical, backend.upload(weights), backend.upload(roots), backend.upload(ratios)};
}

void primal_dual_start(Batch& batch, std::vector<Slab>& slabs) {
  const Geometry& geometry = batch.backend().steps()[0];
  std::vector<float> scales;
  for (const double weight : view_weights(geometry.angles)) {
    scales.push_back(static_cast<float>(std::min(1.0, weight * geometry.views() / kPi)));
  }
  batch.evaluate(addresses(slabs));
  std::vector<Pair> pairs;
  for (Slab& slab : slabs) {
    Pair& pair = pairs.emplace_back(Pair{std::move(slab)});
    for (Arrays* image : {&pair.u, &pair.next_u, &pair.direction}) *image = batch.images(pair);
    for (Arrays* sums : {&pair.ru, &pair.q, &pair.filtered, &pair.ahead}) *sums = batch.sinograms(pair);
  }
  // A plain gradient step is about 1 / size; on a small grid the last step stays ten times that.
  const double last_step = std::clamp(10.0 / geometry.size, kLastStep, kFirstStep / 10);
  const double pull = dynamic_cast<ProxPrior&>(batch.prior()).pull();
  const auto is_weak = [&](const Pair* pair) {
    return square(pull) < geometry.views() * pair->envelope(0).typical;
  };
  Pairs active = addresses(pairs);
  for (int k = 0; k < batch.settings().start_passes && !active.empty(); ++k) {
    Pairs strong = active, weak;
    if (k >= kSecondRound) std::ranges::copy_if(active, std::back_inserter(weak), is_weak);
    std::erase_if(strong, [&](Pair* pair) { return std::ranges::count(weak, pair) > 0; });
    for (const auto& [group, part] :
         {std::pair{strong, std::pow(kDecay, k)}, {weak, std::pow(kSecondDecay, k - kSecondRound)}}) {
      if (group.empty()) continue;
      const double step = last_step + (kFirstStep - last_step) * part;
      dual_step(batch, group, k < kLinearSteps, filter_taps(geometry, step), scales);
      primal_step(batch, group, step);
    }
    active = judge(batch, active, k);
  }
  for (size_t i = 0; i < slabs.size(); ++i) {
    // The prior's memory belongs to u, so it is no help where x is another image.
    if (pairs[i].objective < pairs[i].least) pairs[i].prior_memory = {};
    slabs[i] = std::move(static_cast<Slab&>(pairs[i]));
  }
}

}  // namespace proxtomo
