#include "service/intake.hpp"

#include <csignal>

namespace proxtomo::service {
namespace {

/// The shares of the time for looking for new scans, and for changes in the old ones.
constexpr double kSweepShare = 0.006, kRoundShare = 0.004;
constexpr double kShortestPause = 0.1, kLongestPause = 6, kRoundSeconds = 0.5;
/// The jobs that were last at work, whose scans are the likeliest to change.
constexpr size_t kLatest = 64;
constexpr const char *kGone = "its scan was moved or removed before its volume was whole",
                     *kGoneEarly = "it was moved or removed before the server took it";
/// For so long the page lists a file that has gone.
constexpr double kSecondsListed = 7 * 86400;

}  // namespace

Intake::Intake(Queue& queue, const Settings& settings, Runner& runner)
    : queue_(queue), settings_(settings), runner_(runner) {
  if (!settings.raw().empty()) watcher_.emplace(settings.raw(), settings.out());
  for (Job* job : queue_.active()) {
    if (job->stage != Stage::running) runner_.call_off(*job);
  }
}

bool Intake::call_off(Job& job) {
  job.helper.signal(SIGKILL);
  return runner_.call_off(job);
}

std::string Intake::pause() const {
  return !watcher_ || written_at(settings_.raw()) != 0
             ? ""
             : fmt::format("the watched folder {} is missing", settings_.raw().string());
}

Job& Intake::add_scan(const Found& found, const std::string& name) {
  Job& job = queue_.add_scan({.name = name,
                              .is_watched = true,
                              .input = found.input,
                              .neighbours = found.neighbours,
                              .readers = readers_of({found.input}, settings_.out())});
  const Footprint footprint = job.take_footprint();
  job.footprint = footprint.hash;
  job.seen_at = job.quiet_since = std::min(footprint.newest, seconds_now());
  return job;
}

void Intake::begin_anew(Job& job) {
  job.is_past = true;
  Job& next = add_scan({job.input, job.neighbours}, job.name);
  next.is_forced = std::exchange(job.is_forced, false);
  next.seen_at = seconds_now();
  remove_all(job.file(".look"));
  if (job.ending == Ending::cancelled) return queue_.move(job, Stage::at_rest);
  if (job.done.empty())
    return queue_.end(job, Ending::failed, "another scan took its name before its volume was whole");
  job.ending = Ending::done;
  queue_.move(job, Stage::at_rest,
              next.is_forced ? "it was done again in another folder"
                             : "its name or its folder has since gone to another scan");
}

void Intake::note_loss(Job& job) {
  const bool was_taken = job.stage == Stage::queued || !job.begun.empty();
  // Should the scan come back, it has changed.
  job.footprint = 0;
  if (job.stage != Stage::at_rest) {
    call_off(job);
    if (job.ending == Ending::cancelled) return queue_.move(job, Stage::at_rest, job.message);
    if (!job.done.empty() && job.stage != Stage::queued) {
      job.ending = Ending::done;
      return queue_.move(job, Stage::at_rest, "its scan has been moved or removed");
    }
    if (was_taken) return queue_.end(job, Ending::failed, kGone);
    if (job.ending == Ending::none) return queue_.end(job, Ending::ignored, kGoneEarly);
    queue_.move(job, Stage::at_rest, job.message);
  }
  const bool is_news =
      job.message == kGone || (job.message == kGoneEarly && seconds_now() < job.ended_at + kSecondsListed);
  if (!was_taken && !is_news && job.ending != Ending::done && job.notices.empty() &&
      job.run.slurm_job.empty())
    queue_.forget(job);
}

bool Intake::has_same_job_file(Job& job) {
  if (job.is_watched) return true;
  const bool is_there = exists(job.base);
  const std::uint32_t text = checksum_of(read_bytes(job.base));
  if (is_there && text == job.text) return true;
  // A run is left to end, as a job file that is tidied away or edited must not cost a volume.
  if (job.is_at_work()) return false;
  call_off(job);
  if (!is_there) {
    queue_.forget(job);
    return false;
  }
  Job anew{.base = job.base, .name = job.name, .seen_at = seconds_now(), .text = text};
  // The helper that was just killed is still to be collected.
  anew.helper = job.helper;
  queue_.put(std::move(anew));
  return false;
}

bool Intake::is_unchanged(Job& job) {
  return (job.is_at_work() || has_same_job_file(job)) && has_same_scan_and_settings(job);
}

bool Intake::has_same_scan_and_settings(Job& job) {
  if (job.is_watched && written_at(job.input) == 0) {
    // A run may have all that it needs open, and fails by itself if not. A disk that is not mounted has lost
    // nothing.
    if (job.is_at_work()) return true;
    if (pause().empty()) note_loss(job);
    return false;
  }
  const Footprint now = job.take_footprint();
  const bool scan_changed = now.hash != job.footprint;
  // New settings redo no finished volume; `retry` does.
  const std::uint64_t settings =
      job.ending == Ending::done || job.is_at_work() ? job.settings : footprint_of(job.setting_files).hash;
  if (!scan_changed && settings == job.settings) return true;
  call_off(job);
  job.footprint = now.hash;
  job.settings = settings;
  if (scan_changed) job.quiet_since = seconds_now();
  job.not_before = job.helper_tries = 0;
  queue_.move(job, Stage::arriving, job.ending == Ending::none ? "it is still changing" : job.message);
  return false;
}

void Intake::check(Job& job) {
  job.checked_at = seconds_now();
  if (!has_same_job_file(job)) return;
  // Nothing is known of the scan of a job file that has not been read.
  if (job.input.empty() || (job.ending == Ending::cancelled && !job.is_watched) || job.is_past ||
      (job.is_watched && !watcher_))
    return;
  has_same_scan_and_settings(job);
}

void Intake::find_job_files() {
  // A folder's time may be too coarse to show a second change.
  const std::int64_t time = changed_at(queue_.folder());
  if (time != listed_time_) listed_at_ = seconds_now();
  if (std::exchange(listed_time_, time) == time && seconds_now() - listed_at_ > 2 + kLongestPause) return;
  for (const Path& file : job_files(queue_.folder())) {
    if (queue_.find(file) != nullptr) continue;
    Job& job = queue_.put(Job::load(file, false));
    job.seen_at = seconds_now();
  }
}

void Intake::find_scans() {
  for (Found& found : watcher_ ? watcher_->sweep() : std::vector<Found>{}) {
    const std::string name = found.input.native().substr(settings_.raw().native().size() + 1);
    std::ranges::sort(found.neighbours);
    Job* job = queue_.job_of(found.input);
    if (job == nullptr) {
      add_scan(found, name);
    } else if (std::exchange(job->neighbours, found.neighbours) != found.neighbours || found.has_changed ||
               job->footprint == 0) {
      check(*job);
    }
  }
}

void Intake::check_some_at_rest() {
  std::map<std::string, Job>& jobs = queue_.jobs();
  const Stopwatch clock;
  const auto has_time = [&](double share) { return clock.seconds() < share * kRoundShare * kRoundSeconds; };
  for (size_t left = latest_.size(); left > 0 && has_time(0.3); --left) {
    std::rotate(latest_.begin(), latest_.begin() + 1, latest_.end());
    if (Job* job = queue_.find(latest_.back())) check(*job);
  }
  for (size_t left = jobs.size(); left > 0 && !jobs.empty(); --left) {
    const auto next = jobs.upper_bound(cursor_), one = next == jobs.end() ? jobs.begin() : next;
    cursor_ = one->first;
    check(one->second);
    if (!has_time(1)) break;
  }
  round_at_ = seconds_now() + std::clamp(clock.seconds() / kRoundShare, kRoundSeconds, kLongestPause);
}

void Intake::tend(bool at_once) {
  if (at_once || seconds_now() >= sweep_at_) {
    const Stopwatch clock;
    find_job_files();
    find_scans();
    sweep_at_ = seconds_now() + std::clamp(clock.seconds() / kSweepShare, kShortestPause, kLongestPause);
  }
  for (Job* job : queue_.active()) {
    // One that only waits for its turn is checked before it starts.
    if (job->stage == Stage::queued || job->stage == Stage::at_rest || seconds_now() < job->checked_at + 0.25)
      continue;
    if (std::ranges::count(latest_, job->base) == 0) latest_.push_back(job->base);
    if (latest_.size() > kLatest) latest_.pop_front();
    check(*job);
  }
  if (seconds_now() >= round_at_) check_some_at_rest();
}

}  // namespace proxtomo::service
