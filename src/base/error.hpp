#pragma once

#include <fmt/format.h>

#include <stdexcept>
#include <utility>

namespace proxtomo {

/// Why a command ended. It decides the exit status, and whether and when a job is tried again.
enum class Cause {
  none,
  input,       ///< bad usage or bad input
  unfinished,  ///< an input that may still be on its way
  foreign,     ///< an input that is sound, but no scan
  no_room,     ///< a full disk or quota
  disk,        ///< any other failed write
  busy,        ///< another job has the output
  stop,        ///< a signal
  deadline,    ///< the job's own
  lost_rank,   ///< a rank died, hung or was cut off
  gave_up,     ///< run after run made no progress
  machine,     ///< any other fault of the machine or the program
};

/// Something that the user can cure. The message names the cause and the cure.
struct InputError : std::runtime_error {
  explicit InputError(const std::string& message, Cause why = Cause::input)
      : std::runtime_error(message), cause(why) {}
  Cause cause;
};

/// Thrown through a computation whose result is no longer wanted.
struct Cancelled : std::runtime_error {
  explicit Cancelled(const std::string& message, Cause why = Cause::stop)
      : std::runtime_error(message), cause(why) {}
  Cause cause;
};

template <class... Args>
[[noreturn]] void reject(fmt::format_string<Args...> format, Args&&... args) {
  throw InputError(fmt::format(format, std::forward<Args>(args)...));
}

template <class... Args>
[[noreturn]] void reject_as(Cause cause, fmt::format_string<Args...> format, Args&&... args) {
  throw InputError(fmt::format(format, std::forward<Args>(args)...), cause);
}

/// For faults of the machine or the program, as opposed to the user's input.
template <class... Args>
[[noreturn]] void fail(fmt::format_string<Args...> format, Args&&... args) {
  throw std::runtime_error(fmt::format(format, std::forward<Args>(args)...));
}

enum ExitStatus : int { kComplete = 0, kFailed = 1, kBadInput = 2, kResumable = 75 };

}  // namespace proxtomo
