#pragma once

#include "service/queue.hpp"

namespace proxtomo::service {

/// The files and folders that scans read or link to. A detector's file may look like a scan of its own.
class Parts {
 public:
  explicit Parts(Queue& queue);

  /// Gives those of this job.
  std::vector<Path> add(const Job& job);
  /// Whether the job's input is only a part of another scan.
  [[nodiscard]] bool include(const Job& job) const;

 private:
  std::map<Path, bool> hold_views_;
};

}  // namespace proxtomo::service
