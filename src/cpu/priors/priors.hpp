#pragma once

#include "solve/priors/hyperbolic.hpp"
#include "solve/priors/tie.hpp"
#include "solve/priors/tv.hpp"

/// The priors' kernels on the CPU, for images of `size` x `size`.
namespace proxtomo::cpu {

class TvOnCpu final : public TvKernels {
 public:
  TvOnCpu(Index size, int threads) : size_(size), threads_(threads) {}
  void prox(const Each<ProxStep>& batch) override;
  std::vector<double> variation(const Each<const float*>& images) override;

 private:
  Index size_;
  int threads_;
  Buffer spare_dual_;
};

class HyperbolicOnCpu final : public HyperbolicKernels {
 public:
  HyperbolicOnCpu(Index size, int threads) : size_(size), threads_(threads) {}
  void add_gradients(const HyperbolicTerms& terms, const Each<HyperbolicGradient>& batch) override;
  std::vector<HyperbolicSums> compare(const HyperbolicTerms& terms,
                                      const Each<HyperbolicPair>& batch) override;

 private:
  Index size_;
  int threads_;
};

class TieOnCpu final : public TieKernels {
 public:
  TieOnCpu(Index size, int threads) : size_(size), threads_(threads) {}
  void forces(const Each<TieForce>& batch) override;
  void add_gradients(const Each<TieGradient>& batch) override;
  std::vector<TieSums> compare(const Each<TiePair>& batch) override;

 private:
  Index size_;
  int threads_;
};

}  // namespace proxtomo::cpu
