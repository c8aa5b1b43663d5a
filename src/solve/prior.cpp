#include "solve/prior.hpp"

#include "solve/priors/hyperbolic.hpp"
#include "solve/priors/tie.hpp"
#include "solve/priors/tv.hpp"

namespace proxtomo {

std::vector<double> SmoothPrior::values(const std::vector<const Arrays*>& slabs) {
  std::vector<Pair> pairs(slabs.size());
  std::ranges::transform(slabs, pairs.begin(), [](const Arrays* slab) { return Pair{slab, slab}; });
  std::vector<double> values(slabs.size());
  std::ranges::transform(compare(pairs), values.begin(), &Comparison::value);
  return values;
}

std::unique_ptr<Prior> make_prior(Backend& backend, const PriorSettings& settings, const Ties* ties) {
  if (ties != nullptr) return with_ties(backend, prior_for(backend, std::get<Hyperbolic>(settings)), *ties);
  return std::visit([&](const auto& one) -> std::unique_ptr<Prior> { return prior_for(backend, one); },
                    settings);
}

bool is_smooth(const PriorSettings& settings) {
  return std::visit(
      [](const auto& one) {
        return std::is_same_v<decltype(prior_for(std::declval<Backend&>(), one)),
                              std::unique_ptr<SmoothPrior>>;
      },
      settings);
}

int images_remembered(const PriorSettings& settings) {
  const Tv* tv = std::get_if<Tv>(&settings);
  return tv != nullptr && keeps_dual(*tv) ? 2 : 0;
}

}  // namespace proxtomo
