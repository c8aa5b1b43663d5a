#pragma once

#include "run/farm.hpp"

namespace proxtomo {

/// Loads one batch and solves another on threads of their own, while the calling thread
/// writes the slices and talks to the master.
class Worker {
 public:
  Worker(World& world, const Farm& farm);
  Worker(const Worker&) = delete;
  Worker& operator=(const Worker&) = delete;
  ~Worker();

  void take(const Message& message);
  /// Whether it found something to do.
  bool step();
  /// Returns early if a thread has news.
  void nap(std::chrono::microseconds pause);
  [[nodiscard]] bool ended() const { return ended_; }
  [[nodiscard]] const Failure& failure() const { return failure_; }

 private:
  struct Shared;

  void launch(bool Shared::*running, double RankTimes::*account,
              std::function<void(Shared&, const Monitor&)> work);
  bool advance();
  bool write_some();
  void abandon_work();

  World& world_;
  const Farm& farm_;
  std::shared_ptr<Shared> shared_;
  std::optional<Task> assigned_;  ///< one that is not yet being loaded
  Failure failure_;
  RankTimes times_;
  Stopwatch clock_;
  double reported_at_ = 0;
  bool asked_ = false, stopping_ = false, ended_ = false;
};

}  // namespace proxtomo
