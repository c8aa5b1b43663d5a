#include "scan/series.hpp"

#include <fnmatch.h>

#include <map>

#include "base/failure.hpp"
#include "base/text.hpp"
#include "scan/frame_names.hpp"
#include "scan/image_file.hpp"
#include "scan/numbering.hpp"

namespace proxtomo {
namespace {

/// A file with fewer pages may hold the exposures of one view.
constexpr Index kLeastPagesOfAStack = 8;

Index pages_of(const Path& file, bool opens_links) {
  Index pages = 0;
  Failure::of([&] {
    if ((opens_links || !is_symlink(file)) && is_regular_file(file))
      pages = image_source(file)->layout().frames;
  });
  return pages;
}

void sort_naturally(std::vector<Path>& paths) {
  std::ranges::sort(paths, [](const Path& a, const Path& b) { return natural_less(a.native(), b.native()); });
}

}  // namespace

std::string ImageSeries::pattern() const {
  std::string first = files[0].filename();
  if (files.size() == 1) return first;
  size_t head = first.size(), tail = first.size();
  for (const Path& file : files) {
    const std::string name = file.filename();
    head = std::min<size_t>(head, std::ranges::mismatch(first, name).in1 - first.begin());
    tail = std::min<size_t>(
        tail, std::mismatch(first.rbegin(), first.rend(), name.rbegin(), name.rend()).first - first.rbegin());
  }
  const std::string start = first.substr(0, head),
                    end = first.substr(first.size() - std::min(tail, first.size() - head));
  return start.substr(0, start.find_last_not_of("0123456789") + 1) + "*" +
         end.substr(std::min(end.size(), end.find_first_not_of("0123456789")));
}

bool ImageSeries::are_slices() const {
  return names_a_slice(name()) || (!is_symlink(files[0]) && is_exported_tiff(files[0]));
}

double claim_by_name(const ImageSeries& series, const std::string& name) {
  return series.frames() * (role_of(name) == Role::view ? 1 : 0.125);
}

std::vector<Path> entries_of(const Path& folder) {
  std::vector<Path> all;
  std::error_code unusable;
  for (const auto& entry : std::filesystem::directory_iterator(folder, unusable)) {
    if (!entry.path().filename().string().starts_with('.')) all.push_back(entry.path());
  }
  sort_naturally(all);
  return all;
}

std::vector<ImageSeries> series_among(std::vector<Path> entries, bool opens_links) {
  sort_naturally(entries);
  std::map<std::string, std::vector<Path>> by_form;
  for (const Path& file : entries) {
    if (has_image_extension(file)) by_form[form_of_name(file)].push_back(file);
  }
  std::vector<ImageSeries> all;
  for (const auto& kind : by_form) {
    const std::string& form = kind.first;
    const std::vector<Path>& files = kind.second;
    // The ends and the middle speak for a long series. A file that is being written says nothing.
    std::vector<Index> pages;
    for (const size_t i : {size_t{0}, files.size() / 2, files.size() - 1}) {
      if (std::ssize(files) >= kLeastViews) pages.push_back(pages_of(files[i], opens_links));
    }
    std::vector<Path> frames = files;
    Index each = pages.empty() ? 1 : std::ranges::max(pages);
    if (pages.empty() || each >= kLeastPagesOfAStack) {
      each = 1;
      std::map<Path, Index> own;
      for (const Path& file : files) own[file] = pages_of(file, opens_links);
      const bool has_frames = std::ranges::any_of(files, [&](const Path& file) { return own[file] == 1; });
      std::erase_if(frames, [&](const Path& file) { return own[file] > 1 || !has_frames; });
      for (const auto& [file, count] : own) {
        if (count > 1 || !has_frames) all.push_back({{file}, form, count});
      }
    }
    if (frames.empty()) continue;
    for (std::vector<Path>& run : runs_of_numbers(frames)) all.push_back({std::move(run), form, each});
  }
  std::ranges::sort(
      all, [](const ImageSeries& a, const ImageSeries& b) { return natural_less(a.name(), b.name()); });
  return all;
}

bool is_pattern(const Path& input) {
  std::error_code unusable;
  return input.filename().native().find_first_of("*?[") != std::string::npos && !exists(input, unusable);
}

Path without_pattern(const Path& input) {
  return !is_pattern(input) ? input : input.has_parent_path() ? input.parent_path() : ".";
}

bool matches(const Path& file, const Path& pattern) {
  return fnmatch(pattern.filename().c_str(), file.filename().c_str(), 0) == 0;
}

}  // namespace proxtomo
