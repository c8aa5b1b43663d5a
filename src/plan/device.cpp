#include "plan/device.hpp"

#include <fmt/format.h>

#include "base/text.hpp"

namespace proxtomo {

Device cpu_device(int threads, const std::string& why) {
  return {fmt::format("the CPU ({}, {}){}{}", cpu::simd_target(), counted(threads, "thread"),
                      why.empty() ? "" : ": ", why),
          threads};
}

std::unique_ptr<Backend> backend_for(const Device& device, const Geometry& geometry, Projector projector) {
  return (device.gpu ? device.gpu : device.on_cpu)(geometry, projector, device.threads);
}

}  // namespace proxtomo
