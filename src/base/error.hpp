#pragma once

#include <fmt/core.h>

#include <stdexcept>
#include <utility>

namespace proxtomo {

/// Bad usage or bad input. The message names the cause and the cure.
struct InputError : std::runtime_error {
  using std::runtime_error::runtime_error;
};

/// Thrown through a computation whose result is no longer wanted.
struct Cancelled : std::runtime_error {
  using std::runtime_error::runtime_error;
};

template <class... Args>
[[noreturn]] void reject(fmt::format_string<Args...> format, Args&&... args) {
  throw InputError(fmt::format(format, std::forward<Args>(args)...));
}

/// For faults of the machine or the program, as opposed to the user's input.
template <class... Args>
[[noreturn]] void fail(fmt::format_string<Args...> format, Args&&... args) {
  throw std::runtime_error(fmt::format(format, std::forward<Args>(args)...));
}

enum ExitStatus : int { kComplete = 0, kFailed = 1, kBadInput = 2, kResumable = 75 };

inline ExitStatus exit_status(const std::exception& error) {
  if (dynamic_cast<const Cancelled*>(&error) != nullptr) return kResumable;
  return dynamic_cast<const InputError*>(&error) != nullptr ? kBadInput : kFailed;
}

}  // namespace proxtomo
