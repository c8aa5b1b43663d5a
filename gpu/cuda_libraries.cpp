#include "gpu/cuda_libraries.hpp"

#include <dlfcn.h>
#include <link.h>

#include "base/text.hpp"

namespace proxtomo::gpu {
namespace {

std::vector<Path> folders_named_by(const char* variable) {
  const char* text = getenv(variable);
  std::vector<Path> folders;
  // Code must not be loaded from whichever folder is the current one.
  for (const std::string& folder : split(text == nullptr ? "" : text, ":")) {
    if (folder.starts_with('/')) folders.emplace_back(folder);
  }
  return folders;
}

/// The entries of a folder whose names begin so, the last in the alphabet first.
std::vector<Path> entries_from(const Path& folder, std::string_view beginning) {
  std::vector<Path> entries;
  std::error_code absent;
  for (const auto& entry : std::filesystem::directory_iterator(folder, absent)) {
    if (entry.path().filename().string().starts_with(beginning)) entries.push_back(entry);
  }
  std::ranges::sort(entries, std::greater());
  return entries;
}

/// The folders that toolkits and Pythons are installed into.
std::vector<Path> installations() {
  std::vector<Path> found;
  for (const char* variable : {"CUDA_HOME", "CUDA_PATH", "CUDA_ROOT", "VIRTUAL_ENV", "CONDA_PREFIX"})
    std::ranges::copy(folders_named_by(variable), std::back_inserter(found));
  for (const Path& programs : folders_named_by("PATH")) {
    std::error_code absent;
    for (const char* program : {"nvcc", "python3"}) {
      if (exists(programs / program, absent)) found.push_back((programs / "..").lexically_normal());
    }
  }
  for (const char* folder : {"/usr/local", "/opt"})
    std::ranges::copy(entries_from(folder, "cuda"), std::back_inserter(found));
  return found;
}

/// The Python packages beside the one that holds this module or its command, if one does.
std::vector<Path> neighbouring_packages() {
  Dl_info own{};
  dladdr(reinterpret_cast<void*>(&neighbouring_packages), &own);
  std::error_code absent;
  return {canonical(Path(own.dli_fname), absent).parent_path().parent_path(),
          canonical(Path("/proc/self/exe"), absent).parent_path().parent_path().parent_path()};
}

}  // namespace

std::vector<Path> cuda_library_folders() {
  std::vector<Path> folders;
  const auto add = [&](const Path& folder) {
    std::error_code absent;
    if (folder.is_absolute() && is_directory(folder, absent) && std::ranges::count(folders, folder) == 0)
      folders.push_back(folder);
  };
  // NVIDIA's wheels for CUDA 13 and for CUDA 12.
  const auto add_wheels = [&](const Path& packages) {
    for (const char* wheel : {"nvidia/cu13/lib", "nvidia/cufft/lib"}) add(packages / wheel);
  };
  std::ranges::for_each(neighbouring_packages(), add_wheels);
  std::ranges::for_each(folders_named_by("PYTHONPATH"), add_wheels);
  for (const Path& installation : installations()) {
    for (const char* libraries : {"lib64", "lib"}) add(installation / libraries);
    for (const Path& python : entries_from(installation / "lib", "python3")) {
      for (const char* packages : {"site-packages", "dist-packages"}) add_wheels(python / packages);
    }
  }
  return folders;
}

LoadedLibrary load_library(const std::string& name, const std::vector<Path>& folders) {
  std::vector<std::string> files{name}, reasons;
  for (const Path& folder : folders) {
    if (std::error_code absent; exists(folder / name, absent)) files.push_back(folder / name);
  }
  for (const std::string& file : files) {
    if (void* handle = dlopen(file.c_str(), RTLD_NOW)) {
      link_map* loaded = nullptr;
      dlinfo(handle, RTLD_DI_LINKMAP, &loaded);
      return {handle, loaded->l_name};
    }
    reasons.emplace_back(dlerror());
  }
  // Where a copy was found, it matters more why that one does not load.
  return {.why_none = reasons[std::min<size_t>(1, reasons.size() - 1)]};
}

}  // namespace proxtomo::gpu
