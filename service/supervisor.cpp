#include "service/supervisor.hpp"

#include "base/node.hpp"
#include "base/progress.hpp"
#include "base/text.hpp"
#include "scan/series.hpp"
#include "service/retry.hpp"
#include "service/run_watch.hpp"
#include "service/slurm.hpp"

namespace proxtomo::service {
namespace {

class Supervisor {
 public:
  Supervisor(Arguments job, std::string plugin, std::string id)
      : job_(std::move(job)),
        plugin_(std::move(plugin)),
        id_(std::move(id)),
        key_(fmt::format("{} {}", id_, checksum_of(job_.job_text(true)))),
        volume_(job_.required("output")),
        memory_(sibling(volume_, ".proxtomo-tries")),
        verdict_(sibling(volume_, ".proxtomo-verdict")),
        patience_(patience_for(job_)) {}

  void run() {
    std::optional<Decision> decision = recall();
    for (;; decision = run_once(decision.has_value())) {
      if (!decision) continue;
      if (decision->next != Decision::Next::resume) return end(decision->failure);
      remember({});
      if (decision->failure.is_stop()) return requeue_after_stop();
      say(fmt::format("warning: {}. {} of its slices are kept", decision->failure.message, tries_.finished));
      if (!has_sound_nodes()) requeue("a node of the allocation does not answer");
      if (tries_.idle_runs == kMostIdleRuns - 2) requeue("runs keep failing in this allocation");
      sleep_seconds(decision->pause);
      // A rank 0 that was cut off leaves by itself.
      for (const Stopwatch clock; FileLock::is_held(volume_) && clock.seconds() < patience_.for_run();)
        sleep_seconds(0.5);
      say("resuming in this allocation");
    }
  }

 private:
  /// Takes over from an earlier supervisor of this job, and judges a run that that one did not see end.
  std::optional<Decision> recall() {
    const Json stored = read_json(memory_);
    const bool is_ours = member<std::string>(stored, "job") == key_;
    tries_ = is_ours ? Tries::from_json(stored) : Tries::first(volume_, !job_.flag("overwrite"));
    const bool is_same_allocation = is_ours && member<double>(stored, "allocation") == allocation();
    at_start_ = is_same_allocation ? member<Index>(stored, "at_start") : tries_.progress(volume_).finished;
    const Process launcher = Process::from_json(member<Json>(stored, "launcher"));
    if (!is_ours || launcher.number == 0) return {};
    launcher.end(5);
    // A stop was then ours, or was meant for the allocation before.
    std::optional<Failure> verdict = read_verdict(verdict_);
    if (verdict && verdict->is_stop()) verdict.reset();
    return tries_.after_run(tries_.progress(volume_), verdict);
  }

  static double allocation() { return environment_number("SLURM_RESTART_COUNT").value_or(0); }

  void remember(const Process& launcher) const {
    Json stored = tries_.to_json();
    stored.update({{"job", key_},
                   {"allocation", allocation()},
                   {"at_start", at_start_},
                   {"launcher", launcher.to_json()}});
    replace_file(memory_, dumped(stored) + "\n");
  }

  [[nodiscard]] Words command(bool is_later_run) const {
    Arguments job = job_;
    job.set("verdict", verdict_);
    if (tries_.has_begun(volume_)) {
      job.unset("overwrite");
      job.set("resume", "true");
    }
    // Slurm signals once, and may have done so between two runs.
    if (const auto now = is_later_run ? slurm_job(id_) : std::nullopt;
        now && std::isfinite(now->seconds_left)) {
      job.set("deadline",
              std::clamp(now->seconds_left - stopping_seconds(now->time_limit), 0.0, job.number("deadline")));
    }
    Words words{"srun", "--mpi=" + plugin_, "--kill-on-bad-exit=1"};
    // A step whose daemon has died holds its CPUs for as long as the allocation lasts.
    if (is_later_run) words.emplace_back("--overlap");
    // srun does not inherit this from sbatch.
    if (const auto cpus = environment_number("SLURM_CPUS_PER_TASK"))
      words.push_back(fmt::format("--cpus-per-task={}", *cpus));
    words.insert(words.end(), {own_path(), "recon"});
    std::ranges::copy(job.words(), std::back_inserter(words));
    return words;
  }

  Decision run_once(bool is_later_run) {
    await_verdict(verdict_, Readers::none());
    tries_.before_run(tries_.progress(volume_));
    remember({});
    const Words words = command(is_later_run);
    RunWatch watch(volume_, verdict_, patience_, environment_number("SLURM_NTASKS").value_or(1));
    const Process launcher = start_program(words, {.inherits = inheritance_of(Step::whole)});
    Failure::of([&] { remember(launcher); });
    while (!launcher.collect()) {
      sleep_seconds(0.1);
      if (!watch.is_overdue()) continue;
      if (!read_verdict(verdict_)) say("warning: rank 0 shows no sign of life, so the run is ended");
      launcher.end(5);
    }
    refresh_name(volume_);
    return tries_.after_run(tries_.progress(volume_), read_verdict(verdict_));
  }

  [[nodiscard]] bool has_sound_nodes() const {
    const std::string nodes = fmt::format("{}", environment_number("SLURM_JOB_NUM_NODES").value_or(1));
    return run_program({"srun", "--overlap", "--mpi=none", "--nodes=" + nodes, "--ntasks=" + nodes,
                        "--ntasks-per-node=1", "true"},
                       std::max(10.0, patience_.silence), inheritance_of(Step::whole))
               .status == 0;
  }

  /// Slurm then kills this process. It returns if Slurm cannot be reached, or refuses.
  void requeue(const std::string& why) const {
    // A job that is being cancelled must stay so.
    if (const auto now = slurm_job(id_); !now || now->state != "RUNNING") return;
    say(fmt::format("requeueing the job, as {}", why));
    const Finished answer = ask_slurm({"scontrol", "requeue", id_}, patience_.for_run());
    if (answer.status != 0) return say("warning: the job is not requeued: " + trimmed(answer.output));
    sleep_seconds(patience_.for_run());
    throw Cancelled("the job has been requeued");
  }

  void requeue_after_stop() const {
    if (tries_.finished <= at_start_)
      end({Cause::stop,
           "no slice was finished in this allocation, so the job is not requeued. Give it more time"});
    requeue("it was stopped before its end");
    throw Cancelled("the job was stopped. Submit it again with --resume");
  }

  void end(const Failure& failure) const {
    for (const Path& file : {memory_, verdict_}) remove(file);
    failure.raise();
  }

  Arguments job_;
  std::string plugin_, id_, key_;
  Path volume_, memory_, verdict_;
  Patience patience_;
  Tries tries_;
  Index at_start_ = 0;  ///< the slices that were finished when this allocation began
};

}  // namespace

void supervise(const Arguments& job, const std::string& mpi_plugin) {
  const char* id = getenv("SLURM_JOB_ID");
  if (id == nullptr)
    reject("supervise runs in a Slurm allocation. Use submit, or call it from a batch script");
  // Slurm makes the log with the usual rights, and it will tell of the scan.
  if (const Path log = own_log(); !log.empty())
    narrow_readers(log, readers_of({without_pattern(job.required("input"))}, log.parent_path()), Use::record);
  Supervisor(job, mpi_plugin, id).run();
}

}  // namespace proxtomo::service
