#pragma once

#include "base/files.hpp"

namespace proxtomo::gpu {

/// Where this machine may keep CUDA's libraries, the likeliest first: in Python's packages and in toolkits.
std::vector<Path> cuda_library_folders();

/// A library that stays loaded, or else what the system's loader said of it.
struct LoadedLibrary {
  void* handle = nullptr;
  std::string path, why_none;
};
/// From where the system's loader looks, or else from the first of `folders` whose copy loads.
LoadedLibrary load_library(const std::string& name, const std::vector<Path>& folders);

}  // namespace proxtomo::gpu
