#include "base/readers.hpp"

#include <grp.h>
#include <pwd.h>
#include <unistd.h>

#include <climits>
#include <mutex>

#include "base/text.hpp"

namespace proxtomo {
namespace {

/// The lookups of accounts share their buffers.
std::mutex accounts;

std::vector<gid_t> groups_of(uid_t user) {
  const std::scoped_lock lock(accounts);
  const passwd* account = getpwuid(user);
  if (account == nullptr) return {};
  std::vector<gid_t> groups(NGROUPS_MAX);
  int count = NGROUPS_MAX;
  getgrouplist(std::string(account->pw_name).c_str(), account->pw_gid, groups.data(), &count);
  groups.resize(count);
  return groups;
}

void add_members(gid_t number, std::set<uid_t>& users) {
  const std::scoped_lock lock(accounts);
  const group* found = getgrgid(number);
  for (char** name = found == nullptr ? nullptr : found->gr_mem; name != nullptr && *name != nullptr;
       ++name) {
    if (const passwd* account = getpwnam(*name)) users.insert(account->pw_uid);
  }
}

}  // namespace

bool Readers::include(uid_t user) const {
  return are_all || user == 0 || users.contains(user) ||
         (!groups.empty() &&
          std::ranges::any_of(groups_of(user), [&](gid_t group) { return groups.contains(group); }));
}

bool Readers::cover(const Readers& others) const {
  return are_all ||
         (!others.are_all && std::ranges::includes(groups, others.groups) &&
          std::ranges::all_of(others.users, [&](uid_t user) { return user == geteuid() || include(user); }));
}

std::string Readers::names() const {
  const std::scoped_lock lock(accounts);
  std::vector<std::string> all;
  for (const gid_t number : groups) {
    const group* found = getgrgid(number);
    all.push_back("group-" + (found == nullptr ? std::to_string(number) : found->gr_name));
  }
  for (const uid_t number : users) {
    const passwd* found = getpwuid(number);
    all.push_back(found == nullptr ? std::to_string(number) : found->pw_name);
  }
  return are_all ? "all" : all.empty() ? "root" : joined(all, "+");
}

Readers both(const Readers& a, const Readers& b) {
  if (a.are_all || b.are_all || a == b) return a.are_all ? b : a;
  Readers common{false, a.users};
  common.users.insert(b.users.begin(), b.users.end());
  std::ranges::set_intersection(a.groups, b.groups, std::inserter(common.groups, common.groups.end()));
  // As for a proposal's folder in one that only the beamline's users may enter.
  if (common.groups.empty() && !a.groups.empty() && !b.groups.empty()) {
    for (const auto* groups : {&a.groups, &b.groups}) {
      for (const gid_t group : *groups) add_members(group, common.users);
    }
  }
  std::erase_if(common.users, [&](uid_t user) { return user == 0 || !a.include(user) || !b.include(user); });
  return common;
}

}  // namespace proxtomo
