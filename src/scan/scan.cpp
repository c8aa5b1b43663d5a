#include "scan/scan.hpp"

#include <fcntl.h>

#include "base/error.hpp"
#include "base/text.hpp"
#include "scan/altered.hpp"
#include "scan/esrf.hpp"
#include "scan/field_times.hpp"
#include "scan/hdf5_source.hpp"
#include "scan/image_file.hpp"
#include "scan/joining.hpp"
#include "scan/layouts.hpp"
#include "scan/scan_folder.hpp"
#include "scan/selection.hpp"
#include "scan/series.hpp"
#include "scan/view_angles.hpp"

namespace proxtomo {
namespace {

std::string list_datasets(const h5::Handle& file) {
  std::vector<std::string> paths = image_datasets(file);
  paths.resize(std::min<size_t>(paths.size(), 5));
  return paths.empty() ? "it has no images" : "its largest arrays are " + joined(paths, ", ");
}

void warn_if_given(const std::string& value, const char* option, const char* need, Notes& notes) {
  if (!value.empty()) notes.warn("no-effect", "--{} has no effect here: it needs {}", option, need);
}

Scan as_images(Scan scan, const ScanOptions& options, Notes& notes) {
  warn_if_given(options.data_path, "data-path", "an HDF5 file", notes);
  warn_if_given(options.key_path, "key-path", "an HDF5 file", notes);
  warn_if_given(options.angles_path, "angles-path", "an HDF5 file", notes);
  scan.as_stored = scan.views;
  settle_images(scan, options.images, notes);
  return scan;
}

Scan read_input(ScanOptions options, Notes& notes) {
  if (!exists(without_pattern(options.input)))
    reject_as(Cause::unfinished, "the input {} does not exist. Check the path", options.input.string());
  if (exists(options.input / "tomo.h5")) options.input /= "tomo.h5";
  if (is_directory(without_pattern(options.input)))
    return as_images(read_image_folder(options, notes), options, notes);
  if (!is_regular_file(options.input))
    reject("the input {} is not an ordinary file. Check the path", options.input.string());
  const PosixFile readable(options.input, O_RDONLY);
  if (const std::string format = image_format(options.input); !format.empty()) {
    Scan scan{format};
    scan.views.add_all(image_source(options.input));
    return as_images(std::move(scan), options, notes);
  }
  if (!h5::is_hdf5(options.input)) {
    // A copy may have only begun, or have laid the file out in zeros.
    const bool is_blank =
        first_bytes(options.input, 8).size() < 8 || first_bytes(options.input, 8) == std::string(8, '\0');
    reject_as(is_blank ? Cause::unfinished : Cause::input,
              "{} is neither HDF5 nor TIFF, EDF or FITS. Give a file in one of those, or a folder of images",
              options.input.string());
  }
  const h5::Handle file = h5::open_file(options.input);
  for (Hdf5Reader* reader :
       {read_named_paths, read_data_exchange, read_nexus, read_mogno, read_imx, read_fxi, read_als}) {
    auto scan = reader(file, options, notes);
    if (!scan) continue;
    warn_if_given(options.images, "images", "TIFF, EDF or FITS files", notes);
    if (reader != read_named_paths && reader != read_nexus)
      warn_if_given(options.key_path, "key-path", "NXtomo, or frames that --data-path names", notes);
    if (!options.angles_path.empty() &&
        (scan->angles.empty() || reader == read_mogno || reader == read_als)) {
      read_angles(file, options.angles_path, *scan);
    }
    return *scan;
  }
  reject_as(
      Cause::foreign,
      "{} has no /exchange/data and is in no other known layout; {}. Name the frames with --data-path, and "
      "if need be "
      "--key-path and --angles-path",
      options.input.string(), list_datasets(file));
}

/// `kind` is "flat" or "dark".
void add_fields(Stack& stack, const std::string& text, const std::string& kind, const Scan& scan,
                Index position) {
  const auto [path, named] = split_dataset(text);
  if (!exists(without_pattern(path)))
    reject_as(Cause::unfinished, "{} does not exist. Check --{}s", path.string(), kind);
  if (is_directory(without_pattern(path))) {
    add_field_files(stack, field_files(path), position);
  } else if (!image_format(path).empty()) {
    const auto lone = image_source(path, scan.rows() == 1);
    if (lone->layout().frames == 1) {
      add_field_files(stack, {path}, position);
    } else {
      stack.add_all(lone, position);
    }
  } else {
    const h5::Handle file = h5::open_file(path);
    const bool is_guess = named.empty();
    std::vector<std::string> candidates = is_guess ? image_datasets(file) : std::vector{named};
    const std::string standard = kind == "flat" ? "/exchange/data_white" : "/exchange/data_dark";
    if (std::ranges::count(candidates, standard) > 0) candidates = {standard};
    // A NeXus file may show one stack under several names, and many small tables besides.
    std::erase_if(candidates, [&](const std::string& candidate) {
      return is_guess && h5::shape(h5::open(file, candidate)).back() != scan.columns();
    });
    if (candidates.size() != 1) {
      reject("cannot tell which dataset of {} holds the {}s; {}. Give --{}s FILE:DATASET", path.string(),
             kind, list_datasets(file), kind);
    }
    stack.add_all(hdf5_source(file, candidates[0], scan.rows() == 1 ? Plane::sinogram : Plane::frame),
                  position);
  }
  if (stack.empty()) reject("{} holds no frames. Check --{}s", path.string(), kind);
}

void settle_fields(Stack& stack, const std::string& option, const std::string& kind, const Scan& scan) {
  if (!option.empty()) stack = {};
  if (!option.empty() && option != "none") {
    for (Index position = 0; const std::string& place : field_places(option))
      add_fields(stack, place, kind, scan, std::exchange(position, scan.views.size()));
  }
  if (!stack.empty() && (stack.layout().rows != scan.rows() || stack.layout().columns != scan.columns())) {
    const std::string place = stack.layout().files.empty() ? "" : " in " + stack.layout().name;
    reject("the {}s{} are {} x {} pixels but the views are {} x {}. Give matching ones with --{}s", kind,
           place, stack.layout().rows, stack.layout().columns, scan.rows(), scan.columns(), kind);
  }
}

/// For each input, and for each NXtomo entry of one that has several.
std::vector<ScanOptions> options_of_each(const ScanOptions& options) {
  std::vector<std::string> inputs =
      options.join.empty() ? std::vector<std::string>{options.input} : scans_to_join(options);
  if (!options.later_inputs.empty())
    std::ranges::copy(split(options.later_inputs, kInputSeparator), std::back_inserter(inputs));
  // A shell puts scan_10 before scan_2.
  if (std::ranges::is_sorted(inputs)) std::ranges::stable_sort(inputs, natural_less);
  std::vector<ScanOptions> each;
  for (const std::string& input : inputs) {
    if (std::ranges::count(inputs, input) > 1) reject("the input {} is given twice. Give it once", input);
    ScanOptions own = options;
    own.input = input;
    std::vector<std::string> entries;
    if (own.data_path.empty() && is_regular_file(own.input) && h5::is_hdf5(own.input)) {
      const h5::Handle file = h5::open_file(own.input);
      if (!h5::has_link(file, "/exchange/data")) entries = tomography_entries(file);
    }
    if (entries.size() < 2) each.push_back(own);
    std::ranges::sort(entries, natural_less);
    for (size_t i = 0; entries.size() > 1 && i < entries.size(); ++i) {
      each.push_back(own);
      each.back().data_path = entries[i] + kFramesOfEntry;
    }
  }
  return each;
}

void warn_if_short(const Scan& scan, Notes& notes) {
  const double covered = degrees(sum(view_weights(scan.angles)));
  if (covered < 170)
    notes.warn("short-range",
               "the views cover only {:.0f} degrees. If that is wrong, set --angles or --angle-unit",
               covered);
}

}  // namespace

std::pair<Path, std::string> split_dataset(const std::string& text) {
  const size_t colon = text.rfind(':');
  std::error_code unusable;
  if (colon == std::string::npos || exists(Path(text), unusable)) return {text, ""};
  return {text.substr(0, colon), text.substr(colon + 1)};
}

std::vector<std::string> field_places(const std::string& text) {
  const std::vector<std::string> parts = split(text, ",");
  return parts.size() == 2 && !exists(split_dataset(text).first) ? parts : std::vector{text};
}

void Stated::read(const std::function<std::optional<double>()>& reading) {
  try {
    *this = reading();
  } catch (const InputError& error) {
    refusal_ = error.what();
  }
}

std::optional<double> Stated::needed_for(const std::string& option) const {
  if (!refusal_.empty()) reject("{}. Give --{}", refusal_, option);
  return *this;
}

std::vector<Range> Scan::parts() const {
  std::vector<Range> all{{0, views.size()}};
  for (const Index border : borders) all.push_back({border, std::exchange(all.back().end, border)});
  return all;
}

std::vector<Path> Scan::files() const {
  std::vector<Path> all;
  for (const Stack* stack : {&views, &flats, &darks, &darks_of_flats})
    std::ranges::copy(stack->files(), std::back_inserter(all));
  return all;
}

Readers Scan::readers(const Path& folder) const {
  std::vector<Path> all = files();
  if (!input.empty()) all.push_back(input);
  return readers_of(all, folder);
}

Scan open_scan(const ScanOptions& options, Notes& notes) {
  std::vector<NamedScan> parts;
  const std::vector<ScanOptions> each = options_of_each(options);
  for (const ScanOptions& own : each) {
    Notes said;
    Scan scan = read_input(own, said);
    if (each.size() > 1 && scan.views.size() < 2)
      reject(
          "{} is one of {} inputs, and has {}. If they are the views of one scan, name their folder or put "
          "the pattern in quotes",
          own.input.string(), each.size(), counted(scan.views.size(), "view"));
    scan.input = without_pattern(options.join.empty() ? own.input : options.input);
    complete_scan(scan, own, said);
    const bool is_entry = own.data_path != options.data_path;
    parts.push_back({is_entry ? own.input.string() + ":" + replaced(own.data_path, kFramesOfEntry, "")
                              : own.input.string(),
                     std::move(scan)});
    std::erase_if(said.all, [&](const Note& note) { return parts.size() > 1 && notes.has(note.code); });
    notes.add(said);
  }
  if (parts.size() == 1) return std::move(parts[0].scan);
  return joined_scan(std::move(parts),
                     each[0].data_path != options.data_path
                         ? "Choose one with --data-path " + each[0].data_path
                         : "Reconstruct each by itself",
                     notes);
}

void complete_scan(Scan& scan, const ScanOptions& options, Notes& notes) {
  if (scan.views.size() < 2) {
    reject_as(
        Cause::unfinished,
        "{} has {}, and a reconstruction needs many. Check that it is a tomography scan, or name its frames "
        "with --data-path",
        options.input.string(), counted(scan.views.size(), "view"));
  }
  if (scan.as_stored.empty()) scan.as_stored = scan.views;
  settle_fields(scan.flats, options.flats, "flat", scan);
  settle_fields(scan.darks, options.darks, "dark", scan);
  settle_fields(scan.darks_of_flats, options.darks_of_flats, "flat-dark", scan);
  unwrap_counts(scan, notes);
  orient_frames(scan, {false, scan.is_upside_down, scan.is_mirrored});
  orient_frames(scan, {!options.turn.empty(), options.turn == "left", options.turn == "right"});
  time_flats_by_name(scan, notes);
  settle_angles(scan, options, notes);
  select_views(scan, options, notes);

  warn_if_short(scan, notes);
}

}  // namespace proxtomo
