#pragma once

#include <sys/stat.h>

#include <set>

#include "service/look.hpp"

namespace proxtomo::service {

/// Follows a scan's files and their links, and judges each before it is opened. It notes their readers and
/// any writer in the `look`.
class Reach {
 public:
  /// Given a `fence`, the scan may lead only to what lies within it, and what the owner of its folder may
  /// read.
  Reach(const Path& input, Path fence, Look& look);

  void follow(const Path& path);

  [[nodiscard]] const std::set<Path>& linked() const { return linked_; }
  /// Those that were found fit to be opened.
  [[nodiscard]] const std::vector<Path>& files() const { return files_; }

 private:
  [[nodiscard]] bool are_open_to_owner(const Readers& readers) const;
  void require_allowed(const Path& path, const Readers& readers) const;

  Path fence_, home_;
  Look& look_;
  struct stat owner_ {};
  std::set<Readers> allowed_;
  std::set<Path> seen_, linked_;
  std::vector<Path> files_;
};

}  // namespace proxtomo::service
