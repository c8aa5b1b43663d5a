#include "scan/view_angles.hpp"

#include <set>

#include "base/error.hpp"
#include "base/text.hpp"
#include "scan/angles.hpp"
#include "scan/field_times.hpp"
#include "scan/numbering.hpp"

namespace proxtomo {
namespace {

/// The numbers in the names of the views' files, if each view has a file of its own.
Numbering numbering_of_views(const Scan& scan) {
  const std::vector<Path> files = scan.views.files();
  return std::ssize(files) == scan.views.size() && scan.views.layout().frames == 1 ? numbering_of(files)
                                                                                   : Numbering{};
}

void drop_return_views(Scan& scan, Notes& notes) {
  if (scan.return_views == 0 || scan.return_views + 2 > scan.views.size()) return;
  const std::vector<Index> kept = indices({0, scan.views.size() - scan.return_views});
  scan.views = scan.views.only(kept);
  scan.angles = picked(scan.angles, kept);
  if (!scan.times.empty()) scan.times = picked(scan.times, kept);
  for (auto& [name, values] : scan.translations) values = picked(values, kept);
  notes.infer("return-views", "leaving out the last {}, taken on the stage's way back",
              counted(scan.return_views, "view"));
}

/// Leaves a slot empty for each number that the files pass over and that no flat or dark has.
void find_slots(Scan& scan, const Numbering& numbering, Notes& notes) {
  scan.slots = indices({0, scan.views.size()});
  const std::vector<Index>& numbers = numbering.counter;
  if (numbers.empty() || !std::ranges::is_sorted(numbers)) return;
  const std::vector<Index> of_fields = numbers_shared_with(numbers, scan);
  std::vector<Index> slots{0}, gaps_at;
  std::set<Index> gap_sizes, gap_spacings;
  for (Index view = 1; view < std::ssize(numbers); ++view) {
    const auto lies_between = [&](Index number) {
      return number > numbers[view - 1] && number < numbers[view];
    };
    Index lost = (numbers[view] - numbers[view - 1]) / numbering.step - 1;
    if (lost > 0) lost -= std::ranges::count_if(of_fields, lies_between);
    slots.push_back(slots.back() + 1 + std::max<Index>(lost, 0));
    if (lost <= 0) continue;
    gap_sizes.insert(lost);
    gap_spacings.insert(view - (gaps_at.empty() ? 0 : gaps_at.back()));
    gaps_at.push_back(view);
  }
  if (gaps_at.empty()) return;
  // Gaps that come like clockwork held flats, and very wide ones part two series.
  const Index lost = slots.back() + 1 - scan.views.size();
  const bool is_by_design = (gaps_at.size() > 1 && gap_sizes.size() == 1 && gap_spacings.size() == 1) ||
                            3 * lost > scan.views.size();
  if (!is_by_design) scan.slots = slots;
  notes.warn("missing-views", "{} missing, by the gaps in the files' numbers; the first gap follows {}. {}",
             lost == 1 ? "1 file is" : fmt::format("{} files are", lost),
             scan.views.file(gaps_at[0] - 1).filename().string(),
             is_by_design ? "That looks intended, so no angle is passed over. If one should be, list the "
                            "angles in a file for --angles"
                          : "The other views keep their own angles. Copy the lost files again if you can");
}

bool is_monotonic(const std::vector<double>& values) {
  return std::ranges::is_sorted(values) || std::ranges::is_sorted(values, std::greater());
}

/// Angles that were given in another order than the files' go to the files that name them.
std::vector<double> matched_to_names(std::vector<double> given, const std::vector<double>& named) {
  constexpr double kRounding = 0.6;  // degrees: a name may hold no decimals
  if (given.size() != named.size() || (is_monotonic(given) && is_monotonic(named))) return given;
  std::vector<Index> order = indices({0, std::ssize(named)});
  std::ranges::stable_sort(order, {}, [&](Index view) { return named[view]; });
  std::vector<double> sorted = given, matched(given.size());
  if (!is_monotonic(given)) std::ranges::sort(sorted);
  bool are_the_same = true;
  for (size_t rank = 0; rank < order.size(); ++rank) {
    matched[order[rank]] = sorted[rank];
    are_the_same &= std::abs(sorted[rank] - named[order[rank]]) < kRounding;
  }
  return are_the_same || is_monotonic(given) ? matched : given;
}

std::optional<AngleList> listed_angles(const ScanOptions& options, Notes& notes) {
  if (options.angles.empty() || parse_interval(options.angles)) return {};
  if (!exists(Path(options.angles)))
    reject("--angles {} is neither FIRST:LAST nor a file. Write it like 0:180", options.angles);
  return read_number_list(options.angles, "angle", notes);
}

void check_angles(const Scan& scan, const std::string& origin) {
  if (std::ssize(scan.angles) != scan.views.size()) {
    reject_as(Cause::unfinished, "{} has {} for {}. Give one angle a view, or --angles FIRST:LAST", origin,
              counted(std::ssize(scan.angles), "angle"), counted(scan.views.size(), "view"));
  }
  if (!std::ranges::all_of(scan.angles, [](double angle) { return std::abs(angle) < 1e9; }))
    reject("{} has an angle that is not a finite number. Give the angles with --angles", origin);
  if (std::ranges::min(scan.angles) == std::ranges::max(scan.angles))
    reject("all angles in {} are equal. Give the right ones with --angles", origin);
}

}  // namespace

std::vector<double> Scan::even_angles(double first, double last) const {
  return picked(linspace(first, last, slots.back() + 1), slots);
}

void settle_angles(Scan& scan, const ScanOptions& options, Notes& notes) {
  const std::optional<AngleList> list = listed_angles(options, notes);
  const auto interval = parse_interval(options.angles);
  const bool selects = !options.views.empty() || !options.skipped_views.empty();
  const bool user_counts_all = list ? std::ssize(list->values) == scan.views.size() : interval && selects;
  if (!user_counts_all) drop_return_views(scan, notes);

  const Numbering numbering = numbering_of_views(scan);
  const bool has_one_each = list && std::ssize(list->values) == scan.views.size();
  find_slots(scan, has_one_each ? Numbering{} : numbering, notes);
  if (list) {
    const bool lists_lost_views = std::ssize(list->values) == scan.slots.back() + 1;
    scan.angles = matched_to_names(lists_lost_views ? picked(list->values, scan.slots) : list->values,
                                   numbering.degrees);
    scan.angle_unit = list->unit;
  } else if (interval || scan.angles.empty()) {
    scan.angle_unit = "degrees";
    if (interval || scan.angle_range) {
      const auto [first, last] = interval.value_or(std::pair(0.0, scan.angle_range.value_or(0)));
      scan.angles = matched_to_names(scan.even_angles(first, last), numbering.degrees);
    } else if (!numbering.degrees.empty()) {
      scan.angles = numbering.degrees;
      notes.infer("angle-source", "the files' names hold the angles, from {:g} to {:g} degrees (--angles)",
                  std::ranges::min(scan.angles), std::ranges::max(scan.angles));
    } else {
      notes.warn(
          "no-angles",
          "the scan has no angles: taking 0 to 180 degrees, both ends included. Give them with --angles");
      scan.has_guessed_angles = true;
      scan.angles = scan.even_angles(0, 180);
    }
  }
  check_angles(scan, list ? options.angles : options.input.string());
  scan.angles =
      to_radians(scan.angles, options.angle_unit.empty() ? scan.angle_unit : options.angle_unit, notes);
  if (options.reverses_angles) std::ranges::transform(scan.angles, scan.angles.begin(), std::negate());
}

}  // namespace proxtomo
