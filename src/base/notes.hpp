#pragma once

#include <fmt/format.h>

#include <algorithm>
#include <string>
#include <tuple>
#include <vector>

namespace proxtomo {

/// Something for the user to read. Programs go by its code, which stays when its words change.
struct Note {
  /// A `detail` is for experts, and `news` tells of a run. Only the other two are stored.
  enum class Level { news, inferred, detail, warning } level = Level::news;
  std::string code, words;

  auto fields() { return std::tie(level, code, words); }
  bool operator==(const Note&) const = default;
};

/// What was inferred from the input, and what about it is doubtful.
struct Notes {
  static constexpr std::string_view kMended = "mended-";

  std::vector<Note> all;
  /// Of views that fit no image. Any other cause that was then fitted to them would be a guess.
  bool has_named_cause = false;

  template <class... Args>
  void infer(std::string code, fmt::format_string<Args...> format, Args&&... args) {
    all.push_back({Note::Level::inferred, std::move(code), fmt::format(format, std::forward<Args>(args)...)});
  }

  template <class... Args>
  void warn(std::string code, fmt::format_string<Args...> format, Args&&... args) {
    all.push_back({Note::Level::warning, std::move(code), fmt::format(format, std::forward<Args>(args)...)});
  }

  template <class... Args>
  void name_cause(std::string code, fmt::format_string<Args...> format, Args&&... args) {
    warn(std::move(code), format, std::forward<Args>(args)...);
    has_named_cause = true;
  }

  /// Of a fault that was found and taken out. `option` turns that off.
  template <class... Args>
  void mend(std::string_view option, fmt::format_string<Args...> format, Args&&... args) {
    infer(fmt::format("{}{}", kMended, option), "mended: {} (--{})",
          fmt::format(format, std::forward<Args>(args)...), option);
  }

  void add(const Notes& others) {
    all.insert(all.end(), others.all.begin(), others.all.end());
    has_named_cause |= others.has_named_cause;
  }

  [[nodiscard]] std::vector<std::string> mends() const {
    std::vector<std::string> found;
    for (const Note& note : all) {
      if (note.code.starts_with(kMended)) found.push_back(note.words);
    }
    return found;
  }
  [[nodiscard]] bool has(std::string_view code) const {
    return std::ranges::count(all, code, &Note::code) > 0;
  }
  /// Warnings come with the gravest first.
  [[nodiscard]] std::vector<std::string> at(Note::Level level, std::string Note::*part) const;
  [[nodiscard]] std::vector<std::string> inferred() const { return at(Note::Level::inferred, &Note::words); }
  [[nodiscard]] std::vector<std::string> warnings() const { return at(Note::Level::warning, &Note::words); }
  [[nodiscard]] std::vector<std::string> warning_codes() const {
    return at(Note::Level::warning, &Note::code);
  }

  auto fields() { return std::tie(all, has_named_cause); }
};

}  // namespace proxtomo
