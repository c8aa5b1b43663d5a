#pragma once

#include <sys/types.h>

#include <filesystem>
#include <set>
#include <vector>

/// Who may read a scan, so that nothing made from it is more open than it is.
namespace proxtomo {

using Path = std::filesystem::path;

/// Root is always among them. Where the rights cannot be put so simply, some readers are left out, and none
/// added.
struct Readers {
  bool are_all = true;
  std::set<uid_t> users = {};
  std::set<gid_t> groups = {};

  static Readers none() { return {false}; }

  [[nodiscard]] bool include(uid_t user) const;
  /// Whether all of `others` are among these, apart from our own account.
  [[nodiscard]] bool cover(const Readers& others) const;
  /// "alice", "prop7+bob" or "all".
  [[nodiscard]] std::string names() const;

  bool operator==(const Readers&) const = default;
  bool operator<(const Readers& other) const {
    return std::tie(are_all, users, groups) < std::tie(other.are_all, other.users, other.groups);
  }
};

Readers both(const Readers& a, const Readers& b);

/// Those who may read all of the files, by their modes and POSIX ACLs and those of the folders on the way.
/// The folders that also lead to `place` do not count, since they guard what lies there too.
Readers readers_of(const std::vector<Path>& files, const Path& place);

enum class Use {
  result,   ///< root gives it to its first reader
  record,   ///< it stays ours
  passage,  ///< a folder that stays ours. Only the readers may list it, and what lies in it guards itself
};

/// Opens a file or folder to the readers, as far as the umask allows, and to nobody else. It follows no link.
/// A disk that keeps no rights is left as it is.
void set_readers(const Path& path, const Readers& readers, Use use);
/// Takes away the rights of all others, if there are any.
void narrow_readers(const Path& path, const Readers& readers, Use use);

/// These make what is missing, so that nobody else can open it at any moment.
void create_file_for(const Path& path, const Readers& readers, Use use);
void create_folder_for(const Path& path, const Readers& readers, Use use);

}  // namespace proxtomo
