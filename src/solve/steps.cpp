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

Each<Derivative> derivatives_of(const Iterates& slabs) {
  return each(slabs, [](Iterate& s, Index i) { return Derivative{s.term(i), s.ry[i], s.rz[i]}; });
}

/// g = R' h'(Ry)
void set_data_gradients(Batch& batch, const Iterates& slabs) {
  // Ry is a recursion in which eta above 2 amplifies rounding; past this gain it is projected anew.
  constexpr double kMostAmplification = 100;
  Iterates drifted = slabs;
  std::erase_if(drifted, [](Iterate* slab) { return slab->amplification < kMostAmplification; });
  batch.project(drifted, &Iterate::y, &Iterate::ry);
  for (Iterate* slab : drifted) slab->amplification = 1;
  batch.backend().derivative(derivatives_of(slabs));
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
    set_data_gradients(batch_, slabs);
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

  Batch& batch_;
  ProxPrior& prior_;
};

/// z = y - M^-1 g / L. The step is linear in 1 / L, so a shorter one needs no projection.
class MetricSteps : public Steps {
 public:
  MetricSteps(Batch& batch, SmoothPrior& prior, const Iterates& slabs) : batch_(batch), prior_(prior) {
    for (Iterate* slab : slabs)
      slab->metric.value().fit_to(slab->tautness ? *slab->tautness : prior.tautness(slab->x), slab->size());
  }

  /// A retry is cheap, so L can rise gently. An FBP is near enough for momentum at once, which saves a
  /// third of the steps. Each cuts the error by some factor, so two tell of a plateau. Sharp edges settle by
  /// fits and starts, and a job that waits for them must see more.
  [[nodiscard]] Pace pace() const final {
    return {1.5, batch_.settings().start == Start::automatic ? 4.0 : 1.0,
            batch_.settings().least_move > 0 ? 2U : 4U, true};
  }

 protected:
  /// Adds the prior's part to g, and sets z = M^-1 g.
  void find_directions(const Iterates& slabs) {
    std::vector<SmoothPrior::Gradient> gradients;
    for (Iterate* s : slabs) gradients.push_back({&s->y, &s->g});
    prior_.add_gradients(gradients);
    for (Iterate* s : slabs) s->metric.value().solve(s->g, s->z);
  }

  /// What a retry keeps of a step.
  [[nodiscard]] float shorter() const {
    return static_cast<float>(1 / batch_.settings().beta.value_or(pace().beta));
  }

  /// `trial` has its values and distances.
  [[nodiscard]] Trial with_norms(Trial trial, const Iterate& s, const ImageSums& image) const {
    const Metric& metric = s.metric.value();
    trial.step_squared = std::abs(image.gradient_step) / s.lipschitz;  // M (z - y) = -g / L
    trial.rounding = rounding(s, image) * std::sqrt(metric.largest());
    trial.image = image;
    trial.noise_squared = batch_.settings().noise_unit * metric.noise_energy();
    trial.is_lost_in_rounding = image.step_squared <= square(4 * kEpsilon) * image.trial_squared;
    return trial;
  }

  Batch& batch_;
  SmoothPrior& prior_;
};

class ExactMetricSteps final : public MetricSteps {
 public:
  using MetricSteps::MetricSteps;

  std::vector<Trial> attempt(const Iterates& slabs) override {
    set_data_gradients(batch_, slabs);
    find_directions(slabs);
    batch_.backend().combine(
        each(slabs,
             [](Iterate& s, Index i) {
               return Combine{s.z[i], static_cast<float>(-1 / s.lipschitz), s.z[i], 1, s.y[i]};
             }),
        batch_.pixels());
    batch_.project(slabs, &Iterate::z, &Iterate::rz);
    return trials(slabs);
  }

  std::vector<Trial> retry(const Iterates& slabs) override {
    const float part = shorter();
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
      Iterate& s = *slabs[i];
      // D(x, y) goes without the prior's part, and the guarantee holds for any lower bound.
      const Trial& trial =
          trials.emplace_back(with_norms({.objective = rays[i].value + priors[i].value,
                                          .prior_value = priors[i].value,
                                          .trial_distance = rays[i].trial_distance + priors[i].distance,
                                          .current_distance = rays[i].current_distance},
                                         s, images[i]));
      if (s.solution.trace.empty()) s.objective = trial.at_point();
    }
    return trials;
  }
};

/// For a job that stops at its noise. Its steps change the objective by far more than rounding does, so the
/// distances can be differences of values, at half the cost.
class RoughMetricSteps final : public MetricSteps {
 public:
  RoughMetricSteps(Batch& batch, SmoothPrior& prior, const Iterates& slabs,
                   std::unique_ptr<RoughSteps> kernels)
      : MetricSteps(batch, prior, slabs), kernels_(std::move(kernels)) {
    prior.confine_to(batch.settings().support);
  }

  std::vector<Trial> attempt(const Iterates& slabs) override {
    const std::vector<double> data =
                                  by_slab(slabs, kernels_->data_gradients(
                                                     derivatives_of(slabs),
                                                     each(slabs, [](Iterate&s, Index i) { return s.g[i]; }))),
                              priors = batch_.prior_values(slabs, &Iterate::y);
    batch_.spend({slabs.begin(), slabs.end()}, 0.5);
    for (size_t i = 0; i < slabs.size(); ++i) {
      at_point_[slabs[i]] = data[i] + priors[i];
      if (slabs[i]->solution.trace.empty()) slabs[i]->objective = data[i] + priors[i];
      // Rz has Ry's rounding too, so eta does not amplify that.
      slabs[i]->amplification = 1;
    }
    find_directions(slabs);
    const RoughSteps::Sums sums =
        kernels_->take(each(slabs, [](Iterate& s, Index i) { return step_of(s, i, -1 / s.lipschitz); }));
    batch_.spend({slabs.begin(), slabs.end()}, 0.5);
    return trials(slabs, sums);
  }

  std::vector<Trial> retry(const Iterates& slabs) override {
    return trials(
        slabs, kernels_->shorten(each(slabs, [&](Iterate& s, Index i) { return step_of(s, i, shorter()); })));
  }

 private:
  static SmoothStep step_of(const Iterate& s, Index i, double length) {
    return {static_cast<float>(length), s.z[i], s.y[i], s.x[i], s.g[i], s.term(i), s.rz[i], s.ry[i]};
  }

  std::vector<Trial> trials(const Iterates& slabs, const RoughSteps::Sums& sums) {
    const std::vector<double> priors = batch_.prior_values(slabs, &Iterate::z),
                              data = by_slab(slabs, sums.values);
    const std::vector<ImageSums> images = by_slab(slabs, sums.images);
    std::vector<Trial> trials;
    for (size_t i = 0; i < slabs.size(); ++i) {
      const Iterate& s = *slabs[i];
      // D(a, y) = Psi(a) - Psi(y) - <g, a - y>, less its rounding, on which L must never grow.
      const double level = at_point_.at(&s) * (1 + 2 * kEpsilon) + images[i].gradient_step;
      trials.push_back(with_norms({.objective = data[i] + priors[i],
                                   .prior_value = priors[i],
                                   .trial_distance = data[i] + priors[i] - level,
                                   .current_distance = s.objective - level - images[i].gradient_back},
                                  s, images[i]));
    }
    return trials;
  }

  std::unique_ptr<RoughSteps> kernels_;
  std::map<const Iterate*, double> at_point_;  ///< Psi(y)
};

}  // namespace

std::unique_ptr<Steps> make_steps(Batch& batch, const Iterates& slabs) {
  auto* smooth = dynamic_cast<SmoothPrior*>(&batch.prior());
  if (smooth == nullptr)
    return std::make_unique<ProxSteps>(batch, dynamic_cast<ProxPrior&>(batch.prior()), slabs);
  if (batch.settings().is_brief(batch.backend().geometry().size) && !batch.settings().takes_exact_steps) {
    if (std::unique_ptr<RoughSteps> kernels = batch.backend().rough_steps(batch.settings().support))
      return std::make_unique<RoughMetricSteps>(batch, *smooth, slabs, std::move(kernels));
  }
  return std::make_unique<ExactMetricSteps>(batch, *smooth, slabs);
}

}  // namespace proxtomo
