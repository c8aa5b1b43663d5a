#pragma once

#include <exception>
#include <optional>

#include "base/error.hpp"
#include "base/files.hpp"

namespace proxtomo {

/// An error as a value, which can travel between ranks and processes. The default one is no error.
struct Failure {
  Cause cause = Cause::none;
  std::string message;
  /// What it came from, within one process. A caller of the library gets its own exceptions back.
  std::exception_ptr thrown = {};

  static Failure from(const std::exception& error);
  /// What `work` throws, if anything.
  static Failure of(const std::function<void()>& work);

  explicit operator bool() const { return cause != Cause::none; }
  [[nodiscard]] ExitStatus status() const;
  [[nodiscard]] bool is_of_input() const {
    return cause == Cause::input || cause == Cause::unfinished || cause == Cause::foreign;
  }
  [[nodiscard]] bool is_stop() const { return cause == Cause::stop || cause == Cause::deadline; }
  /// As the user sees it: a stop that was asked for is no error.
  [[nodiscard]] std::string line() const { return (is_stop() ? "" : "error: ") + message; }
  /// Throws what it came from, if anything.
  void raise() const;

  auto fields() { return std::tie(cause, message); }
};

std::string name_of(Cause cause);
Cause cause_named(const std::string& name);

/// A verdict is a small file in which a run says how it ended. A launcher's exit status cannot: mpirun may
/// give 0 for an aborted job, and srun 137 for a whole one. A verdict that cannot be written is left out.
void write_verdict(const Path& file, const Failure& failure);
/// Leaves the file empty for a run that is to start. One that was polled while missing would stay so on NFS.
void await_verdict(const Path& file, const Readers& readers);
/// Refuses a place where none can be written, or that holds another file.
void check_verdict_file(const Path& file);
/// Nothing if the run has not ended, or died without a word.
std::optional<Failure> read_verdict(const Path& file);

}  // namespace proxtomo
