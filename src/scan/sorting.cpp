#include "scan/sorting.hpp"

#include <set>

#include "base/error.hpp"
#include "base/text.hpp"
#include "scan/likeness.hpp"

namespace proxtomo {
namespace {

/// A scan that was saved in parts is one series.
std::vector<ImageSeries> with_parts_joined(const std::vector<ImageSeries>& all) {
  std::vector<ImageSeries> joined;
  for (const ImageSeries& next : all) {
    const auto is_earlier_part = [&](const ImageSeries& one) {
      // Some cameras give their first stack no number.
      return one.form == next.form ||
             (one.is_stack() && next.is_stack() && next.name().starts_with(one.name()));
    };
    const auto last = std::find_if(joined.rbegin(), joined.rend(), is_earlier_part);
    if (last == joined.rend() || !is_continued_by(*last, next)) {
      joined.push_back(next);
    } else {
      last->files.insert(last->files.end(), next.files.begin(), next.files.end());
      last->form = next.form;
    }
  }
  return joined;
}

/// With the folder's own name, if that is to count.
std::string full_name(const ImageSeries& series, bool with_folder) {
  return with_folder ? (series.files[0].parent_path().filename() / series.name()).string() : series.name();
}

/// Frames that turn are views, whatever their name.
double claim_to_be_views(const ImageSeries& series, bool with_folder) {
  const double claim = claim_by_name(series, full_name(series, with_folder));
  if (series.are_slices()) return 1e-6 * claim;
  return claim < series.frames() && series.frames() >= kLeastViews && shows_turning(series) ? series.frames()
                                                                                            : claim;
}

bool is_a_rival(const ImageSeries& series, const ImageSeries& views, bool with_folder) {
  constexpr Index kAmpleViews = 100;
  const std::string name = full_name(series, with_folder);
  if (series.are_slices() && !views.are_slices()) return false;
  if (role_beside(name, full_name(views, with_folder)) != Role::view) return is_a_sample(series, name, views);
  return 2 * series.frames() >= views.frames() || (series.pages > 1 && series.form == views.form) ||
         ((4 * series.frames() >= views.frames() || series.frames() >= kAmpleViews) && shows_turning(series));
}

std::vector<ImageSeries> ranked_series_in(const Path& folder) {
  return ranked(with_parts_joined(series_among(entries_of(folder))), false);
}

std::string listed(std::vector<std::string> names) {
  constexpr size_t kMost = 6;
  if (names.size() > kMost) names[kMost - 1] = fmt::format("{} more", names.size() - kMost + 1);
  names.resize(std::min(names.size(), kMost));
  return joined(names, ", ");
}

/// The first of `all`, once no other could be meant. What a pattern names goes together if it can be one
/// series.
ImageSeries without_rivals(const std::vector<ImageSeries>& all, const Path& input, bool are_folders) {
  ImageSeries views = all[0];
  std::vector<std::string> rivals;
  for (const ImageSeries& series : all) {
    if (&series != all.data() && !is_a_rival(series, all[0], are_folders)) continue;
    if (&series != all.data() && is_pattern(input) &&
        (series.form == views.form || all[0].files.size() == 1)) {
      views.files.insert(views.files.end(), series.files.begin(), series.files.end());
      std::ranges::sort(views.files, [](const Path& a, const Path& b) {
        return natural_less(a.stem().native(), b.stem().native());
      });
      continue;
    }
    rivals.push_back(fmt::format(
        "{} ({})", are_folders ? series.files[0].parent_path().filename().string() : series.pattern(),
        counted(series.frames(), "frame")));
  }
  if (rivals.size() == 1) return views;
  if (are_folders) {
    reject(
        "{} has no TIFF, EDF or FITS projections of its own and {} with some: {}. Name the folder that holds "
        "them",
        input.string(), counted(std::ssize(rivals), "subfolder"), listed(rivals));
  }
  reject(
      "{} holds {} series that could be the views: {}. Move each to a folder of its own, or name one in "
      "quotes, as '{}'",
      input.string(), rivals.size(), listed(rivals), (without_pattern(input) / views.pattern()).string());
}

}  // namespace

std::vector<ImageSeries> ranked(std::vector<ImageSeries> all, bool with_folder) {
  std::vector<double> claims;
  claims.reserve(all.size());
  for (const ImageSeries& series : all)
    claims.push_back(all.size() > 1 ? claim_to_be_views(series, with_folder) : 0);
  const auto best = all.begin() + (std::ranges::max_element(claims) - claims.begin());
  if (best != all.end()) std::rotate(all.begin(), best, best + 1);
  return all;
}

bool is_a_sample(const ImageSeries& series, const std::string& name, const ImageSeries& views) {
  const bool may_be = !plainly_names_fields(name);
  if (series.frames() >= kLeastViews && (may_be || 2 * series.frames() >= views.frames()) &&
      shows_turning(series))
    return true;
  return may_be && kinship(name, views.pattern()) < 0 && 4 * series.frames() >= 3 * views.frames();
}

ChosenViews choose_views(const Path& input) {
  const Path folder = without_pattern(input);
  std::vector<Path> named = entries_of(folder), rest;
  const auto is_named = [&](const Path& file) { return !is_pattern(input) || matches(file, input); };
  std::ranges::remove_copy_if(named, std::back_inserter(rest), is_named);
  std::erase_if(named, std::not_fn(is_named));
  std::vector<ImageSeries> own = ranked(with_parts_joined(series_among(named)), false), below;
  if (!is_pattern(input) && (own.empty() || own[0].frames() < kLeastViews || own[0].are_slices() ||
                             plainly_names_fields(own[0].name()))) {
    for (const Path& entry : named) {
      if (const std::vector<ImageSeries> inner = ranked_series_in(entry); !inner.empty())
        below.push_back(inner[0]);
    }
    below = ranked(below, true);
  }
  if (!below.empty() && (own.empty() || claim_to_be_views(below[0], true) > claim_to_be_views(own[0], false)))
    own = ranked_series_in(without_rivals(below, input, true).files[0].parent_path());
  if (own.empty())
    reject("{} has no TIFF, EDF or FITS projections. Name the folder that holds them", input.string());
  ChosenViews chosen{without_rivals(own, is_pattern(input) ? input : own[0].files[0].parent_path(), false),
                     series_among(rest)};
  const std::set<Path> taken(chosen.series.files.begin(), chosen.series.files.end());
  std::ranges::copy_if(own, std::back_inserter(chosen.others),
                       [&](const ImageSeries& series) { return !taken.contains(series.files[0]); });
  return chosen;
}

bool holds_only_fields(const Path& folder) {
  const std::vector<ImageSeries> all = ranked_series_in(folder);
  if (all.empty()) return false;
  const bool is_named =
      plainly_names_fields(all[0].name()) || holds_fields_of_one_time(folder) ||
      (plainly_names_fields(folder.filename()) && std::ranges::none_of(all, [&](const ImageSeries& one) {
         return role_beside(one.name(), all[0].name()) != Role::view;
       }));
  return is_named && !shows_turning(all[0]);
}

}  // namespace proxtomo
