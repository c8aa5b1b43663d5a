#include "service/footprint.hpp"

#include <sys/stat.h>

#include <set>

#include "scan/frame_names.hpp"
#include "scan/image_file.hpp"
#include "scan/series.hpp"

namespace proxtomo::service {
namespace {

void add_parts(const Path& folder, bool descends, std::vector<Path>& parts) {
  std::error_code unusable;
  for (const auto& entry : std::filesystem::directory_iterator(folder, unusable)) {
    const Path& path = entry.path();
    const std::string name = path.filename();
    if (name.starts_with('.')) continue;
    if (!entry.is_directory(unusable)) {
      if (has_image_extension(path) || is_a_scans_log(path) || name == "tomo.h5") parts.push_back(path);
    } else if (holds_fields_of_one_time(path) ||
               (descends && (is_generic_name(name) || role_of(name) != Role::view))) {
      add_parts(path, false, parts);
    }
  }
}

}  // namespace

bool is_a_scans_log(const Path& file) {
  static const std::set<std::string> kLogs{".log", ".sct", ".info"};
  return kLogs.contains(file.extension());
}

std::vector<Path> parts_of_scan(const Path& folder) {
  std::vector<Path> parts;
  add_parts(folder, true, parts);
  return parts;
}

std::uint64_t hash_of(std::string_view bytes, std::uint64_t previous) {
  for (const unsigned char byte : bytes) previous = (previous ^ byte) * 0x100000001B3;
  return previous;
}

Footprint footprint_of(const std::vector<Path>& paths) {
  Footprint footprint;
  const std::function<void(const Path&)> add = [&](const Path& path) {
    struct stat facts {};
    if (stat(path.c_str(), &facts) != 0) return;
    footprint.newest = std::max(footprint.newest, facts.st_mtim.tv_sec + 1e-9 * facts.st_mtim.tv_nsec);
    if (S_ISDIR(facts.st_mode)) {
      std::ranges::for_each(parts_of_scan(path), add);
      return;
    }
    const std::array<std::int64_t, 6> numbers{facts.st_size,         facts.st_mtim.tv_sec,
                                              facts.st_mtim.tv_nsec, facts.st_ctim.tv_sec,
                                              facts.st_ctim.tv_nsec, static_cast<std::int64_t>(facts.st_ino)};
    // A sum, since a folder lists its files in any order.
    footprint.hash +=
        hash_of({reinterpret_cast<const char*>(numbers.data()), sizeof(numbers)}, hash_of(path.native()));
  };
  for (const Path& path : paths) add(without_pattern(path));
  return footprint;
}

}  // namespace proxtomo::service
