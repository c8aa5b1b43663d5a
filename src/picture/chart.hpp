#pragma once

#include <string>
#include <vector>

namespace proxtomo {

struct Series {
  std::string label;
  std::vector<double> x, y;  ///< points that an axis cannot show are left out
  bool dashed = false;
};

struct Chart {
  enum class Style { lines, log_lines, stacked_bars };

  std::string title, x_label, y_label;
  std::vector<Series> series;  ///< for bars, all with the same evenly spaced x
  Style style = Style::lines;
};

/// An SVG element, for a page or a file of its own.
std::string to_svg(const Chart& chart);

/// Text that stays text in HTML and SVG.
std::string escaped(const std::string& text);

}  // namespace proxtomo
