#pragma once

#include <atomic>
#include <memory>
#include <optional>

#include "base/files.hpp"
#include "base/ticker.hpp"

namespace proxtomo {

/// Claims `target` through a file beside it. The kernel drops its lock on that file when the process dies, so
/// a killed job never blocks its own resume.
///
/// Some file systems have no locks, and Lustre's `localflock` grants the same one on every node. So the
/// holder also signs the file twice a second, and a file whose signature keeps changing is held.
class FileLock {
 public:
  /// Refuses if another process holds it, and calls that a `holder`.
  explicit FileLock(const Path& target, std::string holder = "job");
  FileLock(const FileLock&) = delete;
  FileLock& operator=(const FileLock&) = delete;
  ~FileLock();

  /// Refuses if another process has taken over, as it may while this one is suspended.
  void check() const;
  /// False once its file has been removed, after which it keeps nobody out.
  [[nodiscard]] bool is_in_place() const;
  /// Leaves a short text in the file, for `note`. That takes no new room on the disk.
  void tell(const std::string& note);

  static bool is_held(const Path& target);
  /// Changes for as long as the holder runs. Empty if there is none.
  static std::string signature(const Path& target);
  static std::string note(const Path& target);

 private:
  void take();
  void sign();
  void sign_unless_lost();
  [[noreturn]] void refuse() const;

  Path target_, path_;
  std::string holder_, owner_;
  std::unique_ptr<PosixFile> file_;
  std::mutex mutex_;
  std::string note_;
  Index beats_ = 0;
  std::atomic<bool> is_lost_ = false;
  std::optional<Ticker> signer_;
};

}  // namespace proxtomo
