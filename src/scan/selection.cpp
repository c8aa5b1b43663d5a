#include "scan/selection.hpp"

#include "base/error.hpp"
#include "base/text.hpp"

namespace proxtomo {

void select_views(Scan& scan, const ScanOptions& options, Notes& notes) {
  const Index all = scan.views.size();
  std::vector<Index> kept =
      indices(options.views.empty() ? Range{0, all} : parse_range("views", options.views, all));
  for (const std::string& part :
       options.skipped_views.empty() ? std::vector<std::string>{} : split(options.skipped_views, ",")) {
    const Range skipped = parse_range("skip-views", part, all);
    std::erase_if(kept, [&](Index view) { return view >= skipped.begin && view < skipped.end; });
  }
  scan.view_numbers = kept;
  scan.views_in_file = all;
  if (std::ssize(kept) == all) return;
  scan.angles = picked(scan.angles, kept);
  if (kept.size() < 2 || std::ranges::min(scan.angles) == std::ranges::max(scan.angles))
    reject("--views and --skip-views leave {} and no range of angles. Leave more",
           counted(std::ssize(kept), "view"));
  for (auto& [name, values] : scan.translations) values = picked(values, kept);
  if (!scan.monitor.empty()) scan.monitor = picked(scan.monitor, kept);
  scan.views = scan.views.only(kept);
  // Flats are interpolated by their place among the views.
  for (Stack* fields : {&scan.flats, &scan.darks})
    fields->renumber([&](Index position) { return std::ranges::lower_bound(kept, position) - kept.begin(); });
  notes.infer("chosen-views", "using {} of the {} views (--views, --skip-views)", kept.size(), all);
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
