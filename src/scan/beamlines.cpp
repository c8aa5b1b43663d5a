// The layouts that are one beamline's own.
#include <cstdio>

#include "base/text.hpp"
#include "scan/hdf5_source.hpp"
#include "scan/layouts.hpp"

namespace proxtomo {
namespace {

void add_if_present(Stack& stack, hid_t file, const std::string& path) {
  if (h5::has_link(file, path)) stack.add_all(hdf5_source(file, path));
}

}  // namespace

std::optional<Scan> read_mogno(const h5::Handle& file, const ScanOptions& options, Notes& notes) {
  if (!h5::has_link(file, "/scan/detector/data")) return {};
  Scan scan{"LNLS MOGNO"};
  scan.views.add_all(hdf5_source(file, "/scan/detector/data"));
  add_if_present(scan.flats, file, "/scan/detector/flats");
  add_if_present(scan.darks, file, "/scan/detector/darks");
  notes.warn("cone-beam",
             "MOGNO is a cone-beam station. Its rows are treated as parallel slices, which is only an "
             "approximation");
  if (options.angles.empty() && !scan.views.empty()) {
    scan.angles = linspace(0, 360 - 360.0 / scan.views.size(), scan.views.size());
    scan.angle_unit = "degrees";
    notes.warn(
        "no-angles",
        "MOGNO files hold no angles: taking a full turn without the end view. Give others with --angles");
  }
  return scan;
}

std::optional<Scan> read_imx(const h5::Handle& file, const ScanOptions& options, Notes& /*notes*/) {
  if (!h5::has_link(file, "/images")) return {};
  Scan scan{"LNLS IMX"};
  scan.views.add_all(hdf5_source(file, "/images"));
  for (const auto& [stack, kind] : {std::pair{&scan.flats, "flat"}, {&scan.darks, "dark"}}) {
    for (const auto& [when, position] : {std::pair{"before", Index{0}}, {"after", scan.views.size()}}) {
      const Path path =
          options.input.parent_path() / fmt::format("{}_{}_{}.h5", options.input.stem().string(), kind, when);
      if (exists(path)) stack->add_all(hdf5_source(h5::open_file(path), fmt::format("/{}s", kind)), position);
    }
  }
  return scan;
}

std::optional<Scan> read_fxi(const h5::Handle& file, const ScanOptions& /*options*/, Notes& /*notes*/) {
  if (!h5::has_link(file, "/img_tomo")) return {};
  Scan scan{"NSLS-II FXI"};
  scan.views.add_all(hdf5_source(file, "/img_tomo"));
  add_if_present(scan.flats, file, "/img_bkg");
  add_if_present(scan.darks, file, "/img_dark");
  if (h5::has_link(file, "/angle")) read_angles(file, "/angle", scan);
  return scan;
}

// A frame is a dataset NAME_0000_VIEW.tif, NAMEbak_REPEAT_VIEW.tif or NAMEdrk_REPEAT_VIEW.tif.
std::optional<Scan> read_als(const h5::Handle& file, const ScanOptions& /*options*/, Notes& notes) {
  for (const std::string& name : h5::children(file)) {
    const auto group = h5::try_open(file, name);
    if (!group || !h5::number_attribute(*group, "nangles")) continue;
    Scan scan{"ALS 8.3.2"};
    std::vector<std::string> frames = h5::children(*group);
    std::ranges::sort(frames, natural_less);
    for (const std::string& frame : frames) {
      const std::vector<std::string> parts = split(frame, "_.");
      if (parts.size() < 4 || parts.back() != "tif") continue;
      const std::string& kind = parts[parts.size() - 4];
      Stack& stack = kind.ends_with("bak") ? scan.flats : kind.ends_with("drk") ? scan.darks : scan.views;
      stack.add_all(hdf5_source(*group, frame),
                    std::lround(parse_number(parts[parts.size() - 2]).value_or(0)));
    }
    const double planned = *h5::number_attribute(*group, "nangles");
    scan.planned_views = planned;
    if (planned != scan.views.size())
      notes.warn("missing-views", "the scan was to have {} views but has {}", planned, scan.views.size());
    if (const auto range = h5::number_attribute(*group, "arange"); range && planned > 1) {
      scan.angles = linspace(0, *range * (scan.views.size() - 1) / (planned - 1), scan.views.size());
      scan.angle_unit = "degrees";
    }
    if (const auto millimetres = h5::number_attribute(*group, "pxsize"); millimetres > 0)
      scan.pixel_size = 1000 * *millimetres;
    return scan;
  }
  return {};
}

}  // namespace proxtomo
