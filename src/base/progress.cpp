#include "base/progress.hpp"

#include <unistd.h>

#include <optional>

#include "base/text.hpp"

namespace proxtomo {
namespace {

Verbosity chosen_verbosity = Verbosity::normal;

/// The stage whose progress is shown.
struct Shown {
  std::string stage;
  Stopwatch clock = {};
  double at = 0;
};
std::optional<Shown> shown;

constexpr const char* kClearLine = "\r\x1B[K";

bool on_terminal() { return isatty(STDERR_FILENO) != 0; }

/// A closed or full log must not end a job.
void put(const std::string& text) { static_cast<void>(std::fputs(text.c_str(), stderr)); }

}  // namespace

void say(const std::string& line) {
  put(fmt::format("{}{}\n", on_terminal() ? kClearLine : "", printable(line)));
}

void set_verbosity(Verbosity verbosity) { chosen_verbosity = verbosity; }
bool is_verbose() { return chosen_verbosity == Verbosity::verbose; }

void inform(const std::string& line) {
  if (chosen_verbosity != Verbosity::quiet) say(line);
}

void detail(const std::string& line) {
  if (is_verbose()) say(line);
}

void show(const Note& note) {
  if (note.level == Note::Level::news) inform(note.words);
  if (note.level == Note::Level::inferred) inform("note: " + note.words);
  if (note.level == Note::Level::detail) detail("note: " + note.words);
  if (note.level == Note::Level::warning) say("warning: " + note.words);
}

void show(const Notes& notes) {
  std::vector<Note> warnings_last = notes.all;
  std::ranges::stable_sort(warnings_last, {}, &Note::level);
  for (const Note& note : warnings_last) show(note);
}

void show(const Headway& headway) {
  constexpr size_t kBarWidth = 20;
  const auto& [stage, left, done, total, work, rate] = headway;
  if (!shown || shown->stage != stage) shown = Shown{stage};
  const double now = shown->clock.seconds();
  if (chosen_verbosity == Verbosity::quiet ||
      now - shown->at < (on_terminal() ? 0.2 : std::clamp(now / 4, 2.0, 60.0)))
    return;
  shown->at = now;
  const std::string time = std::isfinite(left) ? format_duration(left) : "unknown time";
  std::string line = stage.empty() ? fmt::format("{}/{} slices, {:.1f} %, {:.3g} slices/s, {} left", done,
                                                 total, 100 * work / total, rate, time)
                                   : fmt::format("{}: {} so far", stage, format_duration(now));
  if (!stage.empty() && std::isfinite(left)) line += fmt::format("; the job has about {} left", time);
  if (stage.empty() && on_terminal())
    line =
        fmt::format("[{:<{}}] {}", std::string(std::lround(kBarWidth * work / total), '#'), kBarWidth, line);
  put(on_terminal() ? kClearLine + line : line + "\n");
}

void end_progress() {
  if (std::exchange(shown, {}) && on_terminal()) put(kClearLine);
}

}  // namespace proxtomo
