#pragma once

#include "gpu/priors/kernels.hpp"
#include "gpu/queue.hpp"

/// The priors' kernels on a GPU, for images of `size` x `size`.
namespace proxtomo::gpu {

class TvOnGpu final : public TvKernels {
 public:
  TvOnGpu(Queue& queue, Index size) : queue_(queue), size_(static_cast<int>(size)), pixels_(size * size) {}

  void prox(const Each<ProxStep>& batch) override {
    Each<ProxStep> plain;
    for (const ProxStep& step : batch) {
      if (!step.has_tv()) {
        plain.push_back(step);
        continue;
      }
      if (!scratch_) scratch_ = queue_.context().reserve(8 * pixels_);
      if (step.dual != nullptr && !spare_dual_) spare_dual_ = queue_.context().reserve(2 * pixels_);
      queue_.run(tv_prox, step, size_, scratch_.get(), step.dual != nullptr ? spare_dual_.get() : nullptr);
      if (step.dual != nullptr) std::swap(*step.dual, spare_dual_);
    }
    queue_.run(clipped_step, plain, pixels_);
  }
  std::vector<double> variation(const Each<const float*>& images) override {
    return queue_.totals<double>(gpu::variation, images, size_);
  }

 private:
  Queue& queue_;
  int size_;
  Index pixels_;
  Buffer scratch_, spare_dual_;
};

class HyperbolicOnGpu final : public HyperbolicKernels {
 public:
  HyperbolicOnGpu(Queue& queue, Index size) : queue_(queue), size_(static_cast<int>(size)) {}

  void add_gradients(const HyperbolicTerms& terms, const Each<HyperbolicGradient>& batch) override {
    queue_.run(hyperbolic_gradient, batch, terms, size_);
  }
  std::vector<HyperbolicSums> compare(const HyperbolicTerms& terms,
                                      const Each<HyperbolicPair>& batch) override {
    return queue_.totals<HyperbolicSums>(hyperbolic_sums, batch, terms, size_);
  }

 private:
  Queue& queue_;
  int size_;
};

}  // namespace proxtomo::gpu
