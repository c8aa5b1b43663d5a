#pragma once

#include "base/progress.hpp"
#include "mpi/farm.hpp"
#include "mpi/schedule.hpp"

namespace proxtomo::mpi {

/// Hands out batches, records finished slices, and watches for ranks that stall.
class Master {
 public:
  Master(World& world, const Farm& farm, const std::vector<std::string>& hosts);

  void take(const Message& message);
  /// Does what is due by the clock.
  void tend();

  [[nodiscard]] bool ended() const;
  [[nodiscard]] Outcome outcome() const;

 private:
  struct Rank {
    std::string host;
    BatchShape shape;
    double heard_at = 0, partial = 0;
    bool stalled = false, gone = false;
  };

  void record(const Message& message);
  void hand_out();
  void stop(const Failure& failure);

  World& world_;
  const Farm& farm_;
  Schedule schedule_;
  std::vector<Rank> ranks_;
  std::vector<int> asking_;
  Progress progress_;
  Stopwatch clock_;
  double stopped_at_ = kInfinity;
  Outcome outcome_;
};

}  // namespace proxtomo::mpi
