#pragma once

#include "mpi/world.hpp"
#include "volume/volume.hpp"

/// A worker's last message is kGoodbye and the master's last to it is kStop, so nothing is left
/// over for the next job.
namespace proxtomo::mpi {

enum Tag : int {
  kRequest,   ///< worker: a BatchShape; it can load another batch
  kProgress,  ///< worker: its unfinished work, in slices; sent only when it has moved
  kDone,      ///< worker: a Done
  kFailure,   ///< worker: a Failure
  kGoodbye,   ///< worker: a Goodbye; it will write no more
  kAssign,    ///< master: a list of slices
  kRevoke,    ///< master: drop all work; it has gone to another
  kStop,      ///< master: write what is finished and say goodbye
};

struct Goodbye {
  RankTimes times;
  Failure lost_write;

  template <class Archive>
  void fields(Archive& archive) {
    archive(times, lost_write);
  }
};

struct Done {
  SliceRecord record;
  std::vector<float> image;  ///< only where the master is to write it

  template <class Archive>
  void fields(Archive& archive) {
    archive(record, image);
  }
};

}  // namespace proxtomo::mpi
