#pragma once

#include <optional>
#include <string>
#include <vector>

/// What the titles of a table say of its columns. Titles are in lower case.
namespace proxtomo {

struct TitledColumn {
  size_t column = 0;
  /// Why it cannot be taken, as a cause and a cure; empty if it can.
  std::string doubt;
};

/// The column whose title best names the `noun`, which is "angle", "shift" or "lift"; nothing if none does.
std::optional<TitledColumn> titled_column(const std::vector<std::string>& titles, const std::string& noun);
/// A title that leaves no doubt.
std::string best_title(const std::string& noun);

}  // namespace proxtomo
