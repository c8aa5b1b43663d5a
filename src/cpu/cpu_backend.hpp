#pragma once

#include <string>

#include "solve/backend.hpp"

namespace proxtomo::cpu {

std::unique_ptr<Backend> make_backend(const Geometry& geometry, Projector projector, int threads);

/// Its backends of the `usual` geometry share their tables, and hand their arrays on to each other.
BackendMaker backends_sharing(const Geometry& usual);

/// The bytes that the backend holds besides the arrays that it is asked for.
double workspace_bytes(const Geometry& geometry, Projector projector, Index slices);

/// The projector that is expected to take less time on this geometry.
Projector faster_projector(const Geometry& geometry);

/// The instruction set that the kernels run on here, such as "AVX2".
std::string simd_target();

}  // namespace proxtomo::cpu
