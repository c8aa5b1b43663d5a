#pragma once

#include "base/files.hpp"

/// A queue is a folder of job files. NAME.ini has its state in NAME.ini.state and its log in NAME.ini.log.
namespace proxtomo::cli {

struct JobState {
  std::string state = "waiting";  ///< or running, done, failed
  std::string message;
  Path output;
  std::uint32_t text = 0;     ///< a checksum of the job file
  Index finished = 0;         ///< slices, when the last attempt began
  std::int64_t replaces = 0;  ///< the time of the volume that was there before the job, if any
  Index strikes = 0;          ///< attempts in a row that died with no new slice
};

std::vector<Path> job_files(const Path& folder);
/// Untouched for `seconds`, and not open for writing where the system can tell.
bool is_settled(const Path& file, double seconds);

/// A job whose file was edited since is waiting again.
JobState read_state(const Path& file);
void write_state(const Path& file, const JobState& state);

/// What a server locks.
inline Path queue_lock(const Path& folder) { return folder / ".serve"; }

}  // namespace proxtomo::cli
