#include "service/listing.hpp"

#include "base/text.hpp"
#include "scan/frame_names.hpp"
#include "scan/image_file.hpp"
#include "scan/scan_folder.hpp"
#include "scan/series.hpp"
#include "service/footprint.hpp"
#include "service/settings.hpp"

namespace proxtomo::service {
namespace {

/// A file that cannot be read joins nothing. The jobs of its folder say what is wrong with it.
bool says_to_join(const Path& file) {
  Arguments settings(serve_options());
  Failure::of([&] {
    if (is_regular_file(file) && !is_symlink(file)) settings.add_job_file(file);
  });
  return settings.text("join") != "off";
}

}  // namespace

Listing::Listing(const Path& folder, const std::set<Path>& skipped, bool may_be_a_scan) {
  bool has_log = false;
  std::error_code unlisted, unusable;
  for (const auto& entry : std::filesystem::directory_iterator(folder, unlisted)) {
    const Path& path = entry.path();
    const std::string name = path.filename();
    if (skipped.contains(path)) continue;
    if (name == "proxtomo.ini") {
      may_grow[path] = changed_at(path);
      joins = may_be_a_scan && says_to_join(path);
    } else if (name.starts_with('.')) {
      passed_over["hidden"].push_back(name);
    } else if (entry.is_directory(unusable)) {
      (entry.is_symlink(unusable) ? passed_over["a link to a folder, which is not followed"] : folders)
          .push_back(name);
    } else if (has_hdf5_extension(path)) {
      scans.push_back(path);
      if (role_of(path.stem()) != Role::view) fields.push_back(path);
    } else if (has_image_extension(path)) {
      images.push_back(path);
    } else {
      has_log |= is_a_scans_log(path);
      passed_over["its name does not end as those of HDF5, TIFF, EDF or FITS files do"].push_back(name);
    }
  }
  if (unlisted && exists(folder, unusable))
    passed_over["the server cannot list this folder: " + unlisted.message()].emplace_back(".");
  if (!images.empty()) sort_images(folder, has_log, may_be_a_scan);
}

void Listing::sort_images(const Path& folder, bool has_log, bool may_be_a_scan) {
  // Taken first, so that a file which grows while it is read is seen to have changed.
  std::map<Path, std::int64_t> times;
  for (const Path& file : std::ssize(images) < 4 * kLeastViews ? images : std::vector<Path>{})
    times[file] = changed_at(file);
  std::vector<ImageSeries> all = series_among(std::exchange(images, {}), false);
  std::erase_if(all, [&](const ImageSeries& series) {
    if (!series.are_slices()) return false;
    for (const Path& file : series.files)
      passed_over["a slice of a reconstruction"].push_back(file.filename());
    return true;
  });
  if (all.empty()) return;
  const ImageSeries& views = *std::ranges::max_element(
      all, {}, [](const ImageSeries& series) { return claim_by_name(series, series.name()); });
  const auto is_field = [&](const ImageSeries& series) {
    return &series == &views
               ? plainly_names_fields(series.name()) && (series.is_stack() || series.frames() < kLeastViews)
               : role_beside(series.name(), views.name()) != Role::view &&
                     (!series.is_stack() || plainly_names_fields(series.name()));
  };
  const bool has_fields = std::ranges::any_of(all, is_field),
             are_sinograms =
                 !views.is_stack() && (names_a_sinogram(views.name()) || names_a_sinogram(folder.filename()));
  frames = may_be_a_scan && !is_field(views) && (has_fields || !views.is_stack()) ? views.frames() : 0;
  is_a_scan = frames > 0 && (frames >= (has_fields || has_log ? kLeastFrames : kLeastViews) || are_sinograms);
  for (const ImageSeries& series : all) {
    if (is_field(series)) fields.insert(fields.end(), series.files.begin(), series.files.end());
    if (!is_field(series) && !(is_a_scan && (views.is_stack() || are_sinograms)) &&
        (series.is_stack() || names_a_sinogram(series.name()))) {
      scans.insert(scans.end(), series.files.begin(), series.files.end());
    } else if (!is_a_scan) {
      images.insert(images.end(), series.files.begin(), series.files.end());
    }
    for (const Path& file : std::ssize(series.files) < kLeastViews && series.pages <= 1 && !is_field(series)
                                ? series.files
                                : std::vector<Path>{})
      may_grow[file] = times.contains(file) ? times[file] : changed_at(file);
  }
}

bool Listing::has_grown() const {
  return std::ranges::any_of(may_grow,
                             [](const auto& file) { return changed_at(file.first) != file.second; });
}

}  // namespace proxtomo::service
