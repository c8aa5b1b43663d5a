#include "solve/steps.hpp"

namespace proxtomo {
namespace {

constexpr double kEpsilon = std::numeric_limits<float>::epsilon();

/// They are only asked for here, so that a GPU is waited for once.
TrialSums sums_of_trials(Backend& backend, const Iterates& slabs) {
  return {backend.ray_sums(each(slabs,
                                [](Iterate& s, Index i) {
                                  return RayTrial{s.term(i), s.rz[i], s.ry[i], s.rx[i]};
                                })),
          backend.image_sums(each(slabs, [](Iterate& s, Index i) {
            return ImageTrial{s.z[i], s.y[i], s.x[i], s.g[i]};
          }))};
}

/// g = R' h'(Ry), by `rough` if there is one.
void set_data_gradients(Batch& batch, const Iterates& slabs, RoughSteps* rough) {
  const Each<Derivative> derivatives = each(slabs, [](Iterate& s, Index i) {
    return Derivative{s.term(i), s.ry[i], s.rz[i]};
  });
  if (rough != nullptr) {
    rough->data_gradients(derivatives, each(slabs, [](Iterate& s, Index i) { return s.g[i]; }));
    return batch.spend({slabs.begin(), slabs.end()}, 0.5);
  }
  // Ry is a recursion in which eta above 2 amplifies rounding; past this gain it is projected anew.
  constexpr double kMostAmplification = 100;
  Iterates drifted = slabs;
  std::erase_if(drifted, [](Iterate* slab) { return slab->amplification < kMostAmplification; });
  batch.project(drifted, &Iterate::y, &Iterate::ry);
  for (Iterate* slab : drifted) slab->amplification = 1;
  batch.backend().derivative(derivatives);
  batch.back_project(slabs, &Iterate::rz, &Iterate::g);
}

/// Of |z - y|, as Rz - Ry shows it.
double rounding(const Iterate& slab, const ImageSums& image) {
  return 2 * kEpsilon * slab.amplification * std::sqrt(image.trial_squared);
}

bool is_below_precision(const ImageSums& image) {
  return image.step_squared <= square(kEpsilon / 2) * image.trial_squared;
}

class ProxSteps final : public Steps {
 public:
  ProxSteps(Batch& batch, ProxPrior& prior, const Iterates& slabs) : batch_(batch), prior_(prior) {
    batch.evaluate({slabs.begin(), slabs.end()});
  }

  std::vector<Trial> attempt(const Iterates& slabs) override {
    set_data_gradients(batch_, slabs, nullptr);
    return trials(slabs);
  }

  std::vector<Trial> retry(const Iterates& slabs) override {
    for (Iterate* slab : slabs) slab->prior_memory = {};
    return trials(slabs);
  }

  [[nodiscard]] Pace pace() const override { return {2, 1, 5}; }

 private:
  std::vector<Trial> trials(const Iterates& slabs) {
    std::vector<ProxPrior::Move> moves;
    for (Iterate* s : slabs) moves.push_back({&s->y, &s->g, &s->z, 1 / s->lipschitz, &s->prior_memory});
    prior_.prox(moves);
    batch_.project(slabs, &Iterate::z, &Iterate::rz);
    const TrialSums sums = sums_of_trials(batch_.backend(), slabs);
    const std::vector<double> priors = batch_.prior_values(slabs, &Iterate::z);
    const std::vector<RaySums> rays = by_slab(slabs, sums.rays());
    const std::vector<ImageSums> images = by_slab(slabs, sums.images());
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

  Batch& batch_;
  ProxPrior& prior_;
};

class MetricSteps final : public Steps {
 public:
  MetricSteps(Batch& batch, SmoothPrior& prior, const Iterates& slabs) : batch_(batch), prior_(prior) {
    // A job that goes on beyond its noise may be after more digits, and another start may have far to go.
    if (const SolverSettings& settings = batch.settings();
        settings.least_move > 0 && settings.start == Start::automatic)
      rough_ = batch.backend().rough_steps(settings.support);
    for (Iterate* slab : slabs)
      slab->metric.value().fit_to(slab->tautness ? *slab->tautness : prior.tautness(slab->x), slab->size());
  }

  std::vector<Trial> attempt(const Iterates& slabs) override {
    set_data_gradients(batch_, slabs, rough_.get());
    std::vector<SmoothPrior::Gradient> gradients;
    for (Iterate* s : slabs) gradients.push_back({&s->y, &s->g});
    prior_.add_gradients(gradients);
    for (Iterate* s : slabs) s->metric.value().solve(s->g, s->z);
    if (rough_ != nullptr) return rough_trials(slabs);
    batch_.backend().combine(
        each(slabs,
             [](Iterate& s, Index i) {
               return Combine{s.z[i], static_cast<float>(-1 / s.lipschitz), s.z[i], 1, s.y[i]};
             }),
        batch_.pixels());
    batch_.project(slabs, &Iterate::z, &Iterate::rz);
    return trials(slabs, sums_of_trials(batch_.backend(), slabs));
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
    return trials(slabs, sums_of_trials(batch_.backend(), slabs));
  }

  /// A retry is cheap, so L can rise gently. An FBP is near enough for momentum at once, which saves a
  /// third of the steps. Each cuts the error by some factor, so two tell of a plateau. Sharp edges settle by
  /// fits and starts, and a job that waits for them must see more.
  [[nodiscard]] Pace pace() const override {
    return {1.5, batch_.settings().start == Start::automatic ? 4.0 : 1.0,
            batch_.settings().least_move > 0 ? 2U : 4U, true};
  }

 private:
  std::vector<Trial> rough_trials(const Iterates& slabs) {
    const TrialSums sums = rough_->take(each(slabs, [](Iterate& s, Index i) {
      return SmoothStep{static_cast<float>(-1 / s.lipschitz),
                        s.z[i],
                        s.y[i],
                        s.x[i],
                        s.g[i],
                        s.term(i),
                        s.rz[i],
                        s.ry[i],
                        s.rx[i]};
    }));
    batch_.spend({slabs.begin(), slabs.end()}, 0.5);
    // Rz has Ry's rounding too, so eta does not amplify that.
    for (Iterate* slab : slabs) slab->amplification = 1;
    return trials(slabs, sums);
  }

  std::vector<Trial> trials(const Iterates& slabs, const TrialSums& sums) {
    std::vector<SmoothPrior::Pair> pairs;
    for (Iterate* s : slabs) pairs.push_back({&s->z, &s->y});
    const std::vector<SmoothPrior::Comparison> priors = prior_.compare(pairs);
    const std::vector<RaySums> rays = by_slab(slabs, sums.rays());
    const std::vector<ImageSums> images = by_slab(slabs, sums.images());
    std::vector<Trial> trials;
    for (size_t i = 0; i < slabs.size(); ++i) {
      Iterate& s = *slabs[i];
      // Psi(y) = Psi(z) - <g, z - y> - D(z, y), which saves working it out for the start.
      if (s.y[0] == s.x[0])
        s.objective = rays[i].value + priors[i].value - images[i].gradient_step - rays[i].trial_distance -
                      priors[i].distance;
      // M (z - y) = -g / L. D(x, y) goes without the prior's part, and the guarantee holds for any lower
      // bound.
      trials.push_back(
          {.objective = rays[i].value + priors[i].value,
           .prior_value = priors[i].value,
           .step_squared = std::abs(images[i].gradient_step) / s.lipschitz,
           .trial_distance = rays[i].trial_distance + priors[i].distance,
           .current_distance = rays[i].current_distance,
           .rounding = rounding(s, images[i]) * std::sqrt(s.metric.value().largest()),
           .move = std::sqrt(images[i].move_squared /
                             (batch_.settings().noise_unit * s.metric.value().noise_energy())),
           .is_lost_in_rounding = images[i].step_squared <= square(4 * kEpsilon) * images[i].trial_squared});
    }
    return trials;
  }

  Batch& batch_;
  SmoothPrior& prior_;
  std::unique_ptr<RoughSteps> rough_;
};

}  // namespace

std::unique_ptr<Steps> make_steps(Batch& batch, const Iterates& slabs) {
  if (auto* smooth = dynamic_cast<SmoothPrior*>(&batch.prior()))
    return std::make_unique<MetricSteps>(batch, *smooth, slabs);
  return std::make_unique<ProxSteps>(batch, dynamic_cast<ProxPrior&>(batch.prior()), slabs);
}

}  // namespace proxtomo
