#include "base/notes.hpp"

#include <array>

namespace proxtomo {
namespace {

/// From the gravest to the slightest. Any other warning says that no image explains the views, which is
/// graver still.
constexpr std::array<std::string_view, 24> kLesserWarnings{
    "no-center",   "moved-center", "cone-beam",       "turned-detector", "moving-stage",  "no-angles",
    "short-range", "bright-views", "saturated-flats", "behind-fbp",      "guessed-prior", "changed-dose",
    "no-flats",    "unlit-flats",  "missing-views",   "lost-views",      "masked-rays",   "misfit-columns",
    "odd-flats",   "odd-darks",    "no-darks",        "other-images",    "no-effect",     "inflation"};

std::ptrdiff_t slightness_of(const Note& note) {
  const auto* place = std::ranges::find(kLesserWarnings, note.code);
  return place == kLesserWarnings.end() ? -1 : place - kLesserWarnings.begin();
}

}  // namespace

std::vector<std::string> Notes::at(Note::Level level, std::string Note::*part) const {
  std::vector<Note> chosen = all;
  std::erase_if(chosen, [&](const Note& note) { return note.level != level; });
  if (level == Note::Level::warning) std::ranges::stable_sort(chosen, {}, slightness_of);
  std::vector<std::string> parts(chosen.size());
  std::ranges::transform(chosen, parts.begin(), part);
  return parts;
}

}  // namespace proxtomo
