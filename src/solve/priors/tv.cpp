#include "solve/priors/tv.hpp"

namespace proxtomo {
namespace {

class TvPrior final : public ProxPrior {
 public:
  TvPrior(Backend& backend, const Tv& settings) : backend_(backend), settings_(settings) {}

  std::vector<double> values(const std::vector<const Arrays*>& slabs) override {
    std::vector<double> totals(slabs.size());
    if (settings_.weight == 0) return totals;
    Each<const float*> images;
    for (const Arrays* slab : slabs) std::ranges::copy(slab->pointers(), std::back_inserter(images));
    const std::vector<double> variations = backend_.kernels<TvKernels>().variation(images);
    for (size_t i = 0, slice = 0; i < slabs.size(); slice += slabs[i++]->size())
      totals[i] = settings_.weight * sum(std::span(variations).subspan(slice, slabs[i]->size()));
    return totals;
  }

  void prox(const std::vector<Move>& slabs) override {
    Each<ProxStep> steps;
    for (const auto& [point, direction, out, length, duals] : slabs) {
      while (keeps_dual(settings_) && duals->size() < out->size())
        duals->buffers.push_back(backend_.allocate(2 * backend_.geometry().pixels()));
      for (Index i = 0; i < out->size(); ++i) {
        steps.push_back({(*point)[i], (*direction)[i], static_cast<float>(length),
                         static_cast<float>(length * settings_.weight), settings_.steps,
                         keeps_dual(settings_) ? &duals->buffers[i] : nullptr, (*out)[i],
                         settings_.nonnegative ? 0 : std::numeric_limits<float>::lowest()});
      }
    }
    backend_.kernels<TvKernels>().prox(steps);
  }

  [[nodiscard]] double pull() const override { return settings_.weight; }

 private:
  Backend& backend_;
  Tv settings_;
};

}  // namespace

std::unique_ptr<ProxPrior> prior_for(Backend& backend, const Tv& settings) {
  return std::make_unique<TvPrior>(backend, settings);
}

}  // namespace proxtomo
