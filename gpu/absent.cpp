#include "base/error.hpp"
#include "gpu/gpu.hpp"

namespace proxtomo::gpu {

Inventory inventory() { return {{}, "this build has no CUDA"}; }

std::string why_lost_to_fork() { return {}; }

CufftFile find_cufft() { return {"", inventory().why_none}; }

std::string why_unusable(int /*card*/) { return "needs a build with CUDA"; }

void reset(int /*card*/) {}

double fft_work_bytes(const Geometry& /*geometry*/, Projector /*projector*/, int /*card*/,
                      const std::string& /*where*/) {
  return 0;
}

double free_memory(int /*card*/, const std::string& /*where*/) { return 0; }

BackendMaker backends_on(int /*card*/, const std::string& where) {
  fail("{}: this build has no CUDA. Use --backend cpu", where);
}

}  // namespace proxtomo::gpu
