#include "scan/units.hpp"

#include <map>
#include <set>

#include "base/text.hpp"

namespace proxtomo {
namespace {

using Sizes = std::map<std::string, double>;

/// Of a unit in `plain`, with or without a prefix.
std::optional<double> prefixed_size(const std::string& unit, const Sizes& plain) {
  static const Sizes kPrefixes{{"", 1},          {"k", 1e3},  {"kilo", 1e3},   {"c", 1e-2},
                               {"centi", 1e-2},  {"m", 1e-3}, {"milli", 1e-3}, {"\u00B5", 1e-6},
                               {"\u03BC", 1e-6}, {"u", 1e-6}, {"micro", 1e-6}, {"n", 1e-9},
                               {"nano", 1e-9}};
  std::string name = lowercase(unit);
  std::erase_if(name, [](char c) { return c == ' ' || c == '_' || c == '-' || c == '.'; });
  if (name.ends_with('s')) name.pop_back();
  for (const auto& [prefix, factor] : kPrefixes) {
    if (name.starts_with(prefix) && plain.contains(name.substr(prefix.size())))
      return factor * plain.at(name.substr(prefix.size()));
  }
  return {};
}

}  // namespace

bool names_no_unit(const std::string& name) {
  static const std::set<std::string> kNames{"",    "undefined", "unknown", "none",
                                            "n/a", "pixel",     "pixels",  "px"};
  return kNames.contains(lowercase(name)) || name.starts_with("NX_");
}

std::optional<double> degrees_in(const std::string& unit) {
  // "grad" is left out: it is a degree in German, and 0.9 of one in English.
  static const Sizes kAngles{{"deg", 1},
                             {"degree", 1},
                             {"\u00B0", 1},
                             {"\xB0", 1},
                             {"rad", degrees(1)},
                             {"radian", degrees(1)},
                             {"arcmin", 1 / 60.0},
                             {"arcminute", 1 / 60.0},
                             {"arcsec", 1 / 3600.0},
                             {"arcsecond", 1 / 3600.0},
                             {"gon", 0.9},
                             {"turn", 360},
                             {"rev", 360},
                             {"revolution", 360}};
  return prefixed_size(unit, kAngles);
}

std::optional<double> size_of(const std::string& unit) {
  constexpr double kJoule = 1 / 1.602176634e-19;
  static const Sizes kMeasures{
      {"m", 1},  {"meter", 1},        {"metre", 1},  {"micron", 1e-6}, {"angstrom", 1e-10},
      {"ev", 1}, {"electronvolt", 1}, {"j", kJoule}, {"joule", kJoule}};
  return lowercase(unit) == "mev" ? std::optional(unit[0] == 'M' ? 1e6 : 1e-3)
                                  : prefixed_size(unit, kMeasures);
}

std::string angle_unit_in(const std::string& text) {
  std::string letters = replaced(replaced(replaced(text, "\u00B0", "deg"), "\u00B5", "u"), "\u03BC", "u"),
              found;
  std::ranges::replace_if(
      letters, [](char c) { return c < 'a' || c > 'z'; }, ' ');
  for (const std::string& word : split(letters, " ")) {
    // "Two turns" in a comment names no unit.
    if (degrees_in(word).value_or(kInfinity) < 360) return word;
    for (const char* unit : {"deg", "degrees", "rad", "radians"}) {
      if (word.ends_with(unit) && word != "grad") found = unit;
    }
  }
  return found;
}

}  // namespace proxtomo
