#include "scan/selection.hpp"

#include "base/error.hpp"
#include "base/text.hpp"

namespace proxtomo {

namespace {

/// Those that were taken among the views, and the nearest before and after. Another scan's serve only views
/// that have none of their own.
std::vector<Index> fields_for(const Scan& scan, const Stack& fields, Range views) {
  std::vector<Index> all = indices({0, fields.size()}), own = all;
  std::erase_if(own, [&](Index frame) {
    const Index part = scan.part_with(fields.position(frame));
    return part < scan.part_with(views.begin) || part > scan.part_with(views.end - 1);
  });
  if (!own.empty()) all = own;
  Range near{std::numeric_limits<Index>::min(), std::numeric_limits<Index>::max()};
  for (const Index frame : all) {
    const Index position = fields.position(frame);
    if (position <= views.begin) near.begin = std::max(near.begin, position);
    if (position >= views.end) near.end = std::min(near.end, position);
  }
  std::erase_if(all, [&](Index frame) {
    return fields.position(frame) < near.begin || fields.position(frame) > near.end;
  });
  return all;
}

}  // namespace

void select_views(Scan& scan, const ScanOptions& options, Notes& notes) {
  const Index all = scan.views.size();
  std::vector<Index> kept =
      indices(options.views.empty() ? Range{0, all} : parse_range("views", options.views, all));
  for (const std::string& part :
       options.skipped_views.empty() ? std::vector<std::string>{} : split(options.skipped_views, ",")) {
    const Range skipped = parse_range("skip-views", part, all);
    std::erase_if(kept, [&](Index view) { return view >= skipped.begin && view < skipped.end; });
  }
  scan.view_numbers = indices({0, all});
  scan.views_in_file = all;
  if (std::ssize(kept) == all) return;

  keep_views(scan, kept);
  if (kept.size() < 2 || std::ranges::min(scan.angles) == std::ranges::max(scan.angles))
    reject("--views and --skip-views leave {} and no range of angles. Leave more",
           counted(std::ssize(kept), "view"));
  notes.infer("chosen-views", "using {} of the {} views (--views, --skip-views)", kept.size(), all);
}

void keep_views(Scan& scan, const std::vector<Index>& kept) {
  scan.views = scan.views.only(kept);
  scan.view_numbers = picked(scan.view_numbers, kept);
  for (std::vector<double>* values : {&scan.angles, &scan.monitor, &scan.times}) {
    if (!values->empty()) *values = picked(*values, kept);
  }
  for (auto& [name, values] : scan.translations) values = picked(values, kept);
  // Flats are interpolated by their place among the views.
  const auto place = [&](Index position) { return std::ranges::lower_bound(kept, position) - kept.begin(); };
  for (Stack* fields : {&scan.flats, &scan.darks}) fields->renumber(place);
  std::ranges::transform(scan.borders, scan.borders.begin(), place);
  std::erase_if(scan.borders, [&](Index border) { return border == 0 || border == std::ssize(kept); });
}

Scan part_of(Scan scan, Range views, const std::vector<double>& angles) {
  scan.angles = angles;
  const bool is_whole_part = !scan.borders.empty() && std::ranges::count(scan.parts(), views) > 0;
  scan.has_guessed_angles = scan.has_guessed_parts && is_whole_part;
  const std::vector<Index> flats = fields_for(scan, scan.flats, views);
  if (!scan.monitor_of_flats.empty()) scan.monitor_of_flats = picked(scan.monitor_of_flats, flats);
  Stack nearest = scan.flats.only(flats);
  nearest.renumber([&](Index position) { return position - views.begin; });
  for (Stack* darks : {&scan.darks, &scan.darks_of_flats})
    *darks = darks->only(fields_for(scan, *darks, views));
  keep_views(scan, indices(views));
  scan.flats = nearest;
  if (scan.has_guessed_angles) {
    // Its own numbering, which the guess goes by, was lost in the joining.
    scan.slots = scan.view_numbers = indices({0, views.size()});
    scan.views_in_file = views.size();
  }
  return scan;
}

std::string as_ranges(const std::vector<Index>& numbers, size_t most) {
  std::vector<std::string> runs;
  for (size_t first = 0, end = 0; first < numbers.size() && runs.size() <= most; first = end) {
    for (end = first + 1; end < numbers.size() && numbers[end] == numbers[end - 1] + 1;) ++end;
    runs.push_back(runs.size() == most ? "..." : fmt::format("{}:{}", numbers[first], numbers[end - 1] + 1));
  }
  return joined(runs, ",");
}

}  // namespace proxtomo
