#include "pipeline/device.hpp"

#include <fmt/format.h>

#include "base/text.hpp"
#include "cpu/cpu_backend.hpp"
#include "solve/settings.hpp"

namespace proxtomo {

std::string why_cpu_only(const Arguments& job) {
  if (job.find("method") != nullptr && is_algebraic(job.choice<Method>("method")))
    return "ART and SupART go ray by ray";
  return job.text("backend") == "cpu" ? "as asked" : "";
}

Device cpu_device(int threads, const std::string& why) {
  return {fmt::format("the CPU ({}, {}){}{}", cpu::simd_target(), counted(threads, "thread"),
                      why.empty() ? "" : ": ", why),
          threads};
}

std::unique_ptr<Backend> backend_for(const Device& device, const Geometry& geometry, Projector projector) {
  return (device.gpu ? device.gpu : cpu::make_backend)(geometry, projector, device.threads);
}

}  // namespace proxtomo
