#include "base/error.hpp"
#include "base/text.hpp"
#include "scan/hdf5_source.hpp"
#include "scan/layouts.hpp"

namespace proxtomo {
namespace {

std::optional<double> first_number(hid_t file, const std::vector<std::string>& paths) {
  for (const std::string& path : paths) {
    const std::vector<double> values = h5::read_numbers(file, path);
    if (!values.empty() && std::isfinite(values[0])) return values[0];
  }
  return {};
}

/// A single frame of zeros is how APS says that none was taken.
bool is_placeholder(const Source& source) {
  if (source.layout().frames != 1) return false;
  std::vector<float> values(source.layout().rows * source.layout().columns);
  source.read({0, 1}, {0, source.layout().rows}, values.data());
  return std::ranges::all_of(values, [](float value) { return value == 0; });
}

/// `name` is "white" or "dark". Their angles, where given, say when in the scan they were taken.
Stack read_fields(hid_t file, const std::string& name, const Scan& scan) {
  const std::string path = "/exchange/data_" + name;
  const h5::Handle data = h5::open(file, "/exchange/data");
  Stack stack;
  if (!h5::has_link(file, path)) return stack;
  const auto source = hdf5_source(file, path, scan.rows() == 1 ? Plane::sinogram : Plane::frame,
                                  h5::text_attribute(data, "axes").value_or(""));
  const std::vector<double> taken = h5::read_numbers(file, "/exchange/theta_" + name);
  if (is_placeholder(*source)) return stack;
  for (Index frame = 0; frame < source->layout().frames; ++frame) {
    const bool placed = std::ssize(taken) == source->layout().frames && !scan.angles.empty();
    const auto nearest = placed ? std::ranges::min_element(
                                      scan.angles, {}, [&](double a) { return std::abs(a - taken[frame]); })
                                : scan.angles.begin();
    stack.add(source, frame, nearest - scan.angles.begin());
  }
  return stack;
}

void read_rotation(hid_t file, Scan& scan, Notes& notes) {
  const std::string group = "/process/acquisition/rotation/";
  const auto step = first_number(file, {group + "rotation_step"}),
             range = first_number(file, {group + "range"});
  if (step.value_or(0) == 0 && range.value_or(0) == 0) return;
  const double first = first_number(file, {group + "rotation_start"}).value_or(0);
  const Index views = scan.views.size();
  scan.angles = linspace(first, first + (step.value_or(0) != 0 ? *step * (views - 1) : *range), views);
  scan.angle_unit = "degrees";
  notes.infer("there is no /exchange/theta, so the angles come from {}", group);
}

void read_instrument(hid_t file, Scan& scan) {
  const std::string at = "/measurement/instrument/", fields = "/process/acquisition/flat_fields/";
  scan.pixel_size = read_quantity(
      file, {at + "detection_system/objective/resolution", at + "detector/actual_pixel_size_x"}, "um", "um");
  if (!scan.pixel_size) scan.pixel_size = read_quantity(file, {at + "detector/pixel_size"}, "mm", "um");
  const auto cell = read_quantity(file, {at + "detector/pixel_size_x"}, "um", "um");
  const auto magnification = first_number(file, {at + "detection_system/objective/magnification"});
  if (!scan.pixel_size && cell && magnification > 0) scan.pixel_size = *cell / *magnification;
  scan.energy = read_quantity(file, {at + "monochromator/energy"}, "keV", "keV");
  // ALS writes electronvolts without saying so.
  if (scan.energy > 1000) *scan.energy /= 1000;
  scan.distance = read_quantity(
      file, {at + "camera_motor_stack/setup/camera_distance", at + "detector_motor_stack/setup/z"}, "mm",
      "mm");

  const auto exposure = first_number(file, {at + "detector/exposure_time"});
  const auto of_flats =
      first_number(file, {at + "detector/exposure_time_flat", at + "detector/flat_exposure_time",
                          at + "detector/brightfield_exposure_time", fields + "flat_exposure_time"});
  const std::string differs =
      lowercase(h5::read_text(file, at + "detector/different_flat_exposure").value_or(""));
  if (exposure > 0 && of_flats > 0 && differs != "same") scan.flat_exposure = *of_flats / *exposure;
  if (scan.flats.empty()) scan.flat_value = first_number(file, {fields + "flat_field_value"});
  if (scan.flat_value <= 0) scan.flat_value.reset();
  if (scan.darks.empty())
    scan.dark_value = first_number(file, {"/process/acquisition/dark_fields/dark_field_value"});

  if (const auto fan = h5::try_open(file, at + "fan_beam")) {
    const auto number = [&](const char* name) { return h5::number_attribute(*fan, name).value_or(0); };
    scan.fan = {h5::text_attribute(*fan, "detector") == "arc", number("source_distance"),
                number("detector_distance"), number("detector_spacing")};
    scan.grid = std::lround(number("grid"));
  }
}

}  // namespace

std::optional<Scan> read_data_exchange(const h5::Handle& file, const ScanOptions& options, Notes& notes) {
  if (!h5::has_link(file, "/exchange/data")) return {};
  if (h5::has_link(file, "/process/proxtomo"))
    reject("{} is a reconstructed volume. Give the scan as the input", options.input.string());
  Scan scan{"Data Exchange"};
  scan.views.add_all(hdf5_source(file, "/exchange/data", Plane::sinogram));
  if (scan.views.empty()) return scan;
  const std::string angles = options.angles_path.empty() ? "/exchange/theta" : options.angles_path;
  if (!options.angles_path.empty() || (h5::has_link(file, angles) && options.angles.empty()))
    read_angles(file, angles, scan);
  if (scan.angles.empty() && options.angles.empty()) read_rotation(file, scan, notes);
  if (options.flats.empty()) scan.flats = read_fields(file, "white", scan);
  if (options.darks.empty()) scan.darks = read_fields(file, "dark", scan);
  read_instrument(file, scan);
  return scan;
}

}  // namespace proxtomo
