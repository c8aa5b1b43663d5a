#include "library/lone_device.hpp"

#include "base/error.hpp"
#include "base/node.hpp"
#include "base/threads.hpp"
#include "gpu/devices.hpp"
#include "job/recon_options.hpp"
#include "pipeline/self_check.hpp"

namespace proxtomo {

Device lone_device(const Arguments& job) {
  const auto threads =
      static_cast<int>(job.optional_number("threads").value_or(allowed_threads(usable_cores(), 1)));
  Gpus gpus{.why_none = why_cpu_only(job)};
  if (gpus.why_none.empty()) gpus = gpu::find_gpus();
  for (int card = 0; card < std::ssize(gpus.ids); ++card) {
    gpus.why_none = gpus.why_unusable(card);
    if (!gpus.why_none.empty()) continue;
    const std::string where = fmt::format("device {}", card);
    Device device = gpus.open(card, where);
    device.threads = threads;
    require_agreement(device, where);
    return device;
  }
  if (job.text("backend") == "cuda")
    reject("--backend cuda cannot be used: {}. Use --backend cpu", gpus.why_none);
  return cpu_device(threads, gpus.why_none);
}

}  // namespace proxtomo
