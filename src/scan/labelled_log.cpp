#include "scan/labelled_log.hpp"

#include <map>

#include "base/error.hpp"
#include "base/text.hpp"
#include "scan/titles.hpp"
#include "scan/units.hpp"

namespace proxtomo {
namespace {

struct LogLine {
  std::vector<std::string> labels, units;
  std::vector<double> values;
};

/// A label is the words since the last number, or since a mark that parts fields. A word that follows a
/// number and names a unit of angle belongs to that number.
LogLine split_log_line(std::string line) {
  for (size_t i = 1; i + 1 < line.size(); ++i) {
    const auto is_digit = [&](size_t at) { return std::isdigit(static_cast<unsigned char>(line[at])) != 0; };
    if (line[i] == ',' && is_digit(i - 1) && is_digit(i + 1)) line[i] = '.';
  }
  LogLine found;
  std::string label;
  for (const std::string& word : split(line, " \t:=,;|\"'{}")) {
    const size_t end = word.find_last_of("0123456789") + 1;
    const std::optional<double> value =
        parse_number(end < word.size() && degrees_in(word.substr(end)) ? word.substr(0, end) : word);
    if (value) {
      found.labels.push_back(std::exchange(label, ""));
      found.units.push_back(angle_unit_in(fmt::format("{} {}", found.labels.back(), word)));
      found.values.push_back(*value);
    } else if (label.empty() && !found.units.empty() && degrees_in(word)) {
      found.units.back() = word;
    } else if (!word.empty()) {
      // Dates and names of files change from line to line.
      label = end > 0 && word.find_first_of("._-/") != std::string::npos
                  ? ""
                  : trimmed(fmt::format("{} {}", label, word));
    }
  }
  return found;
}

}  // namespace

std::optional<AngleList> read_labelled_log(const std::string& text, const std::string& noun) {
  constexpr size_t kLeastLines = 3;
  // A header or a flat has its own kind of line, so the views are those of the commonest.
  std::map<std::pair<std::string, std::string>, std::pair<AngleList, std::string>> kinds;
  size_t lines = 0;
  for (const std::string& line : split(text, "\n")) {
    const LogLine parts = split_log_line(line.substr(0, line.find('#')));
    lines += parts.values.empty() ? 0 : 1;
    const std::optional<TitledColumn> titled = titled_column(parts.labels, noun);
    if (!titled) continue;
    const std::string& label = parts.labels[titled->column];
    auto& [list, doubt] = kinds[{titled->column > 0 ? parts.labels[titled->column - 1] : "", label}];
    list.values.push_back(parts.values[titled->column]);
    list.unit = parts.units[titled->column];
    list.title = label;
    // As in "angle 7: 10.5".
    const bool is_numbered = titled->column + 1 < parts.labels.size() &&
                             parts.labels[titled->column + 1].empty() &&
                             list.values.back() - list.values[0] == list.values.size() - 1.0;
    doubt = is_numbered || std::ranges::count(parts.labels, label) > 1
                ? fmt::format("two numbers on a line have the label '{}'. Give the right one the label '{}'",
                              label, best_title(noun))
                : titled->doubt;
  }
  const auto commonest =
      std::ranges::max_element(kinds, {}, [](const auto& kind) { return kind.second.first.values.size(); });
  if (commonest == kinds.end() || commonest->second.first.values.size() < std::max(kLeastLines, lines / 8))
    return {};
  if (!commonest->second.second.empty()) reject("{}", commonest->second.second);
  return commonest->second.first;
}

}  // namespace proxtomo
