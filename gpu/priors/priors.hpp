#pragma once

#include "gpu/priors/kernels.hpp"
#include "gpu/queue.hpp"

/// The priors' kernels on a GPU, for images of `size` x `size`.
namespace proxtomo::gpu {

class TvOnGpu final : public TvKernels {
 public:
  TvOnGpu(Queue& queue, Index size) : queue_(queue), size_(static_cast<int>(size)), pixels_(size * size) {}

  void prox(const Each<ProxStep>& batch) override {
    Each<ProxStep> plain, smoothing;
    for (const ProxStep& step : batch) (step.has_tv() ? smoothing : plain).push_back(step);
    queue_.run(clipped_step, plain, pixels_);
    for (size_t first = 0; first < smoothing.size(); first += kSlicesInTransform)
      prox_group(std::span(smoothing).subspan(
          first, std::min<size_t>(kSlicesInTransform, smoothing.size() - first)));
  }
  std::vector<double> variation(const Each<const float*>& images) override {
    return queue_.totals<double>(gpu::variation, images, size_)();
  }

 private:
  void prox_group(std::span<const ProxStep> steps) {
    Each<TvSlice> slices;
    std::vector<Buffer> scratch, duals;
    for (const ProxStep& step : steps) {
      scratch.push_back(queue_.take(tv_scratch_images(step.tv_steps) * pixels_));
      duals.push_back(step.dual != nullptr ? queue_.take(2 * pixels_) : Buffer());
      slices.push_back({step, scratch.back().get(), duals.back().get()});
    }
    queue_.run(tv_prox, slices, size_);
    for (size_t i = 0; i < steps.size(); ++i) {
      if (steps[i].dual != nullptr) std::swap(*steps[i].dual, duals[i]);
    }
  }

  Queue& queue_;
  int size_;
  Index pixels_;
};

class HyperbolicOnGpu final : public HyperbolicKernels {
 public:
  HyperbolicOnGpu(Queue& queue, Index size) : queue_(queue), size_(static_cast<int>(size)) {}

  void add_gradients(const HyperbolicTerms& terms, const Each<HyperbolicGradient>& batch) override {
    queue_.run(hyperbolic_gradient, batch, terms, size_);
  }
  std::vector<HyperbolicSums> compare(const HyperbolicTerms& terms,
                                      const Each<HyperbolicPair>& batch) override {
    return queue_.totals<HyperbolicSums>(hyperbolic_sums, batch, terms, size_)();
  }

 private:
  Queue& queue_;
  int size_;
};

class TieOnGpu final : public TieKernels {
 public:
  TieOnGpu(Queue& queue, Index size) : queue_(queue), size_(static_cast<int>(size)) {}
  void forces(const Each<TieForce>& batch) override { queue_.run(tie_forces, batch, size_); }
  void add_gradients(const Each<TieGradient>& batch) override { queue_.run(tie_gradient, batch, size_); }
  std::vector<TieSums> compare(const Each<TiePair>& batch) override {
    return queue_.totals<TieSums>(tie_sums, batch, size_)();
  }

 private:
  Queue& queue_;
  int size_;
};

}  // namespace proxtomo::gpu
