#include "base/interrupt.hpp"

#include <csignal>

#include "base/error.hpp"

namespace proxtomo {
namespace {

std::atomic<bool> caught{false};
std::atomic<double> first_ctrl_c{kInfinity};

void on_signal(int number) {
  // `timeout` sends one signal twice, to the process and to its group.
  constexpr double kEcho = 0.05;
  caught = true;
  if (number != SIGINT) return;
  timespec time{};
  clock_gettime(CLOCK_MONOTONIC, &time);
  const double now = time.tv_sec + 1e-9 * time.tv_nsec;
  // A volume is valid at every moment.
  if (now - first_ctrl_c > kEcho) std::_Exit(kResumable);
  first_ctrl_c = std::min(now, first_ctrl_c.load());
}

}  // namespace

void catch_signals() {
  struct sigaction action {};
  action.sa_handler = on_signal;
  action.sa_flags = SA_RESTART;
  for (const int number : {SIGTERM, SIGINT, SIGUSR1}) sigaction(number, &action, nullptr);
}

bool signalled() { return caught; }

void pass_on_signal() { caught = true; }

bool Interrupt::is_due() const { return caught || *cancelled_ || clock_.seconds() > seconds_; }

void Interrupt::check() const {
  if (caught) throw Cancelled("stopped by a signal");
  if (*cancelled_) throw Cancelled("cancelled");
  if (is_due()) throw Cancelled("stopped at the deadline", Cause::deadline);
}

}  // namespace proxtomo
