#pragma once

#include "solve/prior.hpp"

/// weight TV(x), slice by slice, over x >= 0 if `nonnegative`. TV is the sum over the pixels of
/// |(x - the pixel to its right, x - the pixel above)|, with no differences past the border.
namespace proxtomo {

/// out = argmin over z >= least of tv TV(z) + |z - (point - step direction)|^2 / 2,
/// by `tv_steps` steps of fast gradient projection on the dual.
struct ProxStep {
  const float* point = nullptr;
  const float* direction = nullptr;
  float step = 0;
  float tv = 0;
  int tv_steps = 0;
  /// Two images: where the dual starts, replaced by where it ends. Null starts from zero.
  Buffer* dual = nullptr;
  float* out = nullptr;
  float least = 0;

  /// A smaller weight changes no pixel, and its reciprocal would overflow when squared.
  [[nodiscard]] bool has_tv() const { return tv > 1e-15F; }
};

class TvKernels {
 public:
  virtual void prox(const Each<ProxStep>& batch) = 0;
  virtual std::vector<double> variation(const Each<const float*>& images) = 0;

 protected:
  ~TvKernels() = default;
};

constexpr bool keeps_dual(const Tv& tv) { return tv.warm_dual && tv.weight > 0; }
std::unique_ptr<ProxPrior> prior_for(Backend& backend, const Tv& settings);

}  // namespace proxtomo
