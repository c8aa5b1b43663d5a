#pragma once

#include <string>
#include <vector>

#include "base/numeric.hpp"

namespace proxtomo {

/// One line of a command's table of options, from which come its flags, job keys, checks and help.
struct Option {
  enum class Kind { flag, word, number, integer, text, path };

  std::string name;
  Kind kind = Kind::flag;
  /// What it takes, joined by '|': the lower-case words that it accepts, then a NAME for any other value.
  std::string values;
  std::string fallback;  ///< the default; empty for none
  std::string help;
  double least = -kInfinity, most = kInfinity;

  [[nodiscard]] std::vector<std::string> words() const;
  /// The one spelling of a value that is stored and compared. Refuses a bad one.
  [[nodiscard]] std::string canonical(const std::string& value) const;
};

struct OptionGroup {
  std::string title;
  std::vector<Option> options;
  bool shapes_result = false;  ///< a resumed job must agree on these
};

using OptionTable = std::vector<OptionGroup>;

namespace option {

inline Option flag(std::string name, std::string help) {
  return {std::move(name), Option::Kind::flag, "", "false", std::move(help)};
}

/// The first word is the default.
inline Option word(std::string name, const std::string& words, std::string help) {
  return {std::move(name), Option::Kind::word, words, words.substr(0, words.find('|')), std::move(help)};
}

inline Option number(std::string name, std::string values, std::string fallback, double least, double most,
                     std::string help) {
  return {std::move(name),
          Option::Kind::number,
          std::move(values),
          std::move(fallback),
          std::move(help),
          least,
          most};
}

inline Option integer(std::string name, std::string values, std::string fallback, double least, double most,
                      std::string help) {
  Option whole =
      number(std::move(name), std::move(values), std::move(fallback), least, most, std::move(help));
  whole.kind = Option::Kind::integer;
  return whole;
}

inline Option text(std::string name, std::string values, std::string fallback, std::string help) {
  return {std::move(name), Option::Kind::text, std::move(values), std::move(fallback), std::move(help)};
}

/// In a job file, a relative path starts from the file's own folder.
inline Option path(std::string name, std::string values, std::string help) {
  return {std::move(name), Option::Kind::path, std::move(values), "", std::move(help)};
}

}  // namespace option
}  // namespace proxtomo
