#include "run/warming.hpp"

#include <sys/resource.h>
#include <unistd.h>

#include "base/failure.hpp"

namespace proxtomo {

void warm_up(const std::stop_token& stop, const Device& device, const Plan& plan) noexcept {
  // The least that a slice takes with a smooth prior.
  constexpr int kImages = 4, kSinograms = 5;
  constexpr int kGivingWay = 10;
  // On Linux this is the calling thread's alone.
  setpriority(PRIO_PROCESS, gettid(), getpriority(PRIO_PROCESS, gettid()) + kGivingWay);
  // The slab will meet the same fault, and report it.
  Failure::of([&] {
    const std::unique_ptr<Backend> backend = device.on_cpu(plan.geometry, plan.projector, 1);
    if (!stop.stop_requested() && plan.geometry.size > kWidestSmall && !plan.solver.takes_exact_steps)
      backend->rough_steps(plan.solver.support);
    const Index arrays = std::min(plan.slabs.height, plan.slabs.slices) * (kImages + kSinograms);
    for (std::vector<Buffer> held; std::ssize(held) < arrays && !stop.stop_requested();) {
      const bool is_image = std::ssize(held) % (kImages + kSinograms) < kImages;
      held.push_back(backend->allocate(is_image ? plan.geometry.pixels() : plan.geometry.rays()));
    }
  });
}

}  // namespace proxtomo
