#pragma once

#include "run/farm.hpp"
#include "run/schedule.hpp"

namespace proxtomo {

/// Hands out batches, records finished slices, and takes work back from ranks that stall or die.
class Master {
 public:
  Master(World& world, const Farm& farm);

  void take(const Message& message);
  /// Does what is due by the clock.
  void tend();

  [[nodiscard]] bool ended() const;
  [[nodiscard]] Harvest harvest() const;

 private:
  struct Rank {
    BatchShape shape;
    double patience = 1;  ///< in units of the stall
    double heard_at = 0, partial = 0;
    bool is_set_aside = false;  ///< it gets no work until its next message
    bool gone = false;
  };

  /// The slices that cannot be split between ranks.
  [[nodiscard]] Index batch() const;
  void record(const Message& message);
  void hand_out();
  void set_aside(int index, const std::string& why);
  void stop(const Failure& failure);

  World& world_;
  const Farm& farm_;
  Schedule schedule_;
  std::vector<Rank> ranks_;
  std::vector<int> asking_;
  Pace pace_;
  double stopped_at_ = kInfinity;
  Harvest harvest_;
};

}  // namespace proxtomo
