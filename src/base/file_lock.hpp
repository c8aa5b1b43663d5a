#pragma once

#include <memory>

#include "base/files.hpp"

namespace proxtomo {

/// Claims `target` through a file beside it. The kernel drops the claim when its process dies, so
/// a killed job never blocks its own resume.
class FileLock {
 public:
  /// Refuses if another process holds it.
  explicit FileLock(const Path& target);
  FileLock(const FileLock&) = delete;
  FileLock& operator=(const FileLock&) = delete;
  ~FileLock();

  /// False on a file system without locks.
  [[nodiscard]] bool enforced() const { return enforced_; }
  static bool is_held(const Path& target);

 private:
  Path path_;
  std::unique_ptr<PosixFile> file_;
  bool enforced_ = true;
};

}  // namespace proxtomo
