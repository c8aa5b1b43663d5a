#include "scan/titles.hpp"

#include <fmt/format.h>

#include <initializer_list>

#include "base/text.hpp"

namespace proxtomo {
namespace {

using WordList = std::initializer_list<std::string_view>;

/// How well a title names what is wanted, the best first.
enum class Naming { in_full, bare, by_start, by_other_word, in_part, another_kind, not_at_all };

class Title {
 public:
  explicit Title(const std::string& text) {
    std::string spaced = text;
    std::ranges::replace_if(
        spaced, [](unsigned char c) { return std::isalnum(c) == 0; }, ' ');
    words_ = split(spaced, " ");
    std::erase_if(words_, [](const std::string& word) {
      return is_among(word, {"", "deg", "degree", "degrees", "rad", "radian", "radians", "px", "pix", "pixel",
                             "pixels", "in"});
    });
    name_ = joined(words_, "");
  }

  /// Without its unit and its punctuation.
  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] bool is(WordList names) const { return is_among(name_, names); }
  [[nodiscard]] bool has_word(WordList wanted) const {
    return std::ranges::any_of(words_, [&](const std::string& word) { return is_among(word, wanted); });
  }
  [[nodiscard]] bool has_part(WordList parts) const {
    return std::ranges::any_of(parts, [&](auto part) { return name_.find(part) != std::string::npos; });
  }
  [[nodiscard]] bool starts_with(WordList parts) const {
    return std::ranges::any_of(parts, [&](auto part) { return name_.starts_with(part); });
  }

 private:
  static bool is_among(const std::string& word, WordList words) {
    return std::ranges::find(words, word) != words.end();
  }

  std::vector<std::string> words_;
  std::string name_;
};

Naming naming_of_angle(const Title& title) {
  const bool says_angle = title.has_part({"angle", "theta"}),
             says_turn = title.starts_with({"rot"}) || title.has_part({"rotation", "omega"}) ||
                         title.has_word({"rot", "srot"});
  if (!says_angle && !says_turn) return Naming::not_at_all;
  if (title.has_part({"tilt",      "pitch", "roll",   "yaw",    "speed",  "velocity", "step",
                      "increment", "delta", "err",    "offset", "2theta", "twotheta", "bragg",
                      "lamino",    "index", "number", "time",   "axis",   "cent"}))
    return says_angle ? Naming::another_kind : Naming::not_at_all;
  if (!says_angle) return Naming::by_other_word;
  if (says_turn) return Naming::in_full;
  if (title.is({"angle", "angles", "theta"})) return Naming::bare;
  return title.starts_with({"angle", "theta"}) ? Naming::by_start : Naming::in_part;
}

Naming naming_of_shift(const Title& title) {
  const bool says_shift = title.has_part({"shift", "offset", "drift", "displacement"});
  if (title.has_word({"dy", "dz", "dv", "lift", "lifts"}) ||
      (says_shift && (title.has_word({"y", "z", "v", "row", "rows"}) ||
                      title.has_part({"vert", "shifty", "yshift", "shiftz", "zshift"}))))
    return Naming::another_kind;
  if (!says_shift)
    return title.has_word({"dx", "du"}) || title.is({"x"}) ? Naming::in_part : Naming::not_at_all;
  if (title.has_word({"x", "h", "u", "col", "column", "columns"}) ||
      title.has_part({"horiz", "lateral", "shiftx", "xshift"}))
    return Naming::in_full;
  if (!title.has_part({"shift"})) return Naming::in_part;
  if (title.is({"shift", "shifts"})) return Naming::bare;
  return title.starts_with({"shift"}) ? Naming::by_start : Naming::by_other_word;
}

Naming naming_of_lift(const Title& title) {
  if (title.has_word({"lift", "lifts"})) return Naming::in_full;
  const Naming as_shift = naming_of_shift(title);
  if (as_shift == Naming::another_kind) return Naming::bare;
  return as_shift == Naming::not_at_all ? as_shift : Naming::another_kind;
}

/// What the stage did comes before what it was told to do.
int remoteness(const Title& title) {
  if (title.has_part({"meas", "enc", "actual", "readback", "rbv"})) return 0;
  return title.has_part({"set", "nominal", "target", "demand", "plan", "command"}) ? 2 : 1;
}

}  // namespace

std::string best_title(const std::string& noun) {
  return noun == "angle" ? "rot_angle" : noun == "shift" ? "shift_x" : noun;
}

std::optional<TitledColumn> titled_column(const std::vector<std::string>& titles, const std::string& noun) {
  const auto rank = [&](const std::string& text) {
    const Title title(text);
    return std::pair((noun == "angle"  ? naming_of_angle
                      : noun == "lift" ? naming_of_lift
                                       : naming_of_shift)(title),
                     remoteness(title));
  };
  const auto best = std::ranges::min_element(titles, {}, rank);
  if (best == titles.end() || rank(*best).first == Naming::not_at_all) return {};
  TitledColumn found{static_cast<size_t>(best - titles.begin())};
  const auto rival = std::find_if(best + 1, titles.end(), [&](const std::string& other) {
    return rank(other) == rank(*best) && Title(other).name() != Title(*best).name();
  });
  if (rival != titles.end()) {
    found.doubt = fmt::format("both '{}' and '{}' could hold the {}s. Give the right one the title '{}'",
                              trimmed(*best), trimmed(*rival), noun, best_title(noun));
  } else if (noun != "angle" && rank(*best).first == Naming::another_kind) {
    found.doubt =
        fmt::format("'{}' is {}. Give the {}s the title '{}'", trimmed(*best),
                    noun == "lift" ? "a sideways shift, for --shifts" : "a vertical shift, for --lifts", noun,
                    best_title(noun));
  }
  return found;
}

}  // namespace proxtomo
