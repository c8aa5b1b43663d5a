#pragma once

#include "base/file_lock.hpp"
#include "job/arguments.hpp"
#include "mpi/world.hpp"
#include "scan/scan.hpp"
#include "volume/volume.hpp"

namespace proxtomo::mpi {

/// Refuses an output that the job may not write. Says whether there is a volume to resume.
bool check_volume_output(const Arguments& job, const Scan& scan);

/// The master's hold on a job's output, and the temporary files beside it.
class OutputClaim {
 public:
  explicit OutputClaim(const Path& output);

  static Path cache_folder(const Path& output) { return sibling(output, ".proxtomo-inflated"); }
  [[nodiscard]] bool is_exclusive() const { return lock_.enforced(); }

  /// Makes a new volume. If there is an old one in its place, it waits beside that.
  void create(const VolumeHeader& header);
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

/// A volume that is open on every rank through MPI-IO, or on the master alone if the job asks for `gather` or
/// independent writes turn out not to work.
class VolumeWriter {
 public:
  /// Collective.
  VolumeWriter(const World& world, const Path& path, const std::string& writer);

  /// Null on a rank that does not write.
  [[nodiscard]] const Volume* volume() const { return volume_ ? &*volume_ : nullptr; }
  /// Waits until this node's writes are on the disk, and refuses if one was lost.
  void sync() const;
  /// Collective, and refuses likewise. If it is `complete`, the file, now called `output`, is marked so last
  /// of all.
  void close(const World& world, const Path& output, bool complete);

 private:
  /// The kernel tells a descriptor only of the errors that came after it was opened.
  std::optional<PosixFile> witness_;
  std::optional<Volume> volume_;
};

}  // namespace proxtomo::mpi
