#include "service/reach.hpp"

#include <pwd.h>

#include "hdf5/links.hpp"
#include "scan/layouts.hpp"
#include "scan/series.hpp"
#include "service/footprint.hpp"

namespace proxtomo::service {

Reach::Reach(const Path& input, Path fence, Look& look)
    : fence_(std::move(fence)), home_(input.parent_path()), look_(look) {
  stat((is_directory(input) && !is_symlink(input) ? input : home_).c_str(), &owner_);
}

bool Reach::are_open_to_owner(const Readers& readers) const {
  // Of an account that this host does not know, the folder's group is all that tells.
  return allowed_.contains(readers) || readers.include(owner_.st_uid) ||
         (readers.groups.contains(owner_.st_gid) && getpwuid(owner_.st_uid) == nullptr);
}

void Reach::require_allowed(const Path& path, const Readers& readers) const {
  if (!are_open_to_owner(readers)) {
    // The names in a closed folder are private too.
    Path closed = path;
    while (closed.has_relative_path() && closed.parent_path() != home_ &&
           !are_open_to_owner(readers_of({closed.parent_path()}, home_)))
      closed = closed.parent_path();
    reject(
        "the owner of the scan's folder may not read {}, so the server does not. Give that account the "
        "right, or remove what leads there",
        closed.string());
  }
  if (!lies_within(path, fence_))
    reject("{} leads outside {}. Copy what it leads to there", path.string(), fence_.string());
}

void Reach::follow(const Path& path) {
  if (!seen_.insert(path).second) return;
  if (is_pattern(path)) {
    for (const Path& file : field_files(path)) follow(file);
    return;
  }
  const Readers readers = readers_of({path}, home_);
  if (!fence_.empty()) require_allowed(path, readers);
  if (allowed_.insert(readers).second) look_.readers = both(look_.readers, readers);
  if (std::filesystem::is_other(path)) reject("{} is not an ordinary file. Remove it", path.string());
  if (is_directory(path)) {
    for (const Path& part : parts_of_scan(path)) follow(part);
    return;
  }
  files_.push_back(path);
  if (is_being_written(path)) {
    look_.has_writer = true;
    reject_as(Cause::unfinished, "{} is still open for writing", path.string());
  }
  if (!h5::is_hdf5(path)) return;
  for (const Path& linked : h5::linked_files(path)) {
    linked_.insert(linked);
    follow(linked);
  }
}

}  // namespace proxtomo::service
