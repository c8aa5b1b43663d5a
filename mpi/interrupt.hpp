#pragma once

#include "base/numeric.hpp"

namespace proxtomo::mpi {

/// From now on SIGTERM, SIGINT and SIGUSR1 only ask for a stop.
void catch_signals();
bool signalled();

/// A signal, or the end of the time allowed.
class Interrupt {
 public:
  explicit Interrupt(double seconds = kInfinity) : seconds_(seconds) {}

  /// Throws Cancelled when it is time to stop.
  void check() const;

 private:
  double seconds_;
  Stopwatch clock_;
};

}  // namespace proxtomo::mpi
