#pragma once

#include <fmt/core.h>

#include <string>
#include <utility>
#include <vector>

namespace proxtomo {

/// What was inferred from the input, and what about it is doubtful; both reach the user.
struct Notes {
  std::vector<std::string> inferred;
  std::vector<std::string> warnings;

  template <class... Args>
  void infer(fmt::format_string<Args...> format, Args&&... args) {
    inferred.push_back(fmt::format(format, std::forward<Args>(args)...));
  }

  template <class... Args>
  void warn(fmt::format_string<Args...> format, Args&&... args) {
    warnings.push_back(fmt::format(format, std::forward<Args>(args)...));
  }
};

}  // namespace proxtomo
