#pragma once

#include "service/footprint.hpp"
#include "service/look.hpp"
#include "service/process.hpp"
#include "service/retry.hpp"

namespace proxtomo::service {

/// What the server does with a job next. One that has ended is at rest, or is being looked at again.
enum class Stage { arriving, looking, settling, queued, running, finishing, at_rest };
enum class Ending { none, done, failed, cancelled, ignored };

/// Stands for a job's id until sbatch has told it, and while a job that was called off may still be in
/// Slurm's queue.
inline constexpr const char* kUnknownSlurmJob = "?";

/// An ending that --on-done or --on-fail is to hear of.
struct Notice {
  bool is_done = false;
  Path volume;
  std::string message;
  Process program = {};
  bool was_seen_running = false;  ///< by this server

  [[nodiscard]] const char* option() const { return is_done ? "on-done" : "on-fail"; }
};

/// A run of `recon`, as its launcher knows it.
struct Run {
  Process process;
  std::string slurm_job;  ///< its id
  std::vector<Index> slots;
};

/// One scan's way from arrival to its volume. All that a restarted server needs is in its state file.
struct Job {
  Path base;         ///< its files in the queue are this with .state, .log and so on added
  std::string name;  ///< that of its job file, or the scan's path under the watched folder
  bool is_watched = false;
  Path input, output;
  std::vector<Path> neighbours;
  bool is_past = false;  ///< another scan has taken its input's place
  Path taken_folder;     ///< the one of its name, if that held another scan's results
  Readers readers;       ///< of its scan, and so of all that tells of it

  Stage stage = Stage::arriving;
  Ending ending = Ending::none;
  std::string message;  ///< why it waits, or has failed
  double priority = 0;
  double seen_at = 0, started_at = 0, ended_at = 0;

  std::uint32_t text = 0;                     ///< a checksum of the job file
  std::uint64_t footprint = 0, settings = 0;  ///< of the scan, and of the files that give its options
  std::vector<Path> setting_files;
  double quiet_since = 0;
  Look look;
  bool is_forced = false;  ///< a person has asked for it as it is

  std::string begun, done;  ///< what the runs so far were of, and the stamp of the scan that the output is of
  std::string marks;        ///< of the scan at the last run
  Path target;              ///< where the runs write: beside the output, while that is an older result
  bool overwrites = false;
  /// Its volume was begun without a label. It is the job's own for as long as the scan's files are unchanged.
  bool has_unlabelled_volume = false;
  Tries tries;
  Run run;
  Process helper;  ///< that looks, or makes the report or an export

  std::vector<Notice> notices;
  std::string told;  ///< the ending of the last notice

  // A restart forgets these.
  double not_before = 0, checked_at = 0, helper_at = 0;
  Index helper_tries = 0, finishing_step = 0;
  bool lacks_room = false;

  [[nodiscard]] Path file(std::string_view suffix) const { return sibling(base, suffix); }
  /// The queue may lie outside the folders that guard the scan and its results.
  [[nodiscard]] Readers readers_in_queue() const;
  /// It is made if it is missing.
  [[nodiscard]] Path log() const;
  /// The watched folder in which its scan was found.
  [[nodiscard]] Path root() const {
    return input.native().substr(0, input.native().size() - name.size() - 1);
  }
  /// By which a restarted server finds a Slurm job whose number it never learnt.
  [[nodiscard]] std::string slurm_name() const {
    return fmt::format("proxtomo-{:016x}", hash_of(base.native()));
  }
  [[nodiscard]] bool is_at_work() const { return stage == Stage::running || stage == Stage::finishing; }
  /// As people see it: waiting, running, done, failed, cancelled or ignored.
  [[nodiscard]] std::string state() const;
  [[nodiscard]] Footprint take_footprint() const;

  [[nodiscard]] Json to_json() const;
  /// From its state file, if there is one. A job whose job file was edited since is waiting again.
  static Job load(const Path& base, bool is_watched);
};

}  // namespace proxtomo::service
