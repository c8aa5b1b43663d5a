#include <map>

#include "base/error.hpp"
#include "base/text.hpp"
#include "scan/layouts.hpp"
#include "scan/tiff_source.hpp"

namespace proxtomo {
namespace {

namespace fs = std::filesystem;

enum class Role { view, flat, dark };

Role role_of(const std::string& name) {
  const std::string text = lowercase(name);
  const auto has = [&](const char* word) { return text.find(word) != std::string::npos; };
  if (has("dark") || has("drk")) return Role::dark;
  return has("flat") || has("white") || has("bak_") || text.starts_with("ref") || text.starts_with("ob_")
             ? Role::flat
             : Role::view;
}

std::vector<Path> entries(const Path& folder) {
  std::vector<Path> all;
  std::error_code error;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder, error)) {
    if (!entry.path().filename().string().starts_with('.')) all.push_back(entry.path());
  }
  std::ranges::sort(all, [](const Path& a, const Path& b) { return natural_less(a.native(), b.native()); });
  return all;
}

/// The words that all names start with say nothing of a frame's role, be they "dark_matter_".
size_t common_prefix(const std::vector<Path>& files) {
  const std::string first = files.front().filename(), last = files.back().filename();
  size_t length = std::ranges::mismatch(first, last).in1 - first.begin();
  while (length > 0 && std::isalpha(static_cast<unsigned char>(first[length - 1])) != 0) --length;
  return length;
}

/// The number after `label` in the folder's log: ALS's .sct or TOMCAT's .log.
std::optional<double> logged(const Path& folder, const std::string& label) {
  for (const Path& file : entries(folder)) {
    if (file.extension() != ".log" && file.extension() != ".sct") continue;
    for (const std::string& line : split(read_text(file), "\n")) {
      if (trimmed(line).starts_with(label)) return parse_number(split(trimmed(line), " \t:").back());
    }
  }
  return {};
}

/// Flats and darks that lie near the projections' folder, as files or as folders.
void add_neighbours(const Path& folder, const Path& projections, Scan& scan, Notes& notes) {
  const bool lacks_flats = scan.flats.empty(), lacks_darks = scan.darks.empty();
  for (const Path& entry : entries(folder)) {
    const Role role = role_of(entry.filename());
    if (entry == projections || role == Role::view || !(role == Role::flat ? lacks_flats : lacks_darks))
      continue;
    const std::vector<Path> files = is_directory(entry) ? tiff_files(entry)
                                    : is_tiff(entry)    ? std::vector{entry}
                                                        : std::vector<Path>{};
    for (const Path& file : files) (role == Role::flat ? scan.flats : scan.darks).add_all(tiff_source(file));
    if (!files.empty())
      notes.infer("{} holds the {}", entry.string(), role == Role::flat ? "flats" : "darks");
  }
}

Path find_projections(const Path& folder, Notes& notes) {
  const auto holds_views = [](const Path& place) {
    const std::vector<Path> files = tiff_files(place);
    const size_t prefix = files.size() < 2 ? 0 : common_prefix(files);
    return std::ranges::any_of(files, [&](const Path& file) {
      return role_of(file.filename().string().substr(prefix)) == Role::view;
    });
  };
  if (holds_views(folder)) return folder;
  std::vector<Path> inner = entries(folder);
  std::erase_if(inner, [&](const Path& entry) {
    return role_of(entry.filename()) != Role::view || !holds_views(entry);
  });
  if (inner.size() != 1) {
    reject("{} has no TIFF projections of its own and {} with some. Name the folder that holds them",
           folder.string(), counted(std::ssize(inner), "subfolder"));
  }
  notes.infer("{} holds the projections", inner[0].string());
  return inner[0];
}

}  // namespace

std::vector<Path> tiff_files(const Path& folder) {
  std::vector<Path> files = entries(folder);
  std::erase_if(files, [](const Path& file) {
    const std::string extension = lowercase(file.extension());
    return extension != ".tif" && extension != ".tiff";
  });
  return files;
}

Scan read_tiff_folder(const Path& folder, Notes& notes) {
  const Path projections = find_projections(folder, notes);
  const std::vector<Path> files = tiff_files(projections);
  const size_t prefix = common_prefix(files);
  // TOMCAT numbers its darks, flats, views and closing flats in one sequence.
  const double darks = logged(projections, "Number of darks").value_or(0),
               flats = logged(projections, "Number of flats").value_or(0);
  const double views = logged(projections, "Number of projections").value_or(kInfinity);
  Scan scan{"TIFF folder"};
  for (Index i = 0; i < std::ssize(files); ++i) {
    Role role = role_of(files[i].filename().string().substr(prefix));
    if (i < darks + flats || i >= darks + flats + views) role = i < darks ? Role::dark : Role::flat;
    (role == Role::view   ? scan.views
     : role == Role::flat ? scan.flats
                          : scan.darks)
        .add_all(tiff_source(files[i]), std::isfinite(views) ? scan.views.size() : 0);
  }
  add_neighbours(folder, projections, scan, notes);
  if (projections == folder) {
    const Path here = fs::canonical(folder);
    add_neighbours(here.parent_path(), here, scan, notes);
  }
  if (const auto range = logged(projections, "-arange")) {
    scan.angles = linspace(0, *range, scan.views.size());
    scan.angle_unit = "degrees";
  }
  return scan;
}

}  // namespace proxtomo
