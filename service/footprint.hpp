#pragma once

#include "base/files.hpp"

/// What can be told of a scan without opening it.
namespace proxtomo::service {

/// By its ending.
bool is_a_scans_log(const Path& file);

/// The files in a folder, and in its folders of views, flats and darks, that a reader may open.
std::vector<Path> parts_of_scan(const Path& folder);

/// FNV-1a, which stays the same from release to release.
std::uint64_t hash_of(std::string_view bytes, std::uint64_t previous = 0xCBF29CE484222325);

struct Footprint {
  std::uint64_t hash = 0;  ///< of the names, sizes, times and inodes
  double newest = 0;       ///< the last time at which one was written, or was added to a folder
};
/// Of files and folders of frames, which need not exist.
Footprint footprint_of(const std::vector<Path>& paths);

}  // namespace proxtomo::service
