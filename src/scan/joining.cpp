#include "scan/joining.hpp"

#include <ctime>

#include "base/error.hpp"
#include "base/text.hpp"

namespace proxtomo {
namespace {

void require_alike(const NamedScan& first, const NamedScan& other, const std::string& cure) {
  const Scan &a = first.scan, &b = other.scan;
  const bool are_entries = a.input == b.input;
  const auto refuse = [&](const std::string& difference) {
    reject("{} and {} cannot be joined: {}. {}", first.name, other.name, difference, cure);
  };
  if (a.rows() != b.rows() || a.columns() != b.columns())
    refuse(fmt::format("their views have {} x {} and {} x {} pixels", a.rows(), a.columns(), b.rows(),
                       b.columns()));
  if (a.pixel_size && b.pixel_size && std::abs(*a.pixel_size / *b.pixel_size - 1) > 1e-3)
    refuse(fmt::format("their pixels have {:.4g} and {:.4g} microns", *a.pixel_size, *b.pixel_size));
  // Names may count the scans.
  const auto letters = [](std::string name) {
    std::erase_if(name, [](unsigned char c) { return std::isdigit(c) != 0; });
    return name;
  };
  if (are_entries && !a.sample.empty() && !b.sample.empty() && letters(a.sample) != letters(b.sample))
    refuse(fmt::format("their samples are {} and {}", abridged(a.sample), abridged(b.sample)));
  if (!a.flats.empty() && !b.flats.empty() && a.flat_exposure != b.flat_exposure)
    refuse("their flats were not exposed alike");
}

/// Of each view. A scan that records no end is taken to last until the next one may begin.
std::vector<double> times_of(const std::vector<NamedScan>& parts) {
  std::vector<double> times, gaps;
  for (size_t i = 1; i < parts.size(); ++i)
    gaps.push_back(parts[i].scan.began.value_or(kNaN) - parts[i - 1].scan.began.value_or(kNaN));
  if (!std::ranges::all_of(gaps, [](double gap) { return gap > 0; })) return {};
  for (const auto& [name, scan] : parts) {
    const double began = scan.began.value_or(0), views = scan.views.size(),
                 lasted = scan.ended > began ? *scan.ended - began : std::ranges::min(gaps);
    for (const Index view : indices({0, scan.views.size()}))
      times.push_back(
          began + (scan.times.empty() ? lasted * (view + 0.5) / views : scan.times[view] - scan.times[0]));
  }
  return times;
}

template <class T>
void extend(std::vector<T>& values, const std::vector<T>& more) {
  values.insert(values.end(), more.begin(), more.end());
}

/// A field's position stays among its own scan's views.
void add_frames(Stack& all, Stack frames, Range views) {
  frames.renumber([&](Index position) { return std::min(views.begin + position, views.end - 1); });
  all.append(frames);
}

}  // namespace

Scan joined_scan(std::vector<NamedScan> parts, const std::string& cure, Notes& notes) {
  std::vector<std::string> inputs;
  for (const NamedScan& part : parts) {
    require_alike(parts[0], part, cure);
    inputs.push_back(part.name);
  }
  if (std::ranges::all_of(parts, [](const NamedScan& part) { return part.scan.began.has_value(); }))
    std::ranges::stable_sort(parts, {}, [](const NamedScan& part) { return part.scan.began; });
  Scan all = parts[0].scan;
  all.views = all.flats = all.darks = all.darks_of_flats = all.as_stored = {};
  all.angles = all.monitor = all.monitor_of_flats = {};
  all.view_numbers = all.slots = {};
  all.translations.clear();
  all.views_in_file = 0;
  // The last scan is the one that may still be on its way.
  all.planned_views.reset();
  all.has_guessed_parts =
      std::ranges::all_of(parts, [](const NamedScan& part) { return part.scan.has_guessed_angles; });
  all.has_guessed_angles = false;
  all.times = times_of(parts);
  for (const auto& [name, scan] : parts) {
    const Range views{all.views.size(), all.views.size() + scan.views.size()};
    if (views.begin > 0) all.borders.push_back(views.begin);
    for (Stack Scan::*stack :
         {&Scan::views, &Scan::flats, &Scan::darks, &Scan::darks_of_flats, &Scan::as_stored})
      add_frames(all.*stack, scan.*stack, views);
    if (!scan.flats.empty()) all.flat_exposure = scan.flat_exposure;
    if (scan.planned_views && !scan.has_ended && &scan == &parts.back().scan)
      all.planned_views = views.begin + *scan.planned_views;
    all.part_names.push_back(name);
    all.part_inputs.push_back(std::ranges::find(inputs, name) - inputs.begin());
    for (const auto& [axis, values] : scan.translations) {
      all.translations[axis].resize(views.begin);
      extend(all.translations[axis], values);
    }
    extend(all.angles, scan.angles);
    extend(all.monitor, scan.monitor);
    extend(all.monitor_of_flats, scan.monitor_of_flats);
    for (const Index number : scan.view_numbers) all.view_numbers.push_back(all.views_in_file + number);
    all.views_in_file += scan.views_in_file;
  }
  // A reader drops a translation that is all zeros.
  for (auto& [axis, values] : all.translations) values.resize(all.views.size());
  if (std::ssize(all.monitor) != all.views.size()) all.monitor.clear();
  if (std::ssize(all.monitor_of_flats) != all.flats.size()) all.monitor_of_flats.clear();
  notes.infer("joined", "{} are joined, from {} to {}, {}", counted(std::ssize(parts), "scan"), parts[0].name,
              parts.back().name, all.times.empty() ? "with no recorded times" : "by their recorded times");
  return all;
}

std::optional<double> parse_time(const std::string& text) {
  std::tm date{};
  const std::string plain = replaced(trimmed(text), "T", " ");
  const char* rest = strptime(plain.c_str(), "%Y-%m-%d %H:%M:%S", &date);
  if (rest == nullptr) return {};
  char* zone = nullptr;
  const double fraction = *rest == '.' ? std::strtod(rest, &zone) : 0;
  strptime(zone != nullptr ? zone : rest, "%z", &date);
  const auto ahead = static_cast<double>(date.tm_gmtoff);
  return static_cast<double>(timegm(&date)) + fraction - ahead;
}

}  // namespace proxtomo
