#include "scan/field_times.hpp"

#include <map>
#include <set>

#include "base/text.hpp"
#include "scan/frame_names.hpp"
#include "scan/numbering.hpp"

namespace proxtomo {
namespace {

/// For each flat, the number of views that came before it. Empty where a way of telling does not apply.
using Places = std::vector<Index>;

std::vector<Path> file_of_each(const Stack& stack) {
  std::vector<Path> files;
  for (const Index frame : indices({0, stack.size()})) files.push_back(absolute(stack.file(frame)));
  return files;
}

std::string with_folder(const Path& file) { return (file.parent_path().filename() / file.stem()).string(); }

/// Flat_Before and Flat_After, as names of files or of folders.
Places by_words(const std::vector<Path>& flats, const Scan& scan) {
  const std::string of_views = with_folder(absolute(scan.views.file(0)));
  Places places;
  for (const Path& file : flats)
    places.push_back(std::lround(moment_of(with_folder(file), of_views) * scan.views.size()));
  return places;
}

/// flat_0000, view_0010 ... view_0189, flat_0190.
Places by_shared_counter(const std::vector<Path>& flats, const Scan& scan) {
  const std::vector<Index> views = numbering_of(scan.views.files()).counter;
  if (views.empty() || numbers_shared_with(views, scan).empty()) return {};
  Places places;
  for (const Path& file : flats)
    places.push_back(std::ranges::lower_bound(views, whole_numbers_in(file).back()) - views.begin());
  return places;
}

/// ref0003_0900 and refHST0900 were taken after 900 views.
Places by_mark(const std::vector<Path>& flats, const Scan& scan) {
  constexpr Index kLeastViewsBetween = 8;
  const Index views = scan.views.size();
  for (size_t from_end = 1; from_end <= 2; ++from_end) {
    Places marks;
    for (const Path& file : flats) {
      const std::vector<Index> numbers = whole_numbers_in(file);
      if (numbers.size() < from_end) return {};
      marks.push_back(numbers[numbers.size() - from_end]);
    }
    const std::set<Index> distinct(marks.begin(), marks.end());
    const Index first = *distinct.begin(), last = *distinct.rbegin();
    if (first <= 1 && 2 * last >= views && last <= views + 1 &&
        kLeastViewsBetween * (std::ssize(distinct) - 1) <= last)
      return marks;
  }
  return {};
}

/// flat1_000 and flat2_000, or two folders: such series are taken to be evenly spread over the scan.
Places by_series(const std::vector<Path>& flats, const Scan& scan) {
  std::map<std::string, Index> series;
  Places places;
  for (const Path& file : flats) {
    std::string name = (file.parent_path() / file.stem()).string();
    name.erase(name.find_last_not_of("0123456789") + 1);
    places.push_back(series.emplace(name, series.size()).first->second);
  }
  // A name for each frame, as with a time of day in it, marks no series.
  if (series.size() < 2 || 2 * series.size() > flats.size()) return {};
  for (Index& place : places) place = place * scan.views.size() / (std::ssize(series) - 1);
  return places;
}

}  // namespace

std::vector<Index> numbers_shared_with(const std::vector<Index>& views, const Scan& scan) {
  const std::set<Index> taken(views.begin(), views.end());
  const Index fields = scan.flats.size() + scan.darks.size();
  std::vector<Index> shared;
  for (const Stack* stack : {&scan.flats, &scan.darks}) {
    std::set<Index> numbers;
    for (const Path& file : stack->files()) {
      const std::vector<Index> own = whole_numbers_in(file);
      if (!own.empty() && !taken.contains(own.back()) && own.back() >= *taken.begin() - 2 * fields &&
          own.back() <= *taken.rbegin() + 2 * fields)
        numbers.insert(own.back());
    }
    if (std::ssize(numbers) == stack->size()) {
      shared.insert(shared.end(), numbers.begin(), numbers.end());
    } else if (stack == &scan.flats) {
      return {};
    }
  }
  return shared;
}

void time_flats_by_name(Scan& scan, Notes& notes) {
  const auto is_timed = [&](Index frame) { return scan.flats.position(frame) != 0; };
  if (scan.flats.files().size() < 2 || scan.views.files().empty() ||
      std::ranges::any_of(indices({0, scan.flats.size()}), is_timed))
    return;
  const std::vector<Path> flats = file_of_each(scan.flats);
  for (const auto way : {by_words, by_shared_counter, by_mark, by_series}) {
    const Places places = way(flats, scan);
    const std::set<Index> distinct(places.begin(), places.end());
    if (distinct.size() < 2) continue;
    scan.flats.place(places);
    notes.infer(
        "flat-times",
        "by their names, the flats were taken at {} points of the scan: weighing them by time (--fields)",
        distinct.size());
    return;
  }
}

}  // namespace proxtomo
