#include "service/process.hpp"

#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <cstring>

#include "base/failure.hpp"
#include "base/node.hpp"
#include "base/ticker.hpp"

namespace proxtomo::service {
namespace {

std::vector<char*> pointers_to(Words& words) {
  std::vector<char*> pointers(words.size() + 1);
  std::ranges::transform(words, pointers.begin(), [](std::string& word) { return word.data(); });
  return pointers;
}

Words environment_for(const Surroundings& surroundings) {
  constexpr std::array kOfARank{"OMPI_COMM_WORLD_", "PMIX_RANK=", "PMI_",
                                "PALS_RANKID=", "SLURM_STEP_NUM_TASKS="};
  Words all = surroundings.variables;
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const auto begins = [&](const char* start) { return std::string_view(*entry).starts_with(start); };
    if (surroundings.inherits && !surroundings.inherits(std::string(*entry, std::strcspn(*entry, "="))))
      continue;
    if (!surroundings.is_detached || std::ranges::none_of(kOfARank, begins)) all.emplace_back(*entry);
  }
  return all;
}

/// Both streams go to `output`, unless that is negative.
Process spawn(Words words, const Surroundings& surroundings, int output) {
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
  for (const int stream : {STDOUT_FILENO, STDERR_FILENO}) {
    if (output >= 0) posix_spawn_file_actions_adddup2(&actions, output, stream);
  }
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  sigset_t all;
  sigfillset(&all);
  posix_spawnattr_setsigdefault(&attributes, &all);
  posix_spawnattr_setflags(&attributes,
                           POSIX_SPAWN_SETSIGDEF | (surroundings.is_detached ? POSIX_SPAWN_SETSID : 0));
  Words environment = environment_for(surroundings);
  pid_t child = 0;
  const int error = posix_spawnp(&child, words[0].c_str(), &actions, &attributes, pointers_to(words).data(),
                                 pointers_to(environment).data());
  posix_spawn_file_actions_destroy(&actions);
  posix_spawnattr_destroy(&attributes);
  if (error == EAGAIN || error == ENOMEM)
    fail("cannot run {}: {}", words[0], std::generic_category().message(error));
  if (error != 0)
    reject("cannot run {}: {}. Check that it is installed and on the PATH", words[0],
           std::generic_category().message(error));
  return {host_name(), child, process_start(child)};
}

std::optional<int> wait_for(int child, int flags) {
  int status = 0;
  if (waitpid(child, &status, flags) != child) return {};
  return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

}  // namespace

Path own_path() {
  // Asked once, since an upgrade under a running server changes the link.
  static const Path kPath = std::filesystem::read_symlink("/proc/self/exe");
  return kPath;
}

Path own_log() {
  std::error_code no_file;
  const Path file = std::filesystem::read_symlink("/proc/self/fd/2", no_file);
  return is_regular_file(file, no_file) ? file : Path();
}

bool Process::is_running() const {
  return number > 0 && start > 0 && host == host_name() && process_start(number) == start;
}

void Process::signal(int which) const {
  if (is_running()) kill(number, which);
}

void Process::end(double seconds) const {
  signal(SIGTERM);
  signal(SIGCONT);
  for (const Stopwatch clock; is_running() && clock.seconds() < seconds;) sleep_seconds(0.02);
  signal(SIGKILL);
}

std::optional<int> Process::collect() const {
  if (number <= 0 || host != host_name()) return {};
  // A process shows as ended a moment before its last thread has, and cannot be collected until then.
  constexpr double kSecondsForThreads = 0.2;
  for (const Stopwatch clock;; sleep_seconds(0.001)) {
    errno = 0;
    const std::optional<int> status = wait_for(number, WNOHANG);
    if (status || errno == ECHILD || process_start(number) != 0 || clock.seconds() > kSecondsForThreads)
      return status;
  }
}

Process Process::from_json(const Json& stored) {
  return {member<std::string>(stored, "host"), member<int>(stored, "number"),
          member<std::int64_t>(stored, "start")};
}

Process start_program(const Words& words, const Surroundings& surroundings) {
  if (surroundings.log.empty()) return spawn(words, surroundings, -1);
  const PosixFile log(surroundings.log, O_WRONLY | O_CREAT | O_APPEND);
  return spawn(words, surroundings, log.descriptor());
}

Finished run_program(const Words& words, double seconds, const Inheritance& inherits) {
  std::array<int, 2> ends{};
  if (pipe2(ends.data(), O_CLOEXEC) != 0) fail("cannot make a pipe: {}", last_system_error());
  Process child;
  const Failure failure = Failure::of([&] { child = spawn(words, {.inherits = inherits}, ends[1]); });
  close(ends[1]);
  Finished finished;
  std::array<char, 4096> block{};
  bool has_closed = false;
  for (const Stopwatch clock; !has_closed && clock.seconds() < seconds;) {
    if (pollfd ready{ends[0], POLLIN}; poll(&ready, 1, 100) <= 0) continue;
    const ssize_t count = read(ends[0], block.data(), block.size());
    has_closed = count <= 0;
    if (count > 0) finished.output.append(block.data(), count);
  }
  close(ends[0]);
  failure.raise();
  if (!has_closed) child.end(2);
  const int status = wait_for(child.number, 0).value_or(kFailed);
  finished.status = has_closed ? status : kFailed;
  return finished;
}

}  // namespace proxtomo::service
