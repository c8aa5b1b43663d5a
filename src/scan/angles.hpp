#pragma once

#include <optional>
#include <string>

#include "base/files.hpp"
#include "base/notes.hpp"
#include "base/numeric.hpp"

namespace proxtomo {

/// "FIRST:LAST" as its two numbers.
std::optional<std::pair<double, double>> parse_interval(const std::string& text);

struct AngleList {
  std::vector<double> values;
  std::string unit;   ///< where the text names one
  std::string title;  ///< of the column that was taken, if there were several
};

/// A list as people and spreadsheets save it: in a column or a row, with or without a header, an
/// index column, comments or decimal commas. Or an instrument's log.
AngleList parse_angle_list(const std::string& written, const std::string& noun = "angle");
/// From a file. In a table, it is the column whose title names the `noun`.
AngleList read_number_list(const Path& file, const std::string& noun, Notes& notes);

/// Infers the unit from the values where none is stated, and refuses one that is not known.
std::vector<double> to_radians(std::vector<double> angles, const std::string& unit, Notes& notes);

}  // namespace proxtomo
