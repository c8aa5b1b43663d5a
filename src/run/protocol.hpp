#pragma once

#include "run/world.hpp"
#include "volume/volume.hpp"

/// A worker has at most one request open, and only kAssign closes it. Its last message is kGoodbye and the
/// master's last to it is kStop, so nothing is left over for the next job.
namespace proxtomo {

enum Tag : int {
  kRequest,   ///< worker: a BatchShape; it can load another batch
  kProgress,  ///< worker: its unfinished work, in slices; sent when it has moved, and in answer to kRevoke
  kDone,      ///< worker: a Done
  kFailure,   ///< worker: a Failure
  kGoodbye,   ///< worker: a Goodbye; it will write no more
  kAssign,    ///< master: a Task
  kRevoke,    ///< master: drop all work that was assigned so far; it has gone to another
  kStop,      ///< master: write what is finished and say goodbye
  kShare,     ///< within a crew, before the farm starts: a member's part of an exchange
  kLeft,      ///< a member's last message to each other one
};

struct Goodbye {
  RankTimes times;
  Failure lost_write;

  auto fields() { return std::tie(times, lost_write); }
};

struct Done {
  SliceRecord record;
  std::vector<float> image;    ///< only where the master is to write it
  std::uint32_t evidence = 0;  ///< otherwise, by which the master will know it in the file

  auto fields() { return std::tie(record, image, evidence); }
};

}  // namespace proxtomo
