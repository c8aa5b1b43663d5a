#include "mpi/interrupt.hpp"

#include <atomic>
#include <csignal>

#include "base/error.hpp"

namespace proxtomo::mpi {
namespace {
std::atomic<bool> caught{false};
}  // namespace

void catch_signals() {
  struct sigaction action {};
  action.sa_handler = [](int) { caught = true; };
  action.sa_flags = SA_RESTART;
  for (const int number : {SIGTERM, SIGINT, SIGUSR1}) sigaction(number, &action, nullptr);
}

bool signalled() { return caught; }

void Interrupt::check() const {
  if (caught) throw Cancelled("stopped by a signal");
  if (clock_.seconds() > seconds_) throw Cancelled("stopped at the deadline");
}

}  // namespace proxtomo::mpi
