#pragma once

#include "scan/angles.hpp"

namespace proxtomo {

/// From a log in lower case that has a line for each view, on which each number follows its label. Nothing if
/// the text is no such log. Refuses if two labels could be meant.
std::optional<AngleList> read_labelled_log(const std::string& text, const std::string& noun);

}  // namespace proxtomo
