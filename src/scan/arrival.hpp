#pragma once

#include "scan/scan.hpp"

/// Whether a scan is all there. Where it is so plainly not that it cannot be opened, its reader refuses it
/// with Cause::unfinished: a truncated file, a writer's flag, unwritten chunks, a missing link, fewer angles
/// than views.
namespace proxtomo {

/// Whether a process has the file open for writing, or holds a writer's lock on it, as far as the file system
/// tells. It takes no lock itself, which would make a detector fail to open its own file.
bool is_being_written(const Path& file);

/// Whether a file has a hole, or ends in zeros, as one does that a transfer has laid out and is yet to fill.
bool looks_laid_out(const Path& file);

struct Arrival {
  enum class State {
    whole,        ///< by what its format offers
    cannot_tell,  ///< only quiet time can
    doubtful,     ///< it lacks something that most scans have
    unfinished,   ///< it is known to lack views
  };

  State state = State::whole;
  std::string reason = {};
  double frame_seconds = 0;  ///< the longest usual gap between the files of a folder
};

Arrival arrival_of(const Scan& scan);

}  // namespace proxtomo
