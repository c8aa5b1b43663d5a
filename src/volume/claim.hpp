#pragma once

#include "base/file_lock.hpp"
#include "volume/volume.hpp"

namespace proxtomo {

/// A job's hold on its output, and the temporary files beside it.
class OutputClaim {
 public:
  explicit OutputClaim(const Path& output);

  static Path cache_folder(const Path& output) { return sibling(output, ".proxtomo-inflated"); }
  [[nodiscard]] FileLock& lock() { return lock_; }

  /// Makes a new volume. If there is an old one in its place, it waits beside that. `make_file` may create
  /// the empty file first, to say how it is stored.
  void create(const VolumeHeader& header, const Readers& readers,
              const std::function<void(const Path&)>& make_file = {});
  [[nodiscard]] bool is_waiting() const { return is_waiting_; }
  [[nodiscard]] const Path& place() const { return is_waiting_ ? staged_.path() : output_; }
  /// Lets a volume that waits take its place. The old one is kept aside until the claim ends.
  void publish();
  /// Brings the old one back, if there was one.
  void restore() const;

 private:
  Path output_;
  FileLock lock_;
  Scratch cache_, old_;
  StagedOutput staged_;
  bool is_waiting_ = false;
};

}  // namespace proxtomo
