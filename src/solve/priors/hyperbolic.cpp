#include "solve/priors/hyperbolic.hpp"

namespace proxtomo {
namespace {

/// Within its own step in time.
template <size_t Count>
std::array<const float*, Count> slices_about(const Arrays& slab, Index middle, Index steps) {
  const Index slices = slab.size() / steps, first = middle / slices * slices;
  std::array<const float*, Count> around{};
  for (Index k = middle - Index{Count / 2}; const float*& slice : around)
    slice = slab[std::clamp<Index>(k++, first, first + slices - 1)];
  return around;
}

class HyperbolicPrior final : public SmoothPrior {
 public:
  HyperbolicPrior(Backend& backend, const Hyperbolic& settings)
      : kernels_(backend.kernels<HyperbolicKernels>()),
        terms_(terms_of(settings)),
        steps_(std::ssize(backend.steps())) {}

  void add_gradients(const std::vector<Gradient>& slabs) override {
    Each<HyperbolicGradient> batch;
    for (const auto& [point, total] : slabs) {
      for (Index i = 0; i < point->size(); ++i)
        batch.push_back({slices_about<5>(*point, i, steps_), (*total)[i]});
    }
    kernels_.add_gradients(terms_, batch);
  }

  std::vector<Comparison> compare(const std::vector<Pair>& slabs) override {
    std::vector<Comparison> results;
    for (const HyperbolicSums& slab : sums_of(slabs))
      results.push_back({slab.first_term + slab.other_terms, slab.distance});
    return results;
  }

  void confine_to(double support) override { terms_.support = static_cast<float>(support); }

  double tautness(const Arrays& slab) override {
    const HyperbolicSums sums = sums_of({{&slab, &slab}})[0];
    return sums.first_term > 0 ? 2 * sums.first_term / (terms_.strength * sums.squares) : 1;
  }

  // strength tautness m + bending m^2, with m = l + z_share along_axis. The bound acts on a part of the
  // image.
  void add_stiffness(Stiffness& stiffness, double along_axis, double tautness) const override {
    const auto z = static_cast<float>(terms_.z_share * along_axis),
               slope = static_cast<float>(terms_.strength * tautness);
    stiffness.constant +=
        slope * z + terms_.bending * z * z + static_cast<float>(terms_.bound * tautness / 2);
    stiffness.linear += slope + 2 * terms_.bending * z;
    stiffness.quadratic += terms_.bending;
  }

 private:
  std::vector<HyperbolicSums> sums_of(const std::vector<Pair>& slabs) {
    Each<HyperbolicPair> batch;
    for (const auto& [z, y] : slabs) {
      for (Index i = 0; i < z->size(); ++i)
        batch.push_back({slices_about<3>(*z, i, steps_), slices_about<3>(*y, i, steps_)});
    }
    const std::vector<HyperbolicSums> parts = kernels_.compare(terms_, batch);
    std::vector<HyperbolicSums> totals;
    for (auto first = parts.begin(); const Pair& slab : slabs) {
      totals.push_back(std::accumulate(first, first + slab.z->size(), HyperbolicSums{}));
      first += slab.z->size();
    }
    return totals;
  }

  HyperbolicKernels& kernels_;
  HyperbolicTerms terms_;
  Index steps_;
};

}  // namespace

HyperbolicTerms terms_of(const Hyperbolic& settings) {
  // The bound is about as stiff as the rest is against a wave a few pixels long; more would slow every step.
  const double bending = settings.strength * square(settings.curvature),
               bound = settings.nonnegative ? settings.strength + bending : 0;
  return {static_cast<float>(settings.strength), static_cast<float>(1 / square(settings.edge)),
          static_cast<float>(settings.z_share), static_cast<float>(bound), static_cast<float>(bending)};
}

std::unique_ptr<SmoothPrior> prior_for(Backend& backend, const Hyperbolic& settings) {
  return std::make_unique<HyperbolicPrior>(backend, settings);
}

}  // namespace proxtomo
