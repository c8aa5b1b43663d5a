#include "base/error.hpp"
#include "base/text.hpp"
#include "scan/layouts.hpp"
#include "scan/units.hpp"

namespace proxtomo {
namespace {

void collect_images(hid_t group, const std::string& path, int depth,
                    std::vector<std::pair<double, std::string>>& found) {
  for (const std::string& name : h5::children(group)) {
    const auto child = h5::try_open(group, name);
    const std::string full = fmt::format("{}/{}", path, name);
    if (!child) continue;
    if (!h5::is_dataset(*child)) {
      if (depth < 5) collect_images(*child, full, depth + 1, found);
      continue;
    }
    const h5::Shape size = h5::shape(*child);
    if (size.size() >= 2 && size.back() > 1)
      found.emplace_back(-std::reduce(size.begin(), size.end(), 1.0, std::multiplies<double>()), full);
  }
}

}  // namespace

std::optional<std::string> unit_of(hid_t dataset) {
  for (const char* name : {"units", "unit"}) {
    if (auto unit = h5::text_attribute(dataset, name); unit && !names_no_unit(*unit)) return unit;
  }
  return {};
}

std::vector<std::string> image_datasets(const h5::Handle& file) {
  std::vector<std::pair<double, std::string>> found;
  collect_images(file, "", 0, found);
  std::ranges::sort(found);
  std::vector<std::string> paths;
  paths.reserve(found.size());
  for (const auto& [size, path] : found) paths.push_back(path);
  return paths;
}

std::vector<double> read_quantities(hid_t group, const std::string& path, const std::string& assumed,
                                    const std::string& wanted) {
  std::vector<double> values = h5::read_numbers(group, path);
  if (std::ranges::none_of(values, [](double value) { return std::isnormal(value); })) return {};
  const std::string unit = unit_of(h5::open(group, path)).value_or(assumed);
  if (unit.empty()) return {};
  const std::optional<double> size = size_of(unit);
  if (!size) reject("{} is in '{}', a unit that proxtomo does not know", path, printable(unit));
  for (double& value : values) value = value * *size / size_of(wanted).value();
  return values;
}

std::optional<double> read_quantity(hid_t group, const std::vector<std::string>& paths,
                                    const std::string& assumed, const std::string& wanted) {
  for (const std::string& path : paths) {
    const std::vector<double> values = read_quantities(group, path, assumed, wanted);
    const auto value = std::ranges::find_if(values, [](double v) { return v > 0 && std::isfinite(v); });
    if (value != values.end()) return *value;
  }
  return {};
}

void read_angles(hid_t group, const std::string& path, Scan& scan) {
  const h5::Handle dataset = h5::open(group, path);
  scan.angles = h5::read_numbers(group, path);
  scan.angle_unit = unit_of(dataset).value_or("");
}

void sort_by_key(const std::shared_ptr<const Source>& frames, const std::vector<double>& keys, Scan& scan,
                 Notes& notes) {
  const Source::Layout& layout = frames->layout();
  if (std::ssize(keys) != layout.frames) {
    reject_as(Cause::unfinished, "{} has {} but its image key has {}. Name the right key with --key-path",
              layout.name, counted(layout.frames, "frame"), counted(std::ssize(keys), "value"));
  }
  const bool angle_a_frame = scan.angles.size() == keys.size();
  std::vector<double> angles;
  for (Index frame = 0; frame < layout.frames; ++frame) {
    if (keys[frame] == 1) scan.flats.add(frames, frame, scan.views.size());
    if (keys[frame] == 2) scan.darks.add(frames, frame, scan.views.size());
    if (keys[frame] != 0) continue;
    scan.views.add(frames, frame);
    if (angle_a_frame) angles.push_back(scan.angles[frame]);
  }
  if (angle_a_frame) scan.angles = angles;
  const Index skipped = layout.frames - scan.views.size() - scan.flats.size() - scan.darks.size();
  if (skipped > 0)
    notes.infer("invalid-frames", "left out {} marked as invalid or for alignment",
                counted(skipped, "frame"));
}

}  // namespace proxtomo
