#include "scan/angles.hpp"

#include <array>
#include <functional>

#include "base/error.hpp"
#include "base/text.hpp"
#include "scan/labelled_log.hpp"
#include "scan/titles.hpp"
#include "scan/units.hpp"

namespace proxtomo {
namespace {

using Fields = std::vector<std::string>;

bool contains(const std::string& text, std::string_view part) { return text.find(part) != std::string::npos; }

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
  const size_t end = field.find_last_of("0123456789") + 1;
  if (end < field.size() && degrees_in(field.substr(end))) field.erase(end);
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

/// The column's title, to tell the user. Refuses a column that is in doubt.
std::string accepted_title(const TitledColumn& found, const Fields& titles) {
  if (!found.doubt.empty()) reject("{}", found.doubt);
  return titles.size() > 1 ? trimmed(titles[found.column]) : "";
}

/// The column that holds the numbers, if the rows are a table and not just a wrapped list.
std::optional<size_t> wanted_column(const std::vector<Fields>& rows, const std::string& titles,
                                    const std::string& noun, std::string& title) {
  const bool is_title_in_words = titles.find_first_of(",;\t") == std::string::npos;
  const size_t width = rows[0].size();
  const Fields header =
      is_title_in_words && width == 1 ? Fields{titles} : fields_of(titles, is_title_in_words ? " " : ",;\t");
  const auto is_short = [&](const Fields& row) { return row.size() < header.size(); };
  const auto titled = titled_column(header, noun);
  if (titled && titled->column > 0 && rows.size() > 2 && is_index(rows, 0) && !is_title_in_words &&
      std::ranges::any_of(rows, is_short)) {
    reject("the column '{}' has no value in row {}. Fill it in", trimmed(header[titled->column]),
           std::ranges::find_if(rows, is_short) - rows.begin() + 1);
  }
  if (rows.size() < 2 || std::ranges::any_of(rows, [&](const Fields& row) { return row.size() != width; }))
    return {};
  if (titled && header.size() == width) {
    title = accepted_title(*titled, header);
    return titled->column;
  }
  return width == 2 && (is_index(rows, 0) || !angle_in(rows[0][0])) ? std::optional<size_t>(1) : std::nullopt;
}

/// "Angles in degrees" and "angle, deg" are captions of a list, and no row of titles.
bool is_caption(const Fields& titles) {
  return titles.size() < 2 || std::ranges::any_of(titles, [](const std::string& title) {
           return std::ranges::count(std::array{"in", "of", "list", "deg", "degrees", "rad", "radians"},
                                     trimmed(title)) > 0;
         });
}

/// A spreadsheet's accounting format writes -0.70 as (0.70).
std::string with_minus_signs(const std::string& text) {
  const auto parts_fields = [](char c) { return contains(" \t\n,;\"'", {&c, 1}); };
  Fields lines = split(text, "\n");
  Index bracketed = 0, plain = 0;
  bool has_commas = false;
  for (std::string& line : lines) {
    for (size_t i = 0; i < line.size() && line[i] != '#' && line[i] != '%'; ++i) {
      const size_t end = line[i] == '(' ? line.find_first_not_of("0123456789., ", i + 1) : std::string::npos;
      if (end == std::string::npos || line[end] != ')' || (i > 0 && !parts_fields(line[i - 1])) ||
          !angle_in(line.substr(i + 1, end - i - 1))) {
        plain += std::isdigit(static_cast<unsigned char>(line[i])) != 0 ? 1 : 0;
        continue;
      }
      const std::string digits = trimmed(line.substr(i + 1, end - i - 1));
      line.replace(i, end + 1 - i, "-" + digits);
      i += digits.size();
      has_commas |= contains(digits, ",");
      ++bracketed;
    }
  }
  if (plain > 0 || bracketed == 0) return joined(lines, "\n");
  if (!has_commas)
    reject("every number is in brackets, which may or may not mean a minus. Write them with their signs");
  return text;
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
    const auto titled = is_caption(titles) ? std::nullopt : titled_column(titles, noun);
    if (!titled) continue;
    const size_t column = titled->column;
    AngleList list{{}, angle_unit_in(titles[column])};
    bool is_table = true;
    for (auto line = header + 1; line != lines.end() && is_table; ++line) {
      if (is_comment(*line)) continue;
      const Fields row = cells(*line);
      // A remark at the end may be missing, or have spaces.
      const bool fits = row.size() > column && (row.size() == titles.size() ||
                                                (column + 1 < titles.size() &&
                                                 (row.size() < titles.size() || !angle_in(row.back())) &&
                                                 row.size() + 1 >= titles.size()));
      const auto value = fits ? angle_in(row[column]) : std::nullopt;
      is_table = value.has_value();
      list.values.push_back(value.value_or(0));
      if (is_table && list.unit.empty()) list.unit = angle_unit_in(row[column]);
    }
    for (auto line = lines.begin(); line != header && list.unit.empty(); ++line)
      list.unit = contains(*line, noun) ? angle_unit_in(*line) : "";
    if (!is_table || list.values.size() < 2) continue;
    list.title = accepted_title(*titled, titles);
    return list;
  }
  return {};
}

}  // namespace

std::optional<std::pair<double, double>> parse_interval(const std::string& text) {
  const Fields ends = split(text, ":");
  const auto first = parse_number(ends.front()), last = parse_number(ends.back());
  return ends.size() == 2 && first && last ? std::optional(std::pair(*first, *last)) : std::nullopt;
}

AngleList parse_angle_list(const std::string& written, const std::string& noun) {
  const std::string text = with_minus_signs(lowercase(written));
  if (auto log = read_labelled_log(text, noun)) return *log;
  if (auto table = read_table(split(text, "\n"), noun)) return *table;
  AngleList list{{}, angle_unit_in(text)};
  Fields lines;
  std::string titles;
  for (const std::string& whole : split(text, "\n")) {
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
      return !angle_unit_in(word).empty() && !angle_in(word) && word.size() < 8;
    });
  }
  std::erase_if(rows, [](const Fields& row) { return row.empty(); });
  if (rows.empty()) return list;
  const auto column = wanted_column(rows, titles, noun, list.title);
  for (const Fields& row : rows) {
    for (const std::string& field : column ? Fields{row[*column]} : row) {
      const auto value = angle_in(field);
      if (!value) reject("'{}' is not a number. Write one {} a line", field, noun);
      list.values.push_back(*value);
    }
  }
  return list;
}

AngleList read_number_list(const Path& file, const std::string& noun, Notes& notes) {
  const std::string text = with_plain_spaces(read_text(file));
  try {
    AngleList list = parse_angle_list(text, noun);
    if (!list.title.empty())
      notes.infer("table-column", "the {}s are the column '{}' of {}", noun, list.title, file.string());
    return list;
  } catch (const InputError& error) {
    reject("in {}, {}", file.string(), error.what());
  }
}

std::vector<double> to_radians(std::vector<double> angles, const std::string& unit, Notes& notes) {
  std::string known = unit;
  if (names_no_unit(unit)) {
    const auto [least, most] = std::ranges::minmax(angles);
    const double span = most - least, step = span / (angles.size() - 1),
                 first_step = std::abs(angles[1] - angles[0]);
    // From whole half turns, with or without the end view.
    const auto span_miss = [&](double half_turn) {
      return std::min(std::abs(std::remainder(span, half_turn)),
                      std::abs(std::remainder(span + step, half_turn)));
    };
    // A round step in degrees can be very near a golden angle, as 2.4 is to 2.39996. The whole span decides.
    const auto steps_by = [&](double golden) {
      return std::abs(first_step - golden) < 1e-4 &&
             std::abs(step - golden) < std::min(1e-4, span_miss(180) / (angles.size() - 1));
    };
    const bool half_turns = span < 120 && span_miss(kPi) < std::min(step / 4, 0.02),
               golden = steps_by(kPi / std::numbers::phi) || steps_by(2 * kPi / square(std::numbers::phi));
    known = span < 2.2 * kPi || half_turns || golden ? "radians" : "degrees";
    notes.infer("angle-unit", "the angles have no unit and span {:.4g}: taking {} (--angle-unit)", span,
                known);
  }
  const std::optional<double> size = degrees_in(known);
  if (!size) {
    reject("the angles are in '{}', a unit that proxtomo does not know. Give --angle-unit or --angles",
           printable(unit));
  }
  if (size != degrees(1))
    std::ranges::transform(angles, angles.begin(), [&](double angle) { return radians(*size * angle); });
  return angles;
}

}  // namespace proxtomo
