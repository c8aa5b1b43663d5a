// Readers as modes and POSIX ACLs say them. An ACL is an extended attribute, in the form of
// linux/posix_acl_xattr.h.
#include <endian.h>
#include <fcntl.h>
#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <cstring>

#include "base/files.hpp"

namespace proxtomo {
namespace {

constexpr const char* kAclName = "system.posix_acl_access";

/// An entry of an access list. A plain mode is a list of three.
struct Right {
  int tag, bits;
  unsigned id = ACL_UNDEFINED_ID;
};

std::vector<Right> rights_of(const Path& path, const struct stat& facts) {
  std::string list(std::max<ssize_t>(0, getxattr(path.c_str(), kAclName, nullptr, 0)), '\0');
  if (list.empty() || getxattr(path.c_str(), kAclName, list.data(), list.size()) != std::ssize(list))
    return {{ACL_GROUP_OBJ, static_cast<int>(facts.st_mode >> 3)},
            {ACL_OTHER, static_cast<int>(facts.st_mode)}};
  std::vector<Right> rights;
  for (size_t at = sizeof(posix_acl_xattr_header); at < list.size(); at += sizeof(posix_acl_xattr_entry)) {
    posix_acl_xattr_entry entry{};
    std::memcpy(&entry, &list[at], sizeof(entry));
    rights.push_back({le16toh(entry.e_tag), le16toh(entry.e_perm), le32toh(entry.e_id)});
  }
  return rights;
}

bool write_rights(int descriptor, const std::vector<Right>& rights) {
  const posix_acl_xattr_header header{htole32(POSIX_ACL_XATTR_VERSION)};
  std::string list(reinterpret_cast<const char*>(&header), sizeof(header));
  for (const Right& right : rights) {
    const posix_acl_xattr_entry entry{htole16(right.tag), htole16(right.bits), htole32(right.id)};
    list.append(reinterpret_cast<const char*>(&entry), sizeof(entry));
  }
  return fsetxattr(descriptor, kAclName, list.data(), list.size(), 0) == 0;
}

/// Those who have the right to read a file, or to pass through a folder. Its owner can always take that.
Readers holders_of(const Path& path, int bit) {
  struct stat facts {};
  if (stat(path.c_str(), &facts) != 0) return {};
  Readers readers{true, {facts.st_uid}};
  bool bars_a_user = false;
  for (const auto& [tag, bits, id] : rights_of(path, facts)) {
    if (tag == ACL_USER_OBJ || tag == ACL_MASK) continue;
    // The mode's bits for the group are the list's mask.
    const bool has_it = (bits & bit) != 0 && (tag == ACL_OTHER || (facts.st_mode >> 3 & bit) != 0);
    readers.are_all &= has_it;
    bars_a_user |= !has_it && tag == ACL_USER;
    if (has_it && tag == ACL_USER) readers.users.insert(id);
    if (has_it && (tag == ACL_GROUP || tag == ACL_GROUP_OBJ))
      readers.groups.insert(tag == ACL_GROUP ? id : facts.st_gid);
  }
  if (bars_a_user) readers.groups.clear();
  readers.users.erase(0);
  return readers.are_all ? Readers{} : readers;
}

/// Read from the kernel, since to ask with `umask` changes it for all threads.
int allowed_by_umask() {
  const std::string status = read_bytes("/proc/self/status");
  const size_t at = status.find("Umask:");
  return at == std::string::npos ? S_IRWXU : ~std::stoi(status.substr(at + 6, 6), nullptr, 8);
}

}  // namespace

Readers readers_of(const std::vector<Path>& files, const Path& place) {
  std::error_code unusable;
  std::set<Readers> each;
  std::set<Path> folders;
  for (const Path& file : std::set(files.begin(), files.end())) {
    each.insert(holders_of(file, ACL_READ));
    // The way to a link counts, and the way to where it leads.
    for (Path folder : {absolute(file).lexically_normal(), weakly_canonical(absolute(file), unusable)}) {
      while (folder.has_relative_path() && folders.insert(folder = folder.parent_path()).second) {
      }
    }
  }
  const Path guarded = weakly_canonical(absolute(place.empty() ? "." : place), unusable);
  for (const Path& folder : folders) {
    const Path real = weakly_canonical(folder, unusable);
    if (std::ranges::mismatch(real, guarded).in1 != real.end()) each.insert(holders_of(folder, ACL_EXECUTE));
  }
  return std::accumulate(each.begin(), each.end(), Readers{}, both);
}

void set_readers(const Path& path, const Readers& readers, Use use) {
  const PosixFile file(path, O_RDONLY | O_NOFOLLOW | O_NONBLOCK);
  const int descriptor = file.descriptor();
  constexpr unsigned kSame = -1;
  struct stat facts {};
  fstat(descriptor, &facts);
  if (use == Use::result && geteuid() == 0 && !readers.users.empty() &&
      fchown(descriptor, *readers.users.begin(), kSame) == 0)
    facts.st_uid = *readers.users.begin();
  for (const gid_t group : readers.groups) {
    if (!readers.groups.contains(facts.st_gid) && fchown(descriptor, kSame, group) == 0) facts.st_gid = group;
  }
  const int allowed = allowed_by_umask(), full = S_ISDIR(facts.st_mode) ? 7 : 6, shared = full & allowed >> 3,
            others = (readers.are_all       ? full
                      : use == Use::passage ? ACL_EXECUTE
                                            : 0) &
                     allowed,
            of_group = readers.are_all || readers.groups.contains(facts.st_gid) ? shared : others;
  // In the order that the kernel asks for.
  std::vector<Right> rights{{ACL_USER_OBJ, full}};
  for (const uid_t user : readers.users) {
    if (user != facts.st_uid && !Readers{false, {}, readers.groups}.include(user))
      rights.push_back({ACL_USER, shared & ~ACL_WRITE, user});
  }
  rights.push_back({ACL_GROUP_OBJ, of_group});
  for (const gid_t group : readers.groups) {
    if (group != facts.st_gid) rights.push_back({ACL_GROUP, shared & ~ACL_WRITE, group});
  }
  if (rights.size() > 2) rights.push_back({ACL_MASK, shared});
  rights.push_back({ACL_OTHER, others});
  if (write_rights(descriptor, rights)) return;
  fremovexattr(descriptor, kAclName);
  fchmod(descriptor, (facts.st_mode & S_ISGID) | full << 6 | of_group << 3 | others);
}

void narrow_readers(const Path& path, const Readers& readers, Use use) {
  if (const Readers now = holders_of(path, ACL_READ); !readers.cover(now))
    set_readers(path, both(now, readers), use);
}

void create_file_for(const Path& path, const Readers& readers, Use use) {
  if (exists(path)) return;
  PosixFile(path, O_WRONLY | O_CREAT | O_EXCL, readers.are_all ? 0666 : 0600).close();
  if (!readers.are_all) set_readers(path, readers, use);
}

void create_folder_for(const Path& path, const Readers& readers, Use use) {
  if (is_directory(path)) return;
  if (mkdir(path.c_str(), readers.are_all ? 0777 : 0700) != 0)
    throw std::filesystem::filesystem_error("cannot create the folder", path,
                                            {errno, std::generic_category()});
  if (!readers.are_all) set_readers(path, readers, use);
}

}  // namespace proxtomo
