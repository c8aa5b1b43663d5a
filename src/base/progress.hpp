#pragma once

#include <string>

#include "base/notes.hpp"
#include "base/pace.hpp"

/// What the user sees on standard error.
namespace proxtomo {

/// One line, above any progress bar. Control characters in it are shown as '?'.
void say(const std::string& line);

enum class Verbosity { quiet, normal, verbose };
void set_verbosity(Verbosity verbosity);
[[nodiscard]] bool is_verbose();
/// As `say`, unless quiet; and only if verbose.
void inform(const std::string& line);
void detail(const std::string& line);
void show(const Note& note);
void show(const Notes& notes);

/// A bar on a terminal, and ever rarer plain lines in a log.
void show(const Headway& headway);
/// Takes the bar off the terminal.
void end_progress();

}  // namespace proxtomo
