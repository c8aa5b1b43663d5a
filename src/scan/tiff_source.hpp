#pragma once

#include "scan/stack.hpp"

namespace proxtomo {

bool is_tiff(const Path& path);

/// The pages of a TIFF file as frames. With `lone_sinogram`, the rows of a single page are frames.
std::shared_ptr<const Source> tiff_source(const Path& path, bool lone_sinogram = false);

}  // namespace proxtomo
