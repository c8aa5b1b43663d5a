#include "solve/steps.hpp"

#include <map>

namespace proxtomo {
namespace {

constexpr double kEpsilon = std::numeric_limits<float>::epsilon();

/// The sums of the slabs' trials. They are only asked for here, so that a GPU is waited for once.
class TrialSums {
 public:
  TrialSums(Batch& batch, const Iterates& slabs)
      : slabs_(slabs),
        rays_(batch.backend().ray_sums(each(slabs,
                                            [](Iterate& s, Index i) {
                                              return RayTrial{s.term(i), s.rz[i], s.ry[i], s.rx[i]};
                                            }))),
        images_(batch.backend().image_sums(each(slabs, [](Iterate& s, Index i) {
          return ImageTrial{s.z[i], s.y[i], s.x[i], s.g[i]};
        }))) {}

  [[nodiscard]] std::vector<RaySums> rays() const { return by_slab(slabs_, rays_()); }
  [[nodiscard]] std::vector<ImageSums> images() const { return by_slab(slabs_, images_()); }

 private:
  const Iterates& slabs_;
  Later<RaySums> rays_;
  Later<ImageSums> images_;
};

/// Of |z - y|, as Rz - Ry shows it.
double rounding(const Iterate& slab, const ImageSums& image) {
  return 2 * kEpsilon * slab.amplification * std::sqrt(image.trial_squared);
}

bool is_below_precision(const ImageSums& image) {
  return image.step_squared <= square(kEpsilon / 2) * image.trial_squared;
}

class ProxSteps final : public Steps {
 public:
  ProxSteps(Batch& batch, ProxPrior& prior) : batch_(batch), prior_(prior) {}

  std::vector<Trial> attempt(const Iterates& slabs) override {
    std::vector<ProxPrior::Move> moves;
    for (Iterate* s : slabs) moves.push_back({&s->y, &s->g, &s->z, 1 / s->lipschitz, &s->prior_memory});
    prior_.prox(moves);
    batch_.project(slabs, &Iterate::z, &Iterate::rz);
    const TrialSums sums(batch_, slabs);
    const std::vector<double> priors = batch_.prior_values(slabs, &Iterate::z);
    const std::vector<RaySums> rays = sums.rays();
    const std::vector<ImageSums> images = sums.images();
    std::vector<Trial> trials;
    for (size_t i = 0; i < slabs.size(); ++i) {
      const Iterate& s = *slabs[i];
      trials.push_back({.objective = rays[i].value + priors[i],
                        .prior_value = priors[i],
                        .step_squared = images[i].step_squared,
                        .trial_distance = rays[i].trial_distance,
                        .current_distance = rays[i].current_distance,
                        .prox_slack = s.prior_value - priors[i] + images[i].gradient_back +
                                      s.lipschitz * images[i].step_back,
                        .rounding = rounding(s, images[i]),
                        .is_lost_in_rounding = is_below_precision(images[i])});
    }
    return trials;
  }

  std::vector<Trial> retry(const Iterates& slabs) override {
    for (Iterate* slab : slabs) slab->prior_memory = {};
    return attempt(slabs);
  }

  [[nodiscard]] Pace pace() const override { return {2, 1, 5}; }

 private:
  Batch& batch_;
  ProxPrior& prior_;
};

class MetricSteps final : public Steps {
 public:
  MetricSteps(Batch& batch, SmoothPrior& prior, const Iterates& slabs) : batch_(batch), prior_(prior) {
    for (Iterate* slab : slabs)
      metrics_.try_emplace(slab, batch.backend(), slab->problem, prior, batch.settings().support)
          .first->second.fit_to(slab->tautness ? *slab->tautness : prior.tautness(slab->x), slab->size());
  }

  std::vector<Trial> attempt(const Iterates& slabs) override {
    std::vector<SmoothPrior::Gradient> gradients;
    for (Iterate* s : slabs) gradients.push_back({&s->y, &s->g});
    prior_.add_gradients(gradients);
    for (Iterate* s : slabs) metrics_.at(s).solve(s->g, s->z);
    batch_.backend().combine(
        each(slabs,
             [](Iterate& s, Index i) {
               return Combine{s.z[i], static_cast<float>(-1 / s.lipschitz), s.z[i], 1, s.y[i]};
             }),
        batch_.pixels());
    batch_.project(slabs, &Iterate::z, &Iterate::rz);
    return trials(slabs);
  }

  /// The step is linear in 1 / L, so a shorter one needs no projection.
  std::vector<Trial> retry(const Iterates& slabs) override {
    const auto part = static_cast<float>(1 / batch_.settings().beta.value_or(pace().beta));
    batch_.backend().combine(each(slabs,
                                  [&](Iterate& s, Index i) {
                                    return Combine{s.z[i], part, s.z[i], 1 - part, s.y[i]};
                                  }),
                             batch_.pixels());
    batch_.backend().combine(each(slabs,
                                  [&](Iterate& s, Index i) {
                                    return Combine{s.rz[i], part, s.rz[i], 1 - part, s.ry[i]};
                                  }),
                             batch_.rays());
    return trials(slabs);
  }

  /// A retry is cheap, so L can rise gently. An FBP is near enough for momentum at once, which saves a
  /// third of the steps. Each cuts the error by some factor, so two tell of a plateau. Sharp edges settle by
  /// fits and starts, and a job that waits for them must see more.
  [[nodiscard]] Pace pace() const override {
    return {1.5, batch_.settings().start == Start::automatic ? 4.0 : 1.0,
            batch_.settings().least_move > 0 ? 2U : 4U, true};
  }

 private:
  std::vector<Trial> trials(const Iterates& slabs) {
    std::vector<SmoothPrior::Pair> pairs;
    for (Iterate* s : slabs) pairs.push_back({&s->z, &s->y});
    const TrialSums sums(batch_, slabs);
    const std::vector<SmoothPrior::Comparison> priors = prior_.compare(pairs);
    const std::vector<RaySums> rays = sums.rays();
    const std::vector<ImageSums> images = sums.images();
    std::vector<Trial> trials;
    for (size_t i = 0; i < slabs.size(); ++i) {
      const Iterate& s = *slabs[i];
      // M (z - y) = -g / L. D(x, y) goes without the prior's part, and the guarantee holds for any lower
      // bound.
      trials.push_back(
          {.objective = rays[i].value + priors[i].value,
           .prior_value = priors[i].value,
           .step_squared = std::abs(images[i].gradient_step) / s.lipschitz,
           .trial_distance = rays[i].trial_distance + priors[i].distance,
           .current_distance = rays[i].current_distance,
           .rounding = rounding(s, images[i]) * std::sqrt(metrics_.at(&s).largest()),
           .move = std::sqrt(images[i].move_squared /
                             (batch_.settings().noise_unit * metrics_.at(&s).noise_energy())),
           .is_lost_in_rounding = images[i].step_squared <= square(4 * kEpsilon) * images[i].trial_squared});
    }
    return trials;
  }

  Batch& batch_;
  SmoothPrior& prior_;
  std::map<const Iterate*, Metric> metrics_;
};

}  // namespace

std::unique_ptr<Steps> make_steps(Batch& batch, const Iterates& slabs) {
  if (auto* smooth = dynamic_cast<SmoothPrior*>(&batch.prior()))
    return std::make_unique<MetricSteps>(batch, *smooth, slabs);
  return std::make_unique<ProxSteps>(batch, dynamic_cast<ProxPrior&>(batch.prior()));
}

}  // namespace proxtomo
