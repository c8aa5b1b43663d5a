#include "service/arrivals.hpp"

#include <csignal>

#include "base/text.hpp"
#include "base/threads.hpp"
#include "job/recon_options.hpp"
#include "scan/series.hpp"
#include "service/finisher.hpp"

namespace proxtomo::service {
namespace {

/// A scan that lacks its flats or angles, or covers little, is given this many times --settle for them to
/// come.
constexpr double kDoubt = 15;
/// A folder of frames must be quiet for this many times the gap between them.
constexpr double kMissedFrames = 3;
constexpr double kLongestLook = 1800, kLongestWaitForLook = 60;
constexpr const char* kNoScan = "it is a single image, or a part of its folder's scan";

bool is_unfinished(const Job& job) {
  return job.look.failure.cause == Cause::unfinished ||
         (job.look.arrival.state == Arrival::State::unfinished && !job.is_forced);
}

std::string why_unfinished(const Job& job) {
  return job.look.failure
             ? job.look.failure.message
             : fmt::format("the scan is unfinished: {}. To reconstruct it as it is, use proxtomo retry",
                           job.look.arrival.reason);
}

}  // namespace

Arrivals::Arrivals(Queue& queue, const Settings& settings, Intake& intake)
    : queue_(queue), settings_(settings), intake_(intake), results_(queue, settings), parts_(queue) {}

bool Arrivals::is_due(const Job& job) const {
  if (seconds_now() < job.not_before || job.helper.is_running() ||
      (job.is_watched && settings_.raw().empty()))
    return false;
  if (job.input.empty()) {
    const double age = std::abs(seconds_now() - 1e-9 * written_at(job.base));
    return age >= settings_.settle() && !first_bytes(job.base, 1).empty() && !is_being_written(job.base);
  }
  // A new file may say for itself that it is whole, so its first look does not wait.
  const bool is_new_file = job.helper_at == 0 && job.ending == Ending::none && !is_directory(job.input);
  return is_new_file || seconds_now() - job.quiet_since >= settings_.settle();
}

void Arrivals::start_look(Job& job) {
  job.setting_files = settings_.setting_files(job);
  job.settings = footprint_of(job.setting_files).hash;
  Arguments options({});
  if (const Failure failure = Failure::of([&] { options = settings_.options_of(job); })) {
    // The message may quote any of them.
    if (job.begun.empty())
      job.readers = both(job.readers, readers_of(Settings::folder_files(job), settings_.out()));
    failure.raise();
  }
  job.priority = options.number("priority");
  if (job.input.empty()) {
    job.output = absolute(Path(options.required("output")));
    job.input = absolute(Path(options.required("input")));
    job.quiet_since = std::min(job.take_footprint().newest, seconds_now());
    if (job.quiet_since == 0) job.quiet_since = 1e-9 * written_at(job.base);
  }
  job.footprint = job.take_footprint().hash;
  create_directory(job.base.parent_path());
  remove_all(job.file(".look"));
  create_folder_for(job.file(".look"), Readers::none(), Use::record);
  Words words{"look", "--record", "--output=" + job.file(".look").string()};
  std::ranges::copy(options.restricted(result_options()).words(), std::back_inserter(words));
  if (job.is_watched)
    words.insert(words.end(),
                 {"--within=" + job.root().string(), "--trust=" + settings_.trusted_options(job)});
  start_helper(job, words);
  queue_.move(job, Stage::looking, job.message);
}

void Arrivals::end_look(Job& job) {
  if (job.helper_at > 0 && seconds_now() - job.helper_at > kLongestLook) job.helper.signal(SIGKILL);
  if (!helper_has_ended(job) || !intake_.is_unchanged(job)) return;
  const Json record = read_json(job.file(".look") / "look.json");
  if (record.empty()) {
    require_space(job.base, 1 << 20);
    if (++job.helper_tries >= kMostIdleRuns)
      reject("reading it keeps crashing or hanging, so it is probably damaged. Copy it again");
    job.not_before = seconds_now() + std::exp2(job.helper_tries - 2);
    return queue_.move(job, Stage::arriving, job.message);
  }
  Look look = Look::from_json(record);
  if (look.failure.cause == Cause::no_room) look.failure.raise();
  if (job.ending == Ending::cancelled) return keep_cancelled(job, look);
  const bool is_as_done = !look.failure && !job.done.empty() && look.stamp == job.done;
  if (job.is_watched && !look.failure && !is_as_done && !goes_on_with(job, look)) return;
  const Readers readers = readers_after(job, look);
  // A look that failed may not have come to all of the scan's files.
  change_readers(job, look.failure && !job.begun.empty() ? both(readers, job.readers) : readers);
  if (is_as_done) std::tie(look.warnings, look.gain) = std::tie(job.look.warnings, job.look.gain);
  job.look = std::move(look);
  // The look has named more files, which may have changed since it began.
  const Footprint footprint = job.take_footprint();
  const bool is_stale = footprint.hash != job.footprint && footprint.newest >= job.helper_at - 0.01 &&
                        footprint.newest <= seconds_now();
  if (footprint.hash != std::exchange(job.footprint, footprint.hash) && footprint.newest <= seconds_now())
    job.quiet_since = std::max(job.quiet_since, footprint.newest);
  if (is_stale) return queue_.move(job, Stage::arriving, job.message);
  if (job.is_watched) claim_parts(job);
  if (is_as_done) return rest_as_done(job);
  if (job.ending == Ending::done) job.seen_at = seconds_now();
  job.ending = Ending::none;
  job.helper_tries = job.look.has_writer ? job.helper_tries + 1 : 0;
  queue_.move(job, Stage::settling);
  settle(job);
}

void Arrivals::rest_as_done(Job& job, std::string message) {
  job.ending = Ending::done;
  remove_all(job.file(".look"));
  queue_.move(job, Stage::at_rest, std::move(message));
  queue_.touch(job);
}

void Arrivals::keep_cancelled(Job& job, const Look& look) {
  if (!look.failure && !job.look.marks.empty() && kinship_of(look.marks, job.look.marks) == Kinship::other)
    return intake_.begin_anew(job);
  if (!look.failure) job.look.marks = look.marks;
  change_readers(job, both(job.readers, readers_after(job, look)));
  remove_all(job.file(".look"));
  queue_.move(job, Stage::at_rest, job.message);
}

Readers Arrivals::readers_after(const Job& job, const Look& look) const {
  return both(look.readers,
              readers_of({without_pattern(job.input)}, job.is_watched ? settings_.out() : queue_.folder()));
}

bool Arrivals::goes_on_with(Job& job, const Look& look) {
  if (job.begun.empty()) return true;
  Job as_now = job;
  as_now.look = look;
  if (may_replace(job.output, as_now) && may_replace(next_to(job.output), as_now)) return true;
  if (job.done.empty() || kinship_to(job.output, as_now) != Kinship::lesser) {
    intake_.begin_anew(job);
  } else {
    rest_as_done(job,
                 "its scan has lost frames since. To replace the volume all the same, use proxtomo retry");
  }
  return false;
}

void Arrivals::claim_parts(const Job& job) {
  for (const Path& file : parts_.add(job)) {
    Job* part = queue_.job_of(file);
    if (part == nullptr || part->ending == Ending::done || part->ending == Ending::ignored ||
        part->stage <= Stage::looking || !parts_.include(*part))
      continue;
    intake_.call_off(*part);
    queue_.end(*part, Ending::ignored, "it is a part of " + job.name);
    results_.give_up_folder(*part);
  }
}

void Arrivals::settle(Job& job) {
  using enum Arrival::State;
  const Look& look = job.look;
  const double quiet = seconds_now() - job.quiet_since;
  if (parts_.include(job)) return queue_.end(job, Ending::ignored, "it is a part of another scan");
  if (look.has_writer) {
    // Closing a file need not change it, so the server looks again, ever more rarely.
    job.not_before = seconds_now() + std::min(15.0, 0.5 * job.helper_tries);
    return queue_.move(job, Stage::arriving, look.failure.message);
  }
  if (is_unfinished(job)) {
    if (quiet < std::max(settings_.patience(), kMissedFrames * look.arrival.frame_seconds))
      return queue_.move(job, Stage::settling, why_unfinished(job));
    if (!intake_.is_a_scan(job)) return queue_.end(job, Ending::ignored, kNoScan);
    reject("{}", why_unfinished(job));
  }
  const double needed = std::max((look.arrival.state == doubtful ? kDoubt : 1) * settings_.settle(),
                                 settings_.settle() > 0 ? kMissedFrames * look.arrival.frame_seconds : 0);
  if (!look.failure && look.arrival.state == whole) results_.show_preview(job);
  if (quiet < needed && !job.is_forced) {
    return queue_.move(job, Stage::settling,
                       fmt::format("{}it must stay unchanged for {}",
                                   look.arrival.reason.empty() ? "" : look.arrival.reason + ", so ",
                                   format_duration(needed)));
  }
  if (!intake_.is_unchanged(job)) return;
  if (!intake_.is_a_scan(job)) return queue_.end(job, Ending::ignored, kNoScan);
  if (look.failure.cause == Cause::foreign && job.is_watched)
    return queue_.end(job, Ending::ignored, look.failure.message);
  look.failure.raise();
  results_.show_preview(job);
  results_.place(job);
  if (job.done == look.stamp) return rest_as_done(job);
  remove_all(job.file(".look"));
  job.not_before = job.helper_tries = 0;
  queue_.move(job, Stage::queued, "it waits for its turn");
}

void Arrivals::guarded(Job& job, void (Arrivals::*step)(Job&)) {
  const Failure failure = Failure::of([&] { (this->*step)(job); });
  if (!failure) return;
  if (failure.cause == Cause::no_room) {
    job.not_before = seconds_now() + 3;
    return queue_.wait_for_room(job, Stage::arriving, failure.message);
  }
  if (job.ending == Ending::cancelled) return queue_.move(job, Stage::at_rest, job.message);
  // A volume that is done stays so, whatever has become of its settings.
  if (job.ending == Ending::done && step == &Arrivals::start_look &&
      job.take_footprint().newest < job.ended_at)
    return queue_.move(job, Stage::at_rest);
  fail_job(job, failure);
}

void Arrivals::fail_job(Job& job, const Failure& failure) {
  // --on-fail is told where the volume would be.
  Failure::of([&] { results_.place(job); });
  queue_.end(job, Ending::failed, failure.message);
  add_to_log(job, failure.line());
}

void Arrivals::tend() {
  for (Job* job : queue_.at(Stage::looking)) {
    if (job->stage == Stage::looking) guarded(*job, &Arrivals::end_look);
  }
  for (Job* job : queue_.at(Stage::settling)) guarded(*job, &Arrivals::settle);
  std::vector<Job*> arriving = queue_.at(Stage::arriving);
  // The user at the beamline waits for the last scan.
  std::ranges::sort(arriving, std::greater(), &Job::seen_at);
  Index room = std::min(4, usable_cores()) - std::ssize(queue_.at(Stage::looking));
  for (auto job = arriving.begin(); job != arriving.end() && room > 0; ++job) {
    if (!is_due(**job) || !intake_.has_same_job_file(**job)) continue;
    helper_has_ended(**job);
    guarded(**job, &Arrivals::start_look);
    --room;
  }
}

bool Arrivals::is_looking() const {
  return std::ranges::any_of(queue_.at(Stage::looking), [](const Job* job) {
    return job->ending == Ending::none && job->helper_tries == 0 &&
           seconds_now() - job->helper_at < kLongestWaitForLook;
  });
}

bool Arrivals::expects_more() const {
  return std::ranges::any_of(queue_.active(), [&](const Job* job) {
    if (job->stage == Stage::settling) return !is_unfinished(*job);
    if (job->stage > Stage::looking || job->look.has_writer || (job->is_watched && settings_.raw().empty()))
      return false;
    return !job->input.empty() || is_due(*job) || seconds_now() < job->not_before ||
           std::abs(seconds_now() - 1e-9 * written_at(job->base)) < settings_.settle() + 1;
  });
}

void Arrivals::give_up_waiting() {
  for (Job* job : queue_.at(Stage::settling)) fail_job(*job, {Cause::unfinished, why_unfinished(*job)});
}

}  // namespace proxtomo::service
