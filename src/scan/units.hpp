#pragma once

#include <optional>
#include <string>

/// The units in which files state their numbers. A name may have capitals, or be in the plural.
namespace proxtomo {

/// Whether a file means by this name that it states no unit, as with "undefined".
bool names_no_unit(const std::string& name);

/// Nothing for a name that is not known.
std::optional<double> degrees_in(const std::string& unit);
/// Metres for a unit of length, and electronvolts for one of energy.
std::optional<double> size_of(const std::string& unit);

/// The unit of angle that a title, a comment or a number in lower case names; empty if none.
std::string angle_unit_in(const std::string& text);

}  // namespace proxtomo
