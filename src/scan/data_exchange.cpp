#include "base/failure.hpp"
#include "base/text.hpp"
#include "scan/hdf5_source.hpp"
#include "scan/joining.hpp"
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

/// APS's TomoScan adds the angles once the scan has ended, for the frames that came. It is known by the
/// detector's list of frames. In any other file the scan has ended if the gaps in the angles hold the missing
/// views.
void judge_dropped_frames(hid_t file, Scan& scan, Notes& notes) {
  std::vector<double> steps = h5::read_numbers(file, "/exchange/theta");
  const Index views = scan.views.size();
  scan.has_own_angles = std::ssize(steps) == views;
  if (!scan.has_own_angles || views < 3 || !(scan.planned_views > views + 1)) return;
  const double span = steps.back() - steps.front();
  std::adjacent_difference(steps.begin(), steps.end(), steps.begin());
  scan.has_ended =
      h5::has_link(file, "/defaults/NDArrayUniqueId") || span / median(steps) + 2.5 > *scan.planned_views;
  notes.warn("missing-views", "the scan was to have {} views but has {}, each with its own angle",
             *scan.planned_views, views);
}

void read_rotation(hid_t file, Scan& scan, Notes& notes) {
  const std::string group = "/process/acquisition/rotation/";
  const auto step = first_number(file, {group + "rotation_step", group + "step"}),
             range = first_number(file, {group + "range"});
  if (step.value_or(0) == 0 && range.value_or(0) == 0) return;
  const double first = first_number(file, {group + "rotation_start", group + "start"}).value_or(0);
  const Index views = scan.views.size();
  scan.angles = linspace(first, first + (step.value_or(0) != 0 ? *step * (views - 1) : *range), views);
  const auto stepping =
      h5::try_open(file, group + (h5::has_link(file, group + "step") ? "step" : "rotation_step"));
  scan.angle_unit = stepping ? unit_of(*stepping).value_or("degrees") : "degrees";
  notes.infer("angle-source", "there is no /exchange/theta, so the angles come from {}", group);
}

/// The first of `paths` that has a value, in `wanted`. Without a unit the standard means SI, but beamlines
/// write others and do not say so. `guesses` are those units, each with the value below which it is taken.
std::optional<double> read_measure(hid_t file, const std::vector<std::string>& paths,
                                   const std::string& wanted,
                                   const std::vector<std::pair<std::string, double>>& guesses, Notes& notes) {
  for (const std::string& path : paths) {
    const auto as_stored = read_quantity(file, {path}, wanted, wanted);
    if (!as_stored) continue;
    if (unit_of(h5::open(file, path))) return as_stored;
    const auto guess =
        std::ranges::find_if(guesses, [&](const auto& one) { return *as_stored < one.second; });
    notes.infer("guessed-unit", "{} is {:.4g} with no unit: taking {}", path, *as_stored, guess->first);
    return read_quantity(file, {path}, guess->first, wanted);
  }
  return {};
}

std::optional<double> read_pixel_size(hid_t file, const std::string& at, Notes& notes) {
  const std::vector<std::pair<std::string, double>> units{{"m", 1e-3}, {"um", kInfinity}};
  if (const auto size = read_measure(
          file, {at + "detection_system/objective/resolution", at + "detector/actual_pixel_size_x"}, "um",
          units, notes))
    return size;
  if (const auto size =
          read_measure(file, {at + "detector/pixel_size"}, "um", {{"m", 1e-4}, {"mm", kInfinity}}, notes))
    return size;
  const double magnification =
      first_number(file, {at + "detection_system/objective/magnification"}).value_or(0);
  const auto cell = magnification > 0 ? read_measure(file, {at + "detector/pixel_size_x"}, "um", units, notes)
                                      : std::nullopt;
  return cell ? std::optional(*cell / magnification) : std::nullopt;
}

void read_instrument(hid_t file, Scan& scan, Notes& notes) {
  const std::string at = "/measurement/instrument/", fields = "/process/acquisition/flat_fields/";
  scan.pixel_size.read([&] { return read_pixel_size(file, at, notes); });
  scan.energy.read([&] {
    const auto energy = read_measure(file, {at + "monochromator/energy"}, "keV",
                                     {{"J", 1e-9}, {"keV", 1000}, {"eV", kInfinity}}, notes);
    // Some files that say keV hold electronvolts.
    return energy > 1000 ? *energy / 1000 : energy;
  });
  scan.distance.read([&] {
    return read_measure(
        file, {at + "camera_motor_stack/setup/camera_distance", at + "detector_motor_stack/setup/z"}, "mm",
        {{"m", 2}, {"mm", kInfinity}}, notes);
  });

  const auto exposure = first_number(file, {at + "detector/exposure_time"});
  const auto beside =
      first_number(file, {at + "detector/exposure_time_flat", at + "detector/flat_exposure_time",
                          at + "detector/brightfield_exposure_time"});
  const auto of_flats = beside ? beside : first_number(file, {fields + "flat_exposure_time"});
  const std::string flag =
      lowercase(h5::read_text(file, fields + "different_flat_exposure")
                    .value_or(h5::read_text(file, at + "detector/different_flat_exposure").value_or("")));
  // APS stores the time under `fields` whether it was used or not.
  const bool differs = flag.empty() ? beside.has_value() : flag != "same" && flag != "0";
  if (exposure > 0 && of_flats > 0 && differs && of_flats != exposure) {
    scan.flat_exposure = *of_flats / *exposure;
    notes.infer("flat-exposure", "the flats had {:.4g} times the exposure of a view", scan.flat_exposure);
  }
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
    reject_as(Cause::foreign, "{} is a reconstructed volume. Give the scan as the input",
              options.input.string());
  Scan scan{"Data Exchange"};
  scan.views.add_all(hdf5_source(file, "/exchange/data", Plane::sinogram));
  if (scan.views.empty()) return scan;
  scan.planned_views = first_number(file, {"/process/acquisition/rotation/num_angles"});
  const std::string angles = options.angles_path.empty() ? "/exchange/theta" : options.angles_path;
  if (!options.angles_path.empty() || (h5::has_link(file, angles) && options.angles.empty()))
    read_angles(file, angles, scan);
  judge_dropped_frames(file, scan, notes);
  if (scan.angles.empty() && options.angles.empty()) read_rotation(file, scan, notes);
  if (options.flats.empty()) scan.flats = read_fields(file, "white", scan);
  if (options.darks.empty()) scan.darks = read_fields(file, "dark", scan);
  read_instrument(file, scan, notes);
  // APS's TomoScan records the stage's height, in millimetres.
  Failure::of([&] {
    const std::vector<double> height =
        read_quantities(file, "/measurement/instrument/sample_motor_stack/setup/y", "mm", "um");
    if (height.size() == 1) scan.translations[scan.upright].assign(scan.views.size(), height[0]);
  });
  scan.began = parse_time(h5::read_text(file, "/process/acquisition/start_date").value_or(""));
  scan.ended = parse_time(h5::read_text(file, "/process/acquisition/end_date").value_or(""));
  scan.sample = h5::read_text(file, "/measurement/sample/name").value_or("");
  return scan;
}

}  // namespace proxtomo
