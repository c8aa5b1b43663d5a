#include "service/slurm_commands.hpp"

#include <unistd.h>

#include "base/text.hpp"
#include "base/ticker.hpp"
#include "service/slurm.hpp"

namespace proxtomo::service {
namespace {

bool starts_with_any(const std::string& name, std::initializer_list<const char*> starts) {
  return std::ranges::any_of(starts, [&](const char* start) { return name.starts_with(start); });
}

/// All but Slurm's own and those of a rank, and of Slurm's those that say how to reach it.
bool is_meant_everywhere(const std::string& name) {
  return !starts_with_any(
             name, {"SLURM", "SRUN_", "SBATCH_", "SQUEUE_", "SCANCEL_", "SCONTROL_", "PMI_", "PMIX_"}) ||
         starts_with_any(name, {"SLURM_CONF", "SLURM_CLUSTERS", "SLURM_JWT", "SLURM_MPI_TYPE", "SLURM_UMASK",
                                "PMIX_MCA_"});
}

/// A site's defaults for whom to charge and where to run. They would win over a script, so they only fill its
/// gaps.
bool is_default_for(const std::string& script, const std::string& name) {
  constexpr std::array kDefaults{"ACCOUNT",    "PARTITION", "QOS",  "RESERVATION",
                                 "CONSTRAINT", "CLUSTERS",  "WCKEY"};
  return std::ranges::any_of(kDefaults, [&](const std::string& key) {
    return name == "SBATCH_" + key && script.find("#SBATCH --" + lowercase(key) + "=") == std::string::npos;
  });
}

Finished run_slurm(const Words& words, double seconds, const Inheritance& inherits) {
  Finished finished;
  const Failure missing = Failure::of([&] { finished = run_program(words, seconds, inherits); });
  return missing ? Finished{kFailed, missing.message} : finished;
}

/// For our own jobs. Not every Slurm has --me.
Words on_clusters(Words words, const std::string& clusters) {
  words.push_back(fmt::format("--user={}", getuid()));
  if (!clusters.empty()) words.push_back("--clusters=" + clusters);
  return words;
}

std::string last_line(const Finished& answer) { return split(trimmed(answer.output), "\n").back(); }

}  // namespace

Inheritance inheritance_of(Step step) {
  constexpr std::array kMemory{"SLURM_MEM_PER_NODE", "SLURM_MEM_PER_CPU", "SLURM_MEM_PER_GPU"};
  // srun refuses two of these. One is then an outer job's, and without any the step has the allocation's
  // memory.
  const bool memory_clashes =
      std::ranges::count_if(kMemory, [](const char* name) { return getenv(name) != nullptr; }) > 1;
  return [=](const std::string& name) {
    if (name.starts_with("SLURM_MEM_PER_"))
      return !memory_clashes && (step == Step::whole || name != kMemory[0]);
    return step == Step::whole || is_meant_everywhere(name) ||
           starts_with_any(name, {"SLURM_JOB", "SLURM_CLUSTER_NAME", "SLURM_NODE_ALIASES",
                                  "SLURM_WORKING_CLUSTER", "SLURM_NETWORK"});
  };
}

Finished ask_slurm(const Words& words, double seconds) {
  return run_slurm(words, seconds, is_meant_everywhere);
}

std::string clusters_of(const std::string& script) {
  for (const std::string& line : split(script, "\n")) {
    for (const std::string_view option : {"#SBATCH --clusters=", "#SBATCH --cluster=", "#SBATCH -M"}) {
      if (line.starts_with(option)) return line.substr(option.size());
    }
  }
  const char* given = getenv("SBATCH_CLUSTERS");
  return given == nullptr ? "" : given;
}

bool SlurmJob::has_ended() const {
  constexpr std::array kLast{"",         "COMPLETED", "FAILED",    "CANCELLED", "TIMEOUT",
                             "DEADLINE", "NODE_FAIL", "BOOT_FAIL", "PREEMPTED", "OUT_OF_MEMORY"};
  return std::ranges::count(kLast, state) > 0;
}

std::optional<SlurmJob> slurm_job(const std::string& id) {
  const Finished answer =
      ask_slurm(on_clusters({"squeue", "--noheader", "--states=all", "--jobs=" + number_in(id),
                             "--Format=State:30,exit_code:30,TimeLeft:30,TimeLimit:30"},
                            cluster_in(id)));
  if (answer.status != 0 && answer.output.find("Invalid job id") == std::string::npos) return {};
  std::vector<std::string> fields = split(last_line(answer), " ");
  std::erase(fields, "");
  if (answer.status != 0 || fields.size() != 4) return SlurmJob{};
  // The exit code is as wait(2) gives it, or in later versions STATUS:SIGNAL.
  const std::vector<std::string> code = split(fields[1], ":");
  const auto number = static_cast<int>(parse_number(code[0]).value_or(0));
  return SlurmJob{fields[0], code.size() == 2 ? number : number >> 8, slurm_seconds(fields[2]),
                  slurm_seconds(fields[3])};
}

std::optional<std::vector<SlurmJob>> our_slurm_jobs(const std::string& clusters) {
  const Finished answer = ask_slurm(
      on_clusters({"squeue", "--noheader", "--all", "--states=all", "--format=%A|%T|%j|%o"}, clusters));
  if (answer.status != 0) return {};
  std::vector<SlurmJob> jobs;
  for (const std::string& line : split(answer.output, "\n")) {
    const Words fields = split(line, "|");
    if (fields.size() >= 4)
      jobs.push_back({.state = fields[1],
                      .number = fields[0],
                      .name = fields[2],
                      .script = joined({fields.begin() + 3, fields.end()}, "|")});
  }
  return jobs;
}

bool cancel_slurm_job(const std::string& which, const std::string& clusters) {
  const Finished answer = ask_slurm(on_clusters({"scancel", which}, clusters));
  // Some versions print an error and still end with 0.
  return answer.status == 0 && answer.output.find("error") == std::string::npos;
}

std::string call_sbatch(const Path& script, const Words& options) {
  constexpr double kSeconds = 120;
  Words words{"sbatch", "--parsable"};
  words.insert(words.end(), options.begin(), options.end());
  words.push_back(absolute(script));
  const Finished answer = run_slurm(words, kSeconds, [text = read_bytes(script)](const std::string& name) {
    return is_meant_everywhere(name) || is_default_for(text, name);
  });
  // A site's filter may print remarks before or after the id.
  for (const std::string& line : split(answer.output, "\n")) {
    if (answer.status == 0 && parse_number(number_in(line))) return trimmed(line);
  }
  reject("Slurm did not take {}: {}. Check that its controller is up, and the partition, account and sizes",
         script.string(), replaced(trimmed(answer.output), "\n", "; "));
}

std::string submit_script(const Path& script) {
  const std::string clusters = clusters_of(read_bytes(script));
  const std::optional<std::vector<SlurmJob>> before = our_slurm_jobs(clusters);
  if (!before)
    reject(
        "Slurm's controller does not answer squeue, so nothing was submitted. Check the PATH, or try again "
        "later");
  std::string id;
  const Failure refusal = Failure::of([&] { id = call_sbatch(script); });
  if (!refusal) return id;
  // A busy controller may still be at work on the request.
  sleep_seconds(2);
  const std::optional<std::vector<SlurmJob>> after = our_slurm_jobs(clusters);
  if (!after)
    fail("{}. It may have queued the job all the same: look in squeue before you submit it again",
         refusal.message);
  for (const SlurmJob& job : *after) {
    if (job.script == absolute(script) && std::ranges::count(*before, job.number, &SlurmJob::number) == 0)
      return clusters.empty() ? job.number : job.number + ";" + clusters;
  }
  throw InputError(refusal.message);
}

SlurmJob wait_for_job(const std::string& id) {
  // Sites ask for few calls of their controller, which forgets a job five minutes after its end.
  for (double pause = 0.5;; pause = std::min(20.0, 1.1 * pause)) {
    sleep_seconds(pause);
    if (const auto job = slurm_job(id); job && job->has_ended()) return *job;
  }
}

}  // namespace proxtomo::service
