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

  /// Puts a new volume in the output's place, and keeps an old file aside until the claim ends.
  void create(const VolumeHeader& header);
  /// Brings the old file back, if there was one.
  void restore() const;

 private:
  Path output_;
  FileLock lock_;
  Scratch cache_, old_;
  StagedOutput staged_;
};

/// Collective. Opens the volume on every rank through MPI-IO, or on the master alone if the job
/// asks for `gather` or independent writes turn out not to work.
std::optional<Volume> open_for_writing(const World& world, const Path& output, const std::string& writer);

}  // namespace proxtomo::mpi
