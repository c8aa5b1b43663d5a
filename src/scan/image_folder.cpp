#include <set>

#include "base/error.hpp"
#include "base/text.hpp"
#include "scan/esrf.hpp"
#include "scan/image_file.hpp"
#include "scan/layouts.hpp"
#include "scan/numbering.hpp"
#include "scan/sorting.hpp"

namespace proxtomo {
namespace {

/// The number after `label` in the folder's log: ALS's .sct or TOMCAT's .log.
std::optional<double> logged(const std::vector<Path>& entries, const std::string& label) {
  for (const Path& file : entries) {
    if (file.extension() != ".log" && file.extension() != ".sct") continue;
    for (const std::string& line : split(read_text(file), "\n")) {
      if (trimmed(line).starts_with(label)) return parse_number(split(trimmed(line), " \t:").back());
    }
  }
  return {};
}

/// Opens the files, and drops those that differ from most in size or in their kind of number.
std::vector<std::shared_ptr<const Source>> open_alike(std::vector<Path>& files) {
  std::vector<std::shared_ptr<const Source>> sources(files.size());
  std::ranges::transform(files, sources.begin(), [](const Path& file) { return image_source(file); });
  std::map<std::tuple<Index, Index, bool>, std::vector<Index>> kinds;
  for (Index i = 0; const auto& source : sources)
    kinds[{source->layout().rows, source->layout().columns, source->layout().integer}].push_back(i++);
  const std::vector<Index>& most =
      std::ranges::max_element(kinds, {}, [](const auto& kind) { return kind.second.size(); })->second;
  if (4 * most.size() < 3 * files.size()) {
    reject(
        "{} and {} differ in size or type, and each has many like it. Move each series to a folder of its "
        "own",
        files[kinds.begin()->second[0]].string(), files[kinds.rbegin()->second[0]].string());
  }
  files = picked(files, most);
  return picked(sources, most);
}

/// TOMCAT numbers its darks, flats, views and closing flats in one sequence, and its log counts them.
void add_series(std::vector<Path> files, double darks, double flats, Scan& scan) {
  const auto sources = open_alike(files);
  const Numbering numbering = numbering_of(files);
  for (Index i = 0; i < std::ssize(files); ++i) {
    // A lost file must not change the role of those after it.
    const Index place =
        numbering.counter.empty() ? i : (numbering.counter[i] - numbering.counter[0]) / numbering.step;
    const bool is_closing = flats > 0 && place >= darks + flats + scan.planned_views.value_or(kInfinity);
    Stack& stack = place < darks ? scan.darks : place < darks + flats || is_closing ? scan.flats : scan.views;
    stack.add_all(sources[i], &stack == &scan.views ? 0 : scan.views.size());
  }
}

void name_left_out(const ChosenViews& chosen, const ScanOptions& options, Scan& scan, Notes& notes) {
  const std::vector<Path> files = scan.files();
  const std::set<Path> used(files.begin(), files.end());
  std::vector<ImageSeries> all = chosen.others;
  all.push_back(chosen.series);
  std::vector<std::string> names;
  Index longest = 0;
  for (ImageSeries& series : all) {
    const Role role = role_beside(series.name(), chosen.series.name());
    if (role != Role::view && !(role == Role::flat ? options.flats : options.darks).empty()) continue;
    std::erase_if(series.files, [&](const Path& file) { return used.contains(file); });
    if (series.files.empty()) continue;
    scan.left_out.insert(scan.left_out.end(), series.files.begin(), series.files.end());
    names.push_back(series.frames() == 1 ? series.pattern()
                                         : fmt::format("{} ({} frames)", series.pattern(), series.frames()));
    longest = std::max(longest, series.frames());
  }
  if (names.empty()) return;
  const std::string text =
      fmt::format("the views are {}. Left out: {}", chosen.series.pattern(), abridged(joined(names, ", ")));
  // So many may be a part of the scan.
  longest >= kLeastViews && !is_pattern(options.input) ? notes.warn("other-images", "{}", text)
                                                       : notes.infer("other-images", "{}", text);
}

}  // namespace

std::vector<Path> field_files(const Path& place) {
  std::vector<Path> files = entries_of(without_pattern(place));
  if (is_pattern(place)) std::erase_if(files, [&](const Path& file) { return !matches(file, place); });
  for (const Path& entry : entries_of(place)) {
    if (holds_fields_of_one_time(entry)) std::ranges::copy(entries_of(entry), std::back_inserter(files));
  }
  std::erase_if(files, std::not_fn(has_image_extension));
  return files;
}

void settle_images(Scan& scan, const std::string& images, Notes& notes) {
  if (scan.views.empty() || images == "projections") return;
  const Path first = absolute(scan.views.layout().files[0]);
  const bool is_lone = scan.views.size() == 1,
             is_named = names_a_sinogram(first.stem()) || names_a_sinogram(first.parent_path().filename());
  // Flats of the images' own size show that those are projections, whatever the sample is called.
  const bool fields_fit = !scan.flats.empty() && scan.flats.layout().rows == scan.rows();
  if (images.empty() && !is_lone && (!is_named || fields_fit)) return;
  if (images.empty())
    notes.infer("sinograms", "each image is taken as a sinogram, whose rows are the views (--images)");
  const auto sinograms = transposed(scan.views);
  scan.views = {};
  scan.views.add_all(sinograms);
}

Scan read_image_folder(const ScanOptions& options, Notes& notes) {
  const ChosenViews chosen = choose_views(options.input);
  const Path home = chosen.series.files[0].parent_path();
  if (!equivalent(home, without_pattern(options.input)))
    notes.infer("subfolder", "{} holds the projections", home.string());
  const std::vector<Path> entries = entries_of(home);
  Scan scan{image_format(chosen.series.files[0]) + " folder"};
  scan.planned_views = logged(entries, "Number of projections");
  // What has a name of its own is not in the views' sequence.
  const auto in_sequence = [&](Role role, const char* label) {
    const auto has_role = [&](const ImageSeries& one) {
      return role_beside(one.name(), chosen.series.name()) == role;
    };
    return std::ranges::any_of(chosen.others, has_role) ? 0 : logged(entries, label).value_or(0);
  };
  add_series(in_order_of_taking(chosen.series.files), in_sequence(Role::dark, "Number of darks"),
             in_sequence(Role::flat, "Number of flats"), scan);
  const auto take = [&](const std::vector<Path>& files, Stack& stack, const char* noun) {
    add_field_files(stack, files);
    std::set<Path> places;
    for (const Path& file : files) places.insert(file.parent_path());
    for (const Path& place : places) {
      if (place != home) notes.infer("subfolder", "{} holds the {}", place.string(), noun);
    }
  };
  if (options.flats.empty() && scan.flats.empty()) take(choose_flats(chosen), scan.flats, "flats");
  if (options.darks.empty() && scan.darks.empty()) {
    const auto [of_views, of_flats] = choose_darks(chosen, scan.flats.files());
    take(of_views, scan.darks, "darks");
    take(of_flats, scan.darks_of_flats, "flats' own darks");
  }
  if (!scan.planned_views) scan.planned_views = logged(entries, "-nangles");
  scan.angle_range = logged(entries, "-arange");
  if (!scan.views.empty()) read_esrf_info(home, scan, notes);
  name_left_out(chosen, options, scan, notes);
  return scan;
}

}  // namespace proxtomo
