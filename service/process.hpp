#pragma once

#include <optional>

#include "base/json.hpp"

/// Other programs. No shell stands between, so every word stays one word.
namespace proxtomo::service {

using Words = std::vector<std::string>;

/// This program, for the scripts and processes that it starts.
Path own_path();

/// The file that our standard error goes to; empty for a terminal or a pipe.
Path own_log();

/// A process that may outlive the one that started it. The default one never runs.
struct Process {
  std::string host;
  int number = 0;
  std::int64_t start = 0;  ///< as `process_start`, so that a later process of that number is left alone

  /// False on another host.
  [[nodiscard]] bool is_running() const;
  void signal(int which) const;
  /// Asks it to end, and kills it if it has not after `seconds`.
  void end(double seconds) const;
  /// Once, after it has ended, if it is this process's child: its status, or 128 and the signal's number.
  [[nodiscard]] std::optional<int> collect() const;

  [[nodiscard]] Json to_json() const { return {{"host", host}, {"number", number}, {"start", start}}; }
  static Process from_json(const Json& stored);
};

/// Whether a program gets our variable of that name. An empty one gives it all.
using Inheritance = std::function<bool(const std::string& name)>;

struct Surroundings {
  Path log = {};             ///< where both streams are added; by default they are ours
  bool is_detached = false;  ///< from our terminal's signals, and from the MPI job that we may be a rank of
  Words variables = {};      ///< more of NAME=VALUE
  Inheritance inherits = {};
};
/// Refuses if the program cannot be run.
Process start_program(const Words& words, const Surroundings& surroundings = {});

struct Finished {
  int status = 0;
  std::string output;  ///< both streams
};
/// Waits for the program, and ends it after `seconds`.
Finished run_program(const Words& words, double seconds = kInfinity, const Inheritance& inherits = {});

}  // namespace proxtomo::service
