#include "scan/scan_folder.hpp"

#include <set>

#include "base/error.hpp"
#include "base/text.hpp"
#include "hdf5/hdf5.hpp"
#include "hdf5/links.hpp"
#include "scan/frame_names.hpp"
#include "scan/series.hpp"

namespace proxtomo {
namespace {

std::vector<Path> hdf5_scans_among(std::vector<Path> files) {
  std::erase_if(files, [](const Path& file) {
    return !has_hdf5_extension(file) || !is_regular_file(file) ||
           (h5::is_hdf5(file) && h5::has_link(h5::open_file(file), "/process/proxtomo"));
  });
  std::set<Path> linked;
  for (const Path& file : files) {
    for (const Path& other : h5::is_hdf5(file) ? h5::linked_files(file) : std::vector<Path>{}) {
      if (weakly_canonical(other) != canonical(file)) linked.insert(weakly_canonical(other));
    }
  }
  std::erase_if(files, [&](const Path& file) { return linked.contains(canonical(file)); });
  return files;
}

}  // namespace

bool has_hdf5_extension(const Path& path) {
  static const std::set<std::string> kExtensions{".h5", ".hdf5", ".hdf", ".he5", ".nxs", ".nx", ".nx5"};
  return kExtensions.contains(lowercase(path.extension()));
}

std::vector<std::string> scans_to_join(const ScanOptions& options) {
  if (!is_directory(options.input) || !options.later_inputs.empty())
    reject("--join takes one folder of scans. Name that, or name the scans and leave --join out");
  std::vector<Path> entries = entries_of(options.input);
  std::erase_if(entries, [](const Path& entry) { return plainly_names_fields(entry.stem()); });
  std::vector<Path> scans = hdf5_scans_among(entries);
  if (scans.empty())
    std::ranges::copy_if(entries, std::back_inserter(scans),
                         [](const Path& entry) { return is_directory(entry); });
  for (const ImageSeries& series : scans.empty() ? series_among(entries) : std::vector<ImageSeries>{}) {
    if (series.is_stack()) scans.push_back(series.files[0]);
  }
  const std::optional<double> wanted = parse_number(options.join);
  if (std::ssize(scans) < wanted.value_or(2) || wanted < scans.size()) {
    reject_as(wanted < scans.size() && wanted ? Cause::input : Cause::unfinished,
              "{} has {} to join, and should have {}. Check its files, or change --join",
              options.input.string(), counted(std::ssize(scans), "scan"),
              wanted ? options.join : "at least 2");
  }
  return {scans.begin(), scans.end()};
}

}  // namespace proxtomo
