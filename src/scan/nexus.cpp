#include "base/failure.hpp"
#include "base/text.hpp"
#include "scan/hdf5_source.hpp"
#include "scan/joining.hpp"
#include "scan/layouts.hpp"
#include "scan/units.hpp"

namespace proxtomo {
namespace {

struct Paths {
  std::string data, key, angles;
};

/// Options override the paths that the layout gives.
Scan read_keyed(hid_t file, const Paths& paths, const ScanOptions& options, Notes& notes) {
  const std::string key = options.key_path.empty() ? paths.key : options.key_path;
  const std::string angles = options.angles_path.empty() ? paths.angles : options.angles_path;
  const auto frames = hdf5_source(file, paths.data, Plane::sinogram);
  Scan scan;
  if (!angles.empty() && options.angles.empty()) read_angles(file, angles, scan);
  if (key.empty()) {
    scan.views.add_all(frames);
  } else {
    sort_by_key(frames, h5::read_numbers(h5::open(file, key), "."), scan, notes);
  }
  return scan;
}

/// NeXus has z along the beam and y upwards. ESRF's files before version 2 have x along it and z upwards.
bool has_esrfs_axes(hid_t entry) {
  return h5::text_attribute(entry, "NeXus_Coordinate_System")
             .value_or(h5::number_attribute(entry, "version").value_or(2) < 2 ? "ESRF" : "") == "ESRF";
}

/// Those with one value, or one for each view or frame.
void read_translations(hid_t file, const std::string& entry, const std::string& key, Scan& scan) {
  const std::vector<double> keys = key.empty() ? std::vector<double>{} : h5::read_numbers(file, key);
  const std::string sample = entry + "/sample/";
  for (const std::string name : {"x_translation", "y_translation", "z_translation"}) {
    std::vector<double> all, of_views;
    // The views can tell the heights too, so an unknown unit does no harm.
    Failure::of([&] { all = read_quantities(file, sample + name, "mm", "um"); });
    for (size_t i = 0; i < all.size(); ++i) {
      if (all.size() != keys.size() || keys[i] == 0) of_views.push_back(all[i]);
    }
    if (all.size() == 1) of_views.assign(scan.views.size(), all[0]);
    if (std::ssize(of_views) == scan.views.size() && std::isfinite(sum(of_views)))
      scan.translations[name] = of_views;
  }
  if (has_esrfs_axes(h5::open(file, entry))) scan.upright = "z_translation";
}

/// NXmonitor has a value for each frame, or only for each view.
void read_monitor(hid_t file, const std::string& entry, const std::string& key, const ScanOptions& options,
                  Scan& scan) {
  const auto dataset = h5::try_open(file, entry + "/control/data");
  if (!dataset || !h5::is_dataset(*dataset) || h5::shape(*dataset).size() != 1) return;
  const std::vector<double> values = h5::read_numbers(*dataset, "."),
                            keys = key.empty() ? std::vector<double>{} : h5::read_numbers(file, key);
  std::vector<double> of_views, of_flats;
  for (size_t i = 0; i < values.size(); ++i) {
    if (values.size() != keys.size() || keys[i] == 0) of_views.push_back(values[i]);
    if (values.size() == keys.size() && keys[i] == 1) of_flats.push_back(values[i]);
  }
  const auto is_reading = [](double value) { return value > 0 && std::isfinite(value); };
  if (std::ssize(of_views) != scan.views.size() || !std::ranges::all_of(of_views, is_reading)) return;
  scan.monitor = of_views;
  if (std::ssize(of_flats) == scan.flats.size() && std::ranges::all_of(of_flats, is_reading) &&
      options.flats.empty())
    scan.monitor_of_flats = of_flats;
}

/// NXdetector may have the seconds at which each frame began.
void read_times(hid_t file, const std::string& entry, const std::string& key, Scan& scan) {
  scan.began = parse_time(h5::read_text(file, entry + "/start_time").value_or(""));
  scan.ended = parse_time(h5::read_text(file, entry + "/end_time").value_or(""));
  const std::vector<double> all = h5::read_numbers(file, entry + "/instrument/detector/start_time"),
                            keys = key.empty() ? std::vector<double>{} : h5::read_numbers(file, key);
  std::vector<double> of_views;
  for (size_t i = 0; i < all.size(); ++i) {
    if (all.size() != keys.size() || keys[i] == 0) of_views.push_back(all[i]);
  }
  if (std::ssize(of_views) == scan.views.size() && !of_views.empty() && std::isfinite(sum(of_views)) &&
      std::ranges::is_sorted(of_views) && of_views.back() > of_views[0] &&
      unit_of(h5::open(file, entry + "/instrument/detector/start_time")).value_or("s").starts_with("s"))
    scan.times = of_views;
}

/// Older files have two flags. Newer ones have half turns of the detector: one about the upright axis mirrors
/// the frames, one about the level axis turns them upside down, and one about the beam does both.
void read_flips(hid_t file, const std::string& entry, Scan& scan, Notes& notes) {
  const h5::Handle root = h5::open(file, entry), detector = h5::open(root, "instrument/detector");
  const bool is_esrfs = has_esrfs_axes(root);
  const size_t upright = is_esrfs ? 2 : 1, level = is_esrfs ? 1 : 0;
  const auto chain = h5::try_open(detector, "transformations");
  for (const std::string& name : chain ? h5::children(*chain) : std::vector<std::string>{}) {
    const auto step = h5::try_open(*chain, name);
    if (!step || h5::text_attribute(*step, "transformation_type") != "rotation") continue;
    const std::vector<double> amount = h5::read_numbers(*step, "."),
                              axis = h5::numbers_attribute(*step, "vector");
    if (amount.empty() || axis.size() != 3) continue;
    const double turn =
        std::abs(std::remainder(amount[0] * degrees_in(unit_of(*step).value_or("")).value_or(1), 360));
    if (std::abs(turn - 90) < 45)
      notes.warn(
          "turned-detector",
          "the file says that the detector is turned by {:.0f} degrees ({}). If its rows are upright, give "
          "--turn-frames",
          turn, name);
    if (!(turn > 135)) continue;
    scan.is_mirrored ^= std::abs(axis[level]) < 0.5;
    scan.is_upside_down ^= std::abs(axis[upright]) < 0.5;
  }
  scan.is_mirrored |= h5::is_true(detector, "x_flipped");
  scan.is_upside_down |= h5::is_true(detector, "y_flipped");
  if (scan.is_mirrored)
    notes.infer("mirrored", "the file says that its frames are flipped left to right: undoing that");
  if (scan.is_upside_down)
    notes.infer("upside-down", "the file says that its frames are upside down: undoing that");
}

Scan read_entry(hid_t file, const std::string& entry, const ScanOptions& options, Notes& notes) {
  const std::string detector = entry + "/instrument/detector/";
  const auto existing = [&](const std::string& path, const std::string& otherwise = {}) {
    return h5::has_link(file, path) ? path : otherwise;
  };
  // ESRF's image_key calls alignment frames projections; only image_key_control tells them apart.
  const std::string key = existing(detector + "image_key_control", existing(detector + "image_key"));
  Scan scan =
      read_keyed(file, {detector + "data", key, existing(entry + "/sample/rotation_angle")}, options, notes);
  scan.layout = "NXtomo";
  scan.sample = h5::read_text(file, entry + "/sample/name").value_or("");
  read_translations(file, entry, options.key_path.empty() ? key : options.key_path, scan);
  read_monitor(file, entry, options.key_path.empty() ? key : options.key_path, options, scan);
  read_times(file, entry, options.key_path.empty() ? key : options.key_path, scan);
  read_flips(file, entry, scan, notes);
  scan.pixel_size.read([&] {
    return read_quantity(file, {entry + "/sample/x_pixel_size", detector + "x_pixel_size"}, "", "um");
  });
  // In a magnified beam the two differ, and the first goes with the pixel size at the sample.
  scan.distance.read([&] {
    return read_quantity(file, {entry + "/sample/propagation_distance", detector + "distance"}, "", "mm");
  });
  scan.energy.read([&] {
    return read_quantity(file, {entry + "/instrument/beam/incident_energy", entry + "/beam/incident_energy"},
                         "keV", "keV");
  });
  return scan;
}

}  // namespace

// Diamond puts the NXtomo entry one level down.
std::vector<std::string> tomography_entries(hid_t file) {
  std::vector<std::string> entries;
  const auto consider = [&](const std::string& path) {
    const bool is_entry = h5::has_link(file, path + kFramesOfEntry) &&
                          (h5::read_text(file, path + "/definition") == "NXtomo" ||
                           h5::has_link(file, path + "/instrument/detector/image_key"));
    if (is_entry) entries.push_back(path);
    return is_entry;
  };
  for (const std::string& name : h5::children(file)) {
    const auto entry = h5::try_open(file, name);
    if (!entry || consider("/" + name)) continue;
    for (const std::string& inner : h5::children(*entry)) consider(fmt::format("/{}/{}", name, inner));
  }
  return entries;
}

std::optional<Scan> read_named_paths(const h5::Handle& file, const ScanOptions& options, Notes& notes) {
  if (options.data_path.empty() || options.data_path == "/exchange/data") return {};
  for (const std::string& entry : tomography_entries(file)) {
    if (options.data_path == entry + kFramesOfEntry) return read_entry(file, entry, options, notes);
  }
  Scan scan = read_keyed(file, {options.data_path}, options, notes);
  scan.layout = "HDF5 by named paths";
  return scan;
}

std::optional<Scan> read_nexus(const h5::Handle& file, const ScanOptions& options, Notes& notes) {
  const std::vector<std::string> entries = tomography_entries(file);
  if (!entries.empty()) return read_entry(file, entries[0], options, notes);
  const Paths diad{"/entry/imaging/data", "/entry/instrument/imaging/image_key",
                   "/entry/imaging_sum/gts_theta_value"};
  if (!h5::has_link(file, diad.data) || !h5::has_link(file, diad.key)) return {};
  Scan scan = read_keyed(file, diad, options, notes);
  scan.layout = "Diamond DIAD";
  return scan;
}

}  // namespace proxtomo
