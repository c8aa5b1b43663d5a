#include "scan/esrf.hpp"

#include "base/text.hpp"
#include "scan/altered.hpp"
#include "scan/image_file.hpp"
#include "scan/numbering.hpp"

namespace proxtomo {
namespace {

/// The number in a line "KEY= VALUE" of the folder's .info file.
std::optional<double> esrf_fact(const Path& folder, const std::string& key) {
  std::error_code unreadable;
  for (const auto& entry : std::filesystem::directory_iterator(folder, unreadable)) {
    if (entry.path().extension() != ".info" || entry.path().filename().string().starts_with('.')) continue;
    for (const std::string& line : split(lowercase(read_text(entry.path())), "\n")) {
      const std::vector<std::string> sides = split(line, "=");
      if (sides.size() == 2 && trimmed(sides[0]) == key) return parse_number(trimmed(sides[1]));
    }
  }
  return {};
}

std::string small_name(const Path& file) { return lowercase(file.filename()); }
bool is_dark_sum(const Path& file) { return small_name(file).starts_with("darkend"); }
bool is_dark_mean(const Path& file) {
  return small_name(file).starts_with("dark.edf") || small_name(file).starts_with("darkhst");
}
bool is_flat_mean(const Path& file) { return small_name(file).starts_with("refhst"); }

/// How many frames were added up in a `darkend`, of which the folder has `count`.
double frames_summed(const Path& file, Index count) {
  if (const auto stated = image_format(file) == "EDF" ? edf_number(file, "no_summed") : std::nullopt)
    return std::max(1.0, *stated);
  const double planned = esrf_fact(absolute(file).parent_path(), "dark_n").value_or(1);
  return count < planned ? planned : 1;
}

}  // namespace

void add_field_files(Stack& stack, std::vector<Path> files, Index position) {
  if (std::ranges::any_of(files, is_dark_mean)) std::erase_if(files, is_dark_sum);
  // The frames themselves also give the camera's gain, which their mean does not.
  if (!std::ranges::all_of(files, is_flat_mean)) std::erase_if(files, is_flat_mean);
  const Index sums = std::ranges::count_if(files, is_dark_sum);
  for (const Path& file : files) {
    const auto source = image_source(file);
    const double summed = is_dark_sum(file) ? frames_summed(file, sums * source->layout().frames) : 1;
    stack.add_all(summed > 1 ? scaled(source, 1 / summed) : source, position);
  }
}

void read_esrf_info(const Path& folder, Scan& scan, Notes& notes) {
  const std::optional<double> planned = esrf_fact(folder, "tomo_n"), range = esrf_fact(folder, "scanrange");
  if (!planned || !range || *planned < 2 || *range == 0) return;
  std::vector<Index> numbers = numbering_of(scan.views.files()).counter;
  if (std::ssize(numbers) != scan.views.size()) numbers = indices({0, scan.views.size()});
  // The way back stops at each quarter turn. It may or may not start with a view at the very end.
  const double extra = numbers.back() + 1 - *planned, quarters = std::round(std::abs(*range) / 90);
  const double last = extra == quarters && extra > 1 ? *planned - 1 : *planned;
  scan.return_views = std::ranges::count_if(numbers, [&](Index number) { return number > last; });
  scan.planned_views = planned;
  scan.angle_unit = "degrees";
  for (const Index number : numbers) scan.angles.push_back(number * *range / *planned);
  notes.infer("angle-source", "by its .info file, the scan has {} steps over {} degrees (--angles)", *planned,
              *range);
}

}  // namespace proxtomo
