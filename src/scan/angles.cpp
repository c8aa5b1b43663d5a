#include "scan/angles.hpp"

#include <array>
#include <functional>

#include "base/error.hpp"
#include "base/text.hpp"

namespace proxtomo {
namespace {

using Fields = std::vector<std::string>;

bool contains(const std::string& text, std::string_view part) { return text.find(part) != std::string::npos; }

std::string unit_in(const std::string& text) {
  return contains(text, "deg") || contains(text, "\u00B0") ? "degrees"
         : contains(text, "rad")                           ? "radians"
                                                           : "";
}

/// Splits at `separators` outside double quotes, and as a rule drops empty fields.
Fields fields_of(const std::string& line, std::string_view separators, bool keeps_empty = false) {
  Fields fields(1);
  bool quoted = false;
  for (const char c : line) {
    quoted ^= c == '"';
    if (!quoted && separators.find(c) != std::string_view::npos) {
      fields.emplace_back();
    } else if (std::string_view("\"'[]()").find(c) == std::string_view::npos) {
      fields.back() += c;
    }
  }
  if (!keeps_empty) std::erase_if(fields, [](const std::string& field) { return trimmed(field).empty(); });
  return fields;
}

std::optional<double> angle_in(std::string field) {
  for (const char* unit : {"\u00B0", "\xB0", "degrees", "deg", "radians", "rad"})
    field = replaced(field, unit, "");
  return parse_number(replaced(field, ",", "."));
}

/// Whether the column of these rows counts up by one, from 0 or 1.
bool is_index(const std::vector<Fields>& rows, size_t column) {
  const double first = angle_in(rows[0][column]).value_or(kNaN);
  for (size_t i = 0; i < rows.size(); ++i) {
    if (angle_in(rows[i][column]) != first + static_cast<double>(i)) return false;
  }
  return first == 0 || first == 1;
}

/// "1,5" on each line is one number, unless the lines are "index,angle".
bool has_decimal_commas(const Fields& lines) {
  const std::string text = joined(lines, "\n");
  if (contains(text, ".") || lines.size() < 2)
    return !contains(text, ".") && (contains(text, ";") || contains(text, "\t"));
  if (contains(text, ";") || contains(text, "\t")) return true;
  std::vector<Fields> rows;
  for (const std::string& line : lines) {
    if (std::ranges::count(line, ',') > 1 || contains(line, ", ") || line.ends_with(',')) return false;
    rows.push_back(fields_of(line, ","));
  }
  const auto rises = [&](const Fields& a, const Fields& b) { return angle_in(a[1]) < angle_in(b[1]); };
  const bool pairs = std::ranges::all_of(rows, [](const Fields& row) { return row.size() == 2; });
  return !(pairs && is_index(rows, 0) && std::ranges::adjacent_find(rows, std::not_fn(rises)) == rows.end());
}

/// The column that holds the angles, if the rows are a table and not just a wrapped list.
std::optional<size_t> angle_column(const std::vector<Fields>& rows, const std::string& titles,
                                   const std::string& noun) {
  const bool is_title_in_words = titles.find_first_of(",;\t") == std::string::npos;
  const Fields header = fields_of(titles, is_title_in_words ? " " : ",;\t");
  const size_t width = rows[0].size();
  const auto is_short = [&](const Fields& row) { return row.size() < header.size(); };
  const auto titled = std::ranges::find_if(header, [&](const std::string& title) {
    return contains(title, noun) || (noun == "angle" && contains(title, "theta"));
  });
  if (titled != header.end() && titled != header.begin() && rows.size() > 2 && is_index(rows, 0) &&
      !is_title_in_words && std::ranges::any_of(rows, is_short)) {
    reject("the column '{}' has no value in row {}. Fill it in", trimmed(*titled),
           std::ranges::find_if(rows, is_short) - rows.begin() + 1);
  }
  if (rows.size() < 2 || std::ranges::any_of(rows, [&](const Fields& row) { return row.size() != width; }))
    return {};
  if (titled != header.end() && header.size() == width) return titled - header.begin();
  return width == 2 && (is_index(rows, 0) || !angle_in(rows[0][0])) ? std::optional<size_t>(1) : std::nullopt;
}

/// Where in a header the `noun` is: a title that starts with it wins over one that only has it.
std::optional<size_t> titled_column(const Fields& titles, const std::string& noun) {
  const auto rank = [&](const std::string& title) {
    const std::string name = replaced(trimmed(title), noun == "angle" ? "theta" : noun, noun);
    return name == noun ? 0 : name.starts_with(noun) ? 1 : contains(name, noun) ? 2 : 3;
  };
  const auto best = std::ranges::min_element(titles, {}, rank);
  // "Angles in degrees" and "angle, deg" are captions of a list.
  const auto is_caption = [](const std::string& title) {
    return std::ranges::count(std::array{"in", "of", "list", "deg", "degrees", "rad", "radians"},
                              trimmed(title)) > 0;
  };
  if (titles.size() < 2 || rank(*best) == 3 || std::ranges::any_of(titles, is_caption)) return {};
  return best - titles.begin();
}

/// One column of a table such as a log, whose other columns may hold anything. Its header may be a comment.
std::optional<AngleList> read_table(Fields lines, const std::string& noun) {
  std::ranges::transform(lines, lines.begin(), trimmed);
  std::erase(lines, "");
  const auto is_comment = [](const std::string& line) { return line[0] == '#' || line[0] == '%'; };
  for (auto header = lines.begin(); header != lines.end() && header - lines.begin() < 100; ++header) {
    const size_t mark =
        header->find_first_of(";\t") != std::string::npos ? header->find_first_of(";\t") : header->find(',');
    const std::string separators = mark == std::string::npos ? " \t" : header->substr(mark, 1);
    const auto cells = [&](const std::string& line) {
      return fields_of(line, separators, separators.size() == 1);
    };
    const std::string words = header->substr(std::min(header->size(), header->find_first_not_of("#% ")));
    const Fields titles =
        cells(separators.size() == 1 ? words : replaced(replaced(words, " (", "("), " [", "["));
    const auto column = titled_column(titles, noun);
    if (!column) continue;
    AngleList list{{}, unit_in(titles[*column])};
    bool is_table = true;
    for (auto line = header + 1; line != lines.end() && is_table; ++line) {
      if (is_comment(*line)) continue;
      const Fields row = cells(*line);
      // A remark at the end may be missing, or have spaces.
      const bool fits = row.size() > *column && (row.size() == titles.size() ||
                                                 (*column + 1 < titles.size() &&
                                                  (row.size() < titles.size() || !angle_in(row.back())) &&
                                                  row.size() + 1 >= titles.size()));
      const auto value = fits ? angle_in(row[*column]) : std::nullopt;
      is_table = value.has_value();
      list.values.push_back(value.value_or(0));
      if (is_table && list.unit.empty()) list.unit = unit_in(row[*column]);
    }
    for (auto line = lines.begin(); line != header && list.unit.empty(); ++line)
      list.unit = contains(*line, noun) ? unit_in(*line) : "";
    if (is_table && list.values.size() > 1) return list;
  }
  return {};
}

}  // namespace

std::optional<std::pair<double, double>> parse_interval(const std::string& text) {
  const Fields ends = split(text, ":");
  const auto first = parse_number(ends.front()), last = parse_number(ends.back());
  return ends.size() == 2 && first && last ? std::optional(std::pair(*first, *last)) : std::nullopt;
}

AngleList parse_angle_list(const std::string& text, const std::string& noun) {
  if (auto table = read_table(split(lowercase(text), "\n"), noun)) return *table;
  AngleList list{{}, unit_in(lowercase(text))};
  Fields lines;
  std::string titles;
  for (const std::string& whole : split(lowercase(text), "\n")) {
    const std::string line = trimmed(whole.substr(0, std::min(whole.find_first_of("#%"), whole.find("//"))));
    const Fields words = fields_of(line, ",; \t");
    if (words.empty()) continue;
    if (lines.empty() &&
        std::ranges::none_of(words, [](const std::string& word) { return angle_in(word).has_value(); })) {
      titles = line;
    } else {
      lines.push_back(line);
    }
  }
  if (lines.empty()) return list;
  const bool comma_is_decimal = has_decimal_commas(lines);
  std::vector<Fields> rows;
  for (const std::string& line : lines) {
    rows.push_back(fields_of(line, comma_is_decimal ? "; \t" : ",; \t"));
    std::erase_if(rows.back(), [](const std::string& word) {
      return !unit_in(word).empty() && !angle_in(word) && word.size() < 8;
    });
  }
  std::erase_if(rows, [](const Fields& row) { return row.empty(); });
  if (rows.empty()) return list;
  const auto column = angle_column(rows, titles, noun);
  for (const Fields& row : rows) {
    for (const std::string& field : column ? Fields{row[*column]} : row) {
      const auto value = angle_in(field);
      if (!value) reject("'{}' is not a number. Write one {} a line", field, noun);
      list.values.push_back(*value);
    }
  }
  return list;
}

AngleList read_number_list(const Path& file, const std::string& noun) {
  const std::string text = with_plain_spaces(read_text(file));
  try {
    return parse_angle_list(text, noun);
  } catch (const InputError& error) {
    reject("in {}, {}", file.string(), error.what());
  }
}

std::vector<double> to_radians(std::vector<double> angles, const std::string& unit, Notes& notes) {
  std::string known = unit_in(lowercase(unit));
  if (known.empty()) {
    const auto [least, most] = std::ranges::minmax(angles);
    const double span = most - least, step = span / (angles.size() - 1),
                 first_step = std::abs(angles[1] - angles[0]);
    // Whole half turns, with or without the end view; or the golden angle of a half or a full turn.
    const bool half_turns = std::min(std::abs(std::remainder(span, kPi)),
                                     std::abs(std::remainder(span + step, kPi))) < std::min(step / 4, 0.02);
    const bool golden = std::abs(first_step - kPi / std::numbers::phi) < 1e-4 ||
                        std::abs(first_step - 2 * kPi / square(std::numbers::phi)) < 1e-4;
    known = span < 2.2 * kPi || (span < 120 && half_turns) || golden ? "radians" : "degrees";
    notes.infer("the angles have no unit and span {:.4g}: taking {} (--angle-unit)", span, known);
  }
  if (known == "degrees") std::ranges::transform(angles, angles.begin(), radians);
  return angles;
}

}  // namespace proxtomo
