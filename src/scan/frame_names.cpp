#include "scan/frame_names.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "base/text.hpp"

namespace proxtomo {
namespace {

using Words = std::vector<std::string>;

/// The words for a time, with its place from 0 before the scan to 1 after it.
const std::map<std::string, double> kTimes{{"before", 0},    {"pre", 0},      {"start", 0}, {"begin", 0},
                                           {"first", 0},     {"initial", 0},  {"mid", 0.5}, {"middle", 0.5},
                                           {"between", 0.5}, {"during", 0.5}, {"after", 1}, {"post", 1},
                                           {"end", 1},       {"last", 1},     {"final", 1}};

bool is_number(const std::string& word) { return std::isdigit(static_cast<unsigned char>(word[0])) != 0; }

/// The runs of letters, in lower case, and of digits. A capital after a small letter starts a new one.
Words words_and_numbers(const std::string& name) {
  Words words(1);
  for (unsigned char last = 0; const unsigned char sign : name) {
    if (std::isalnum(sign) == 0 || (std::isdigit(sign) != 0) != (std::isdigit(last) != 0) ||
        (std::isupper(sign) != 0 && std::islower(last) != 0))
      words.emplace_back();
    if (words.back() == "0") words.back().clear();
    if (std::isalnum(sign) != 0) words.back() += static_cast<char>(std::tolower(sign));
    last = sign;
  }
  std::erase(words, "");
  return words;
}

Words words_of(const std::string& name) {
  Words words = words_and_numbers(name);
  std::erase_if(words, is_number);
  return words;
}

Role role_of_word(std::string word) {
  static const std::set<std::string> kDarks{"dark", "dar", "drk", "dk", "df", "dc", "di"},
      kFlats{"flat", "ff",       "ref", "reference", "white", "bright",     "ob",
             "open", "openbeam", "bak", "bg",        "bkg",   "background", "io"};
  for (const std::string_view prefix : {"pre", "post"}) {
    if (word.starts_with(prefix)) word.erase(0, prefix.size());
  }
  for (const std::string_view suffix :
       {"s", "field", "current", "image", "img", "frame", "end", "start", "before", "after", "hst"}) {
    if (word.ends_with(suffix) && word != suffix) word = word.substr(0, word.rfind(suffix));
  }
  return kDarks.contains(word) ? Role::dark : kFlats.contains(word) ? Role::flat : Role::view;
}

/// A dark may be named for the flats that it goes with, but not the other way.
Role role_among(const Words& words) {
  Role role = Role::view;
  for (const std::string& word : words) role = std::max(role, role_of_word(word));
  return role;
}

Words without(Words words, const Words& others) {
  for (const std::string& word : others) {
    if (const auto found = std::ranges::find(words, word); found != words.end()) words.erase(found);
  }
  return words;
}

/// As "field" and "before" in "flat_field_before".
bool goes_with_role(const std::string& word) {
  static const std::set<std::string> kWords{"field",  "fields", "beam",  "beams",  "current", "hst", "image",
                                            "images", "img",    "frame", "frames", "for",     "of"};
  return kWords.contains(word) || kTimes.contains(word);
}

}  // namespace

Role role_of(const std::string& name) { return role_among(words_of(name)); }

Role role_beside(const std::string& name, const std::string& name_of_views) {
  const Words words = words_of(name), of_views = words_of(name_of_views);
  Words own = without(words, of_views);
  // As "rockbak" beside "rock".
  if (own.size() == 1 && !of_views.empty() && own[0].starts_with(of_views.back()) &&
      role_of_word(own[0]) == Role::view)
    own[0].erase(0, of_views.back().size());
  // "dark_" beside "dark_matter_" has no word of its own, and lacks the sample's other one.
  const bool has_all_of_views = without(of_views, words).empty();
  return role_among(role_among(own) != Role::view || has_all_of_views ? own : words);
}

bool names_darks_of_flats(const std::string& name, const std::string& scan, const std::string& flats) {
  const Words own = without(words_of(name), words_of(scan));
  return std::ranges::count(own, Role::flat, role_of_word) > 0 ||
         (kinship(name, scan) < 0 && is_named_for(name, flats));
}

bool plainly_names_fields(const std::string& name) {
  bool is_plain = false, is_plural = false, follows_number = false;
  for (const std::string& word : words_and_numbers(name)) {
    // What follows a number is its unit.
    if (role_of_word(word) != Role::view)
      is_plain = true;
    else if (!goes_with_role(word) && !is_number(word) && !follows_number)
      is_plain = false;
    is_plural |= is_plain && !follows_number && word.ends_with('s');
    follows_number = is_number(word);
  }
  return is_plain || is_plural;
}

Words own_words(const std::string& name) {
  Words own;
  bool counts_frames = false;
  for (const std::string& word : words_and_numbers(name)) {
    const bool is_role = role_of_word(word) != Role::view;
    if (is_role || !(is_number(word) || goes_with_role(word))) counts_frames = is_role && !own.empty();
    if (!is_role && !goes_with_role(word) && !counts_frames) own.push_back(word);
  }
  return own;
}

bool is_named_for(const std::string& name, const std::string& scan) {
  const Words own = own_words(name);
  return !own.empty() && without(own, words_and_numbers(scan)).empty();
}

int kinship(const std::string& name, const std::string& scan) {
  const Words own = own_words(name);
  return std::ranges::all_of(own, is_number) ? 0
         : is_named_for(name, scan)          ? static_cast<int>(own.size())
                                             : -1;
}

double moment_of(const std::string& name, const std::string& name_of_views) {
  Words words = words_of(name);
  for (const std::string& word : words_of(name_of_views)) std::erase(words, word);
  double latest = 0;
  for (const std::string& word : words) {
    for (const auto& [time, moment] : kTimes) {
      if (word == time || (word.starts_with(time) && role_of_word(word.substr(time.size())) == Role::flat) ||
          (word.ends_with(time) && role_of_word(word.substr(0, word.size() - time.size())) == Role::flat))
        latest = std::max(latest, moment);
    }
  }
  return latest;
}

bool holds_fields_of_one_time(const Path& folder) {
  const Words words = words_of(folder.filename());
  return words.size() == 1 && kTimes.contains(words[0]) &&
         role_of_word(joined(words_of(folder.parent_path().filename()), "")) != Role::view;
}

bool names_a_sinogram(const std::string& name) {
  return std::ranges::any_of(words_of(name), [](const std::string& word) {
    return word == "sin" || word == "sino" || word == "sinos" || word.starts_with("sinogram");
  });
}

bool names_a_slice(const std::string& name) {
  return std::ranges::any_of(words_of(name),
                             [](const std::string& word) { return word == "rec" || word == "recon"; });
}

bool is_generic_name(const std::string& name) {
  static const std::set<std::string> kNames{
      "tif", "tiff",       "edf",  "fit", "proj", "projection", "radio", "view", "frame",    "image",
      "img", "radiograph", "data", "raw", "tomo", "sample",     "sin",   "sino", "sinogram", "ct"};
  const std::string word = lowercase(name);
  return kNames.contains(word) || (word.ends_with('s') && kNames.contains(word.substr(0, word.size() - 1)));
}

}  // namespace proxtomo
