#pragma once

#include <atomic>
#include <memory>

#include "base/numeric.hpp"

namespace proxtomo {

/// From now on SIGTERM, SIGINT and SIGUSR1 only ask for a stop. A second Ctrl-C ends the process at once.
void catch_signals();
bool signalled();
/// As if a signal had come here, for one that came to another rank.
void pass_on_signal();

/// A signal, the end of the time allowed, or a call of `cancel` on any copy.
class Interrupt {
 public:
  explicit Interrupt(double seconds = kInfinity) : seconds_(seconds) {}

  void cancel() const { *cancelled_ = true; }

  [[nodiscard]] bool is_due() const;
  /// Throws Cancelled when it is time to stop.
  void check() const;

 private:
  double seconds_;
  Stopwatch clock_;
  std::shared_ptr<std::atomic<bool>> cancelled_ = std::make_shared<std::atomic<bool>>(false);
};

}  // namespace proxtomo
