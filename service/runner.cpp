#include "service/runner.hpp"

#include "base/text.hpp"
#include "job/recon_options.hpp"
#include "service/results.hpp"

namespace proxtomo::service {
namespace {

constexpr double kSecondsToStop = 15, kSecondsBetweenTriesForRoom = 3, kLongestPauseAfterRefusal = 60;

bool has_run(const Job& job) { return job.run.process.number != 0 || !job.run.slurm_job.empty(); }

}  // namespace

bool Runner::call_off(Job& job) {
  watches_.erase(job.base);
  if (job.stage != Stage::running && !has_run(job)) return true;
  Leaving& leaving =
      leaving_.insert_or_assign(job.base, Leaving{job, seconds_now(), seconds_now()}).first->second;
  leaving.job.not_before = 0;
  // A later server must cancel it too, if this one does not see it go.
  job.run = {.slurm_job = job.run.slurm_job};
  return leaving.has_heard = launcher_.stop(leaving.job, false);
}

bool Runner::has_left(Leaving& leaving) {
  Job& job = leaving.job;
  const bool is_slurms = !job.run.slurm_job.empty();
  if (seconds_now() > leaving.asked_at + kSecondsToStop) {
    leaving.has_heard = launcher_.stop(job, true);
    leaving.asked_at = seconds_now();
  }
  return leaving.has_heard &&
         (!launcher_.is_running(job) || (!is_slurms && seconds_now() > leaving.since + 4 * kSecondsToStop));
}

void Runner::tend() {
  for (auto entry = leaving_.begin(); entry != leaving_.end();) {
    if (!has_left(entry->second)) {
      ++entry;
      continue;
    }
    if (Job* job = queue_.find(entry->first)) {
      job->run = {};
      if (job->ending == Ending::cancelled) job->message.clear();
      queue_.touch(*job);
    }
    entry = leaving_.erase(entry);
  }
  for (Job* job : queue_.at(Stage::running)) follow(*job);
}

void Runner::follow(Job& job) {
  if (!launcher_.is_running(job)) return judge(job, read_verdict(job.file(".verdict")));
  if (!launcher_.needs_watching() || !job.run.process.is_running()) return;
  Patience patience;
  if (!watches_.contains(job.base)) Failure::of([&] { patience = patience_for(settings_.options_of(job)); });
  RunWatch& watch =
      watches_.try_emplace(job.base, job.target, job.file(".verdict"), patience, job.run.slots.size())
          .first->second;
  // A step may wait long for the CPUs of the others.
  if (!watch.is_overdue() || (!watch.has_seen_life() && queue_.at(Stage::running).size() > 1)) return;
  queue_.tell(job, fmt::format("warning: the run of {} shows no sign of life, so it is ended", job.name));
  job.run.process.end(5);
}

void Runner::judge(Job& job, const std::optional<Failure>& verdict) {
  watches_.erase(job.base);
  job.run = {};
  job.not_before = start_at_ = 0;
  refresh_name(job.target);
  // A job's own deadline is meant to end it.
  if (verdict && verdict->cause == Cause::deadline) return queue_.end(job, Ending::failed, verdict->message);
  const Decision decision = job.tries.after_run(job.tries.progress(job.target), verdict);
  switch (decision.next) {
    case Decision::Next::done:
      job.finishing_step = 0;
      return queue_.move(job, Stage::finishing);
    case Decision::Next::wait_for_room:
      return wait_for_room(job, decision.failure.message);
    case Decision::Next::give_up:
      return queue_.end(job, Ending::failed, decision.failure.message);
    case Decision::Next::resume:
      job.not_before = seconds_now() + decision.pause;
      queue_.tell(job, fmt::format("warning: {} will resume: {}", job.name, decision.failure.message));
      queue_.move(job, Stage::queued, "it will resume: " + decision.failure.message);
  }
}

void Runner::wait_for_room(Job& job, const std::string& why) {
  // A quota shows only when a run meets it, so such tries get rarer.
  job.not_before = seconds_now() + std::min(60.0, kSecondsBetweenTriesForRoom *
                                                      (job.stage == Stage::running ? ++job.helper_tries : 1));
  queue_.wait_for_room(job, Stage::queued, why);
}

std::string Runner::pause() const {
  if (!queue_.at(Stage::running).empty()) return {};
  for (const Job* job : queue_.active()) {
    if (job->lacks_room) return "the disk is full. The jobs go on when there is room";
  }
  return {};
}

bool Runner::choose_target(Job& job, const Arguments& options) {
  // Without the defaults, which a new release may add to.
  const std::string subject = fmt::format("{}/{:x}.", job.look.stamp, hash_of(options.job_text(true)));
  const bool goes_on = job.begun.empty() ? job.has_unlabelled_volume : subject.starts_with(job.begun);
  if (!goes_on) {
    const bool has_written = !job.done.empty() || (!job.target.empty() && job.tries.has_begun(job.target)),
               owns_output = (job.is_watched || has_written) && may_replace(job.output, job) &&
                             may_replace(next_to(job.output), job);
    if (job.is_watched && !owns_output) return false;
    job.target = owns_output && progress_of(job.output).complete ? next_to(job.output) : job.output;
    job.overwrites = (owns_output && exists(job.target)) || options.flag("overwrite");
    job.tries = Tries::first(job.target, !job.overwrites && options.flag("resume"));
    job.started_at = 0;
    job.marks = job.look.marks;
  }
  job.begun = subject;
  return true;
}

void Runner::start(Job& job, Run run) {
  Arguments options = settings_.options_of(job);
  if (job.is_watched) create_results_folder(job, settings_);
  if (!choose_target(job, options))
    return queue_.move(job, Stage::arriving, "its folder has another volume in it");
  const bool resumes = job.tries.has_begun(job.target);
  if (const Path folder = job.target.parent_path();
      !(resumes && exists(job.target)) && is_directory(folder)) {
    if (job.look.bytes > static_cast<double>(space(folder).capacity))
      reject("the volume needs {}, more than the whole disk has. Use --bin, or another disk",
             format_bytes(job.look.bytes));
    require_space(job.target, job.look.bytes);
  }
  options.set("output", job.target);
  if (!job.look.marks.empty()) options.set("label", job.look.marks);
  options.set("verdict", job.file(".verdict"));
  options.set("resume", resumes ? "true" : "false");
  options.set("overwrite", !resumes && (job.overwrites || options.flag("overwrite")) ? "true" : "false");
  await_verdict(job.file(".verdict"), job.readers_in_queue());
  job.tries.before_run(job.tries.progress(job.target));
  job.run = std::move(run);
  job.not_before = 0;
  if (job.started_at == 0) job.started_at = seconds_now();
  queue_.move(job, Stage::running);
  queue_.save(job);
  // What the launcher refuses is no fault of this job's.
  if (const Failure refusal = Failure::of([&] { launcher_.start(job, options); })) {
    job.run = {.slurm_job = job.run.slurm_job};
    if (refusal.cause == Cause::no_room) refusal.raise();
    queue_.tell(job, fmt::format("warning: {} cannot be started yet: {}", job.name, refusal.message));
    // At a limit on submissions the others would be refused too. Should the fault be this job's, another goes
    // first.
    const double pause = std::min(kLongestPauseAfterRefusal, std::exp2(++refusals_));
    start_at_ = seconds_now() + pause;
    job.not_before = start_at_ + pause;
    return queue_.move(job, Stage::queued, refusal.message);
  }
  refusals_ = 0;
  queue_.tell(job, fmt::format("{} {}", resumes && exists(job.target) ? "resuming" : "starting", job.name));
  queue_.touch(job);
}

void Runner::start_runs(const std::function<bool(Job&)>& is_unchanged) {
  std::vector<Job*> ready = queue_.at(Stage::queued);
  std::erase_if(
      ready, [&](const Job* job) { return seconds_now() < job->not_before || leaving_.contains(job->base); });
  const bool newest_first = settings_.arguments().text("order") == "newest";
  const auto goes_before = [&](const Job* a, const Job* b) {
    if (a->priority != b->priority) return a->priority > b->priority;
    if (newest_first) std::swap(a, b);
    // Job files go by their names, and before the scans that the server found.
    if (a->is_watched != b->is_watched) return b->is_watched;
    return a->is_watched && a->seen_at != b->seen_at ? a->seen_at < b->seen_at
                                                     : natural_less(a->name, b->name);
  };
  while (!ready.empty() && seconds_now() >= start_at_) {
    const auto first = std::ranges::min_element(ready, goes_before);
    Job& job = **first;
    ready.erase(first);
    std::vector<Job*> running = queue_.at(Stage::running);
    for (auto& [base, leaving] : leaving_) running.push_back(&leaving.job);
    const std::optional<Run> run =
        launcher_.allot(job, running, std::ssize(ready) + std::ssize(queue_.at(Stage::settling)));
    if (!run) return;
    if (!is_unchanged(job)) continue;
    const Failure failure = Failure::of([&] { start(job, *run); });
    if (failure) job.run = {};
    if (failure.cause == Cause::no_room) wait_for_room(job, failure.message);
    if (failure && failure.cause != Cause::no_room) queue_.end(job, Ending::failed, failure.message);
  }
}

void Runner::stop_all() {
  std::vector<Job*> stopping = queue_.at(Stage::running);
  // Slurm's own jobs need no server.
  std::erase_if(stopping, [](const Job* job) { return !job->run.slurm_job.empty(); });
  for (Job* job : stopping) launcher_.stop(*job, false);
  for (const Stopwatch clock; Job * job : stopping) {
    while (launcher_.is_running(*job) && clock.seconds() < kSecondsToStop) sleep_seconds(0.02);
    // This was no try of the job's own.
    job->tries.idle_runs = -1;
    queue_.touch(*job);
  }
}

}  // namespace proxtomo::service
