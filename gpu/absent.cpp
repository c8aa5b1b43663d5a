#include "base/error.hpp"
#include "gpu/gpu.hpp"

namespace proxtomo::gpu {

Inventory inventory() { return {{}, "this build has no CUDA"}; }

double free_memory(int /*card*/, const std::string& /*where*/) { return 0; }

std::unique_ptr<Backend> make_backend(const Geometry& /*geometry*/, int /*card*/, const std::string& where) {
  fail("{}: this build has no CUDA. Use --backend cpu", where);
}

}  // namespace proxtomo::gpu
