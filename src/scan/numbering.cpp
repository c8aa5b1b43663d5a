#include "scan/numbering.hpp"

#include <map>
#include <set>

#include "base/text.hpp"

namespace proxtomo {
namespace {

/// A number in a name, with the text on either side of it.
struct NamedNumber {
  std::string before, digits, after;
};

/// Without the extensions, such as ".edf.gz".
std::string bare_name(const Path& file) {
  return lowercase((lowercase(file.extension()) == ".gz" ? file.stem() : file).stem());
}

/// "12.5" and "12p5" are one number.
std::vector<NamedNumber> numbers_in(const std::string& name) {
  constexpr const char* kDigits = "0123456789";
  std::vector<NamedNumber> found;
  for (size_t end = 0, first = 0; (first = name.find_first_of(kDigits, end)) != std::string::npos;) {
    const size_t last_end = end;
    end = std::min(name.size(), name.find_first_not_of(kDigits, first));
    if (end + 1 < name.size() && (name[end] == '.' || name[end] == 'p') &&
        std::isdigit(static_cast<unsigned char>(name[end + 1])) != 0)
      end = std::min(name.size(), name.find_first_not_of(kDigits, end + 1));
    found.push_back({name.substr(last_end, first - last_end),
                     replaced(name.substr(first, end - first), "p", "."), name.substr(end)});
  }
  return found;
}

/// The number in one place of every name.
struct NumberField {
  std::vector<double> values;
  bool is_whole = true, is_signed = false, says_degrees = false, says_time = false;
};

/// A minus is a sign only where other names lack it. Nothing if the names differ in some other way.
std::optional<NumberField> number_field(const std::vector<std::vector<NamedNumber>>& names, size_t place) {
  std::set<std::string> leads;
  for (const auto& name : names) leads.insert(name[place].before);
  std::string minus;
  for (const std::string& lead : leads) {
    for (const std::string_view mark : {"-", "m", "n", "neg", "minus"}) {
      if (lead.ends_with(mark) && lead.size() > minus.size()) minus = lead;
    }
  }
  NumberField field{.is_signed = leads.size() > 1};
  if (field.is_signed && (minus.empty() || leads.size() > 3)) return {};
  for (const auto& name : names) {
    const auto& [before, digits, after] = name[place];
    field.values.push_back(parse_number(digits).value_or(0) * (field.is_signed && before == minus ? -1 : 1));
    field.is_whole &= digits.find('.') == std::string::npos;
    const std::string unit = split(after, "_- 0123456789")[0];
    field.says_degrees |= unit.starts_with("deg");
    field.says_time |= unit == "s" || unit == "ms" || unit == "sec";
  }
  return field;
}

/// The step of a counter: no two files share a number, and few numbers are passed over. 0 for anything else.
Index counting_step(std::vector<double> values) {
  constexpr double kLargestCount = 1e15, kLeastRegular = 0.7;
  std::ranges::sort(values);
  if (values.back() > kLargestCount) return 0;
  std::vector<Index> steps;
  for (size_t i = 1; i < values.size(); ++i) steps.push_back(std::lround(values[i] - values[i - 1]));
  const Index step = std::ranges::min(steps);
  const bool counts = step > 0 && std::ranges::count(steps, step) >= kLeastRegular * steps.size() &&
                      std::ranges::all_of(steps, [&](Index other) { return other % step == 0; });
  return counts ? step : 0;
}

bool holds_angles(const NumberField& field) {
  constexpr double kLeastSpan = 90, kMostSpan = 730;
  const double span = std::ranges::max(field.values) - std::ranges::min(field.values);
  return field.says_degrees ? span > 0
                            : (!field.is_whole || field.is_signed) && !field.says_time &&
                                  span >= kLeastSpan && span <= kMostSpan;
}

using Runs = std::vector<std::vector<Path>>;

Runs split_at_leaps(const std::vector<Path>& files) {
  // Longer numbers are times, which leap at each hour.
  constexpr Index kLargestCounter = 99999;
  const Numbering numbering = numbering_of(files);
  const std::vector<Index>& counter = numbering.counter;
  if (!std::ranges::is_sorted(counter) || counter.empty() || counter.back() > kLargestCounter) return {files};
  Runs runs{{files[0]}};
  for (size_t i = 1; i < files.size(); ++i) {
    if (counter[i] - counter[i - 1] > numbering.step * std::ssize(files)) runs.emplace_back();
    runs.back().push_back(files[i]);
  }
  return runs;
}

}  // namespace

Numbering numbering_of(const std::vector<Path>& files) {
  std::vector<std::vector<NamedNumber>> names;
  for (const Path& file : files) {
    names.push_back(numbers_in(bare_name(file)));
    if (names.back().size() != names[0].size()) return {};
  }
  Numbering found;
  for (size_t place = 0; files.size() > 2 && place < names[0].size(); ++place) {
    const std::optional<NumberField> field = number_field(names, place);
    if (!field) return {};
    if (holds_angles(*field)) {
      if (found.degrees.empty() || field->says_degrees) found.degrees = field->values;
    } else if (const Index step = field->is_whole ? counting_step(field->values) : 0; step > 0) {
      found.counter.assign(field->values.begin(), field->values.end());
      found.step = step;
    }
  }
  return found;
}

std::string form_of_name(const Path& file) {
  std::string form, rest = bare_name(file);
  for (NamedNumber& number : numbers_in(rest)) {
    for (const std::string_view word : {"neg", "minus"}) {
      if (number.before.ends_with(word)) number.before.resize(number.before.size() - word.size());
    }
    form += number.before.substr(0, number.before.find_last_not_of("+-mnp") + 1) + "#";
    rest = number.after;
  }
  return form + rest + lowercase(file.extension());
}

Runs runs_of_numbers(const std::vector<Path>& files) {
  std::vector<std::vector<double>> places;
  for (const Path& file : files) {
    const std::vector<NamedNumber> numbers = numbers_in(bare_name(file));
    places.resize(numbers.size());
    for (size_t i = 0; i < numbers.size(); ++i)
      places[i].push_back(parse_number(numbers[i].digits).value_or(0));
  }
  const auto kinds_in = [](const std::vector<double>& values) {
    return std::set(values.begin(), values.end()).size();
  };
  const auto counter = std::ranges::max_element(places, {}, kinds_in);
  std::map<std::vector<double>, std::vector<Index>> by_label;
  std::vector<std::vector<double>> labels;
  for (auto place = places.begin(); place != places.end(); ++place) {
    if (place == counter || kinds_in(*place) == 1) continue;
    // A number with many values is a time or an angle. A small one after the counter counts a view's
    // exposures.
    if (8 * kinds_in(*place) <= files.size() && (place < counter || std::ranges::max(*place) > 9))
      labels.push_back(*place);
  }
  for (const Index file : indices({0, std::ssize(files)})) {
    std::vector<double> label(labels.size());
    std::ranges::transform(labels, label.begin(), [&](const auto& values) { return values[file]; });
    by_label[label].push_back(file);
  }
  // Under a true label the counter starts again, or nothing else changes. Hours and minutes are none.
  const auto start_of = [&](const auto& part) {
    return std::max(1.0, std::ranges::min(picked(*counter, part.second)));
  };
  const bool starts_again = !labels.empty() && std::ranges::all_of(by_label, [&](const auto& part) {
    return start_of(part) == start_of(*by_label.begin());
  });
  const bool is_only_change =
      labels.size() == 1 && kinds_in(*counter) == files.size() && by_label.size() <= 4 &&
      std::ranges::count_if(places, [&](const auto& values) { return kinds_in(values) > 1; }) == 2;
  if (!starts_again && !is_only_change) return split_at_leaps(files);
  Runs runs;
  for (const auto& [label, members] : by_label)
    std::ranges::move(split_at_leaps(picked(files, members)), std::back_inserter(runs));
  return runs;
}

std::vector<Path> in_order_of_taking(const std::vector<Path>& files) {
  const Numbering numbering = numbering_of(files);
  std::vector<Index> order = indices({0, std::ssize(files)});
  if (!numbering.counter.empty()) {
    std::ranges::sort(order, {}, [&](Index file) { return numbering.counter[file]; });
  } else if (!numbering.degrees.empty()) {
    std::ranges::stable_sort(order, {}, [&](Index file) { return numbering.degrees[file]; });
  }
  return picked(files, order);
}

std::vector<Index> whole_numbers_in(const Path& file) {
  std::vector<Index> numbers;
  for (const NamedNumber& number : numbers_in(bare_name(file)))
    numbers.push_back(static_cast<Index>(std::min(1e15, parse_number(number.digits).value_or(0))));
  return numbers;
}

}  // namespace proxtomo
