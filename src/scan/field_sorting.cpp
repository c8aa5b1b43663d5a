#include <functional>
#include <map>

#include "base/error.hpp"
#include "base/text.hpp"
#include "scan/image_file.hpp"
#include "scan/likeness.hpp"
#include "scan/sorting.hpp"

namespace proxtomo {
namespace {

/// Flats or darks that go together: a series, or all in a folder.
struct FieldSet {
  std::string name;
  ImageSeries series;
};

void add_folder(const Path& folder, Role role, const ImageSeries& views, std::vector<FieldSet>& sets) {
  const std::string name = folder.filename();
  if (role_of(name) == Role::view) return;
  std::vector<Path> entries = entries_of(folder);
  for (const Path& entry : entries_of(folder)) {
    if (holds_fields_of_one_time(entry)) std::ranges::copy(entries_of(entry), std::back_inserter(entries));
  }
  const std::vector<ImageSeries> all = ranked(series_among(entries), false);
  const auto has_own_role = [&](const ImageSeries& one) {
    return role_beside(one.name(), all[0].name()) != Role::view;
  };
  // A sample's folder may have flats and darks of its own.
  if (all.empty() || is_a_sample(all[0], name, views) ||
      (!plainly_names_fields(name) && std::ranges::any_of(all, has_own_role)))
    return;
  for (const ImageSeries& series : all) {
    if (std::max(role_of(name), role_beside(series.name(), views.name())) == role)
      sets.push_back({name, series});
  }
}

/// Leaves those whose names fit the scan's best. `neighbours` are the names of whatever else could be a scan.
void keep_nearest_kin(std::vector<FieldSet>& sets, const std::string& scan,
                      const std::vector<std::string>& neighbours) {
  std::erase_if(sets, [&](const FieldSet& set) {
    return !is_named_for(set.name, scan) && std::ranges::any_of(neighbours, [&](const std::string& other) {
      return is_named_for(set.name, other);
    });
  });
  int best = -1;
  for (const FieldSet& set : sets) best = std::max(best, kinship(set.name, scan));
  std::erase_if(sets, [&](const FieldSet& set) { return kinship(set.name, scan) < best; });
}

bool has_size_of(const ImageSeries& series, const ImageSeries& views) {
  const Source::Layout ours = image_source(series.files[0])->layout(),
                       theirs = image_source(views.files[0])->layout();
  return ours.rows == theirs.rows && ours.columns == theirs.columns;
}

/// Which sets are meant, by their name and the scan's.
using NameTest = std::function<bool(const std::string& name, const std::string& scan)>;

/// Of the `series` and the folders in one place.
std::vector<Path> fields_among(const std::vector<ImageSeries>& series, const std::vector<Path>& entries,
                               Role role, const NameTest& is_meant, const ImageSeries& views) {
  const Path home = canonical(views.files[0].parent_path() / ".");
  const std::string scan = (home.filename() / views.pattern()).string();
  std::vector<FieldSet> sets;
  std::vector<std::string> neighbours;
  for (const ImageSeries& one : series) {
    const Role named = role_beside(one.name(), views.name());
    if (named == Role::view && one.frames() >= kLeastViews) neighbours.push_back(one.pattern());
    if (named == role && !is_a_sample(one, one.name(), views)) sets.push_back({one.name(), one});
  }
  for (const Path& entry : entries) {
    if (has_image_extension(entry) || entry == home) continue;
    if (role_of(entry.filename()) == Role::view && is_directory(entry))
      neighbours.push_back(entry.filename());
    add_folder(entry, role, views, sets);
  }
  std::erase_if(sets, [&](const FieldSet& set) { return !is_meant(set.name, scan); });
  keep_nearest_kin(sets, scan, neighbours);
  // Plain names on frames of the wrong size are for the user to hear of, if there are no others.
  const bool some_fit =
      std::ranges::any_of(sets, [&](const FieldSet& set) { return has_size_of(set.series, views); });
  std::erase_if(sets, [&](const FieldSet& set) {
    return (!has_size_of(set.series, views) && (some_fit || !plainly_names_fields(set.name))) ||
           (role == Role::dark && outshines(set.series, views));
  });
  std::map<std::string, std::string> strangers;
  std::vector<Path> files;
  for (const FieldSet& set : sets) {
    if (kinship(set.name, scan) < 0) strangers[joined(own_words(set.name), " ")] = set.name;
    files.insert(files.end(), set.series.files.begin(), set.series.files.end());
  }
  if (strangers.size() > 1) {
    const char* noun = role == Role::flat ? "flats" : "darks";
    reject("both {} and {} could be the {} of {}. Name the right ones with --{}", strangers.begin()->second,
           strangers.rbegin()->second, noun, home.string(), noun);
  }
  std::ranges::sort(files, [](const Path& a, const Path& b) { return natural_less(a.native(), b.native()); });
  return files;
}

std::vector<Path> choose_fields(const ChosenViews& views, Role role, const NameTest& is_meant) {
  const Path home = canonical(views.series.files[0].parent_path() / ".");
  std::vector<Path> files = fields_among(views.others, {}, role, is_meant, views.series);
  if (files.empty()) files = fields_among({}, entries_of(home), role, is_meant, views.series);
  if (!files.empty()) return files;
  std::vector<Path> above = entries_of(home.parent_path()), named = above;
  std::erase_if(named, [](const Path& entry) { return role_of(entry.stem()) == Role::view; });
  return fields_among(series_among(named), above, role, is_meant, views.series);
}

}  // namespace

std::vector<Path> choose_flats(const ChosenViews& views) {
  return choose_fields(views, Role::flat,
                       [](const std::string& /*name*/, const std::string& /*scan*/) { return true; });
}

std::array<std::vector<Path>, 2> choose_darks(const ChosenViews& views, const std::vector<Path>& flats) {
  const NameTest is_of_flats = [&](const std::string& name, const std::string& scan) {
    return !flats.empty() &&
           names_darks_of_flats(name, scan, flats[0].parent_path().filename() / flats[0].stem());
  };
  std::array darks{choose_fields(views, Role::dark, std::not_fn(is_of_flats)),
                   choose_fields(views, Role::dark, is_of_flats)};
  if (darks[0].empty()) std::swap(darks[0], darks[1]);
  return darks;
}

}  // namespace proxtomo
