#include "service/server.hpp"

#include "base/interrupt.hpp"
#include "base/progress.hpp"
#include "service/arrivals.hpp"
#include "service/finisher.hpp"
#include "service/pages.hpp"
#include "service/requests.hpp"
#include "service/teller.hpp"

namespace proxtomo::service {
namespace {

constexpr double kBusyPause = 0.02, kIdlePause = 0.1, kSecondsForTellers = 10;
/// The page takes at most this share of the time, and is renewed this often if nothing changes.
constexpr double kPageShare = 0.02, kPageSeconds = 1, kIdlePageSeconds = 290;

/// A command that tends a queue without a server holds the queue's lock for a moment. It holds this turn
/// meanwhile, so to whoever has the turn, a queue that is locked has a server.
FileLock wait_for_turn(const Path& folder) {
  constexpr double kSecondsForTurn = 120;
  for (const Stopwatch clock;; sleep_seconds(kBusyPause)) {
    try {
      return FileLock(folder / ".turn", "command");
    } catch (const InputError& error) {
      if (error.cause != Cause::busy || clock.seconds() > kSecondsForTurn) throw;
    }
  }
}

std::unique_ptr<FileLock> lock_for_server(const Path& folder) {
  const FileLock turn = wait_for_turn(folder);
  return std::make_unique<FileLock>(queue_lock(folder), "job or server");
}

class Server {
 public:
  Server(const Path& folder, const Settings& settings, Launcher& launcher, const Queue::Tell& tell)
      : settings_(settings),
        lock_(lock_for_server(folder)),
        queue_(folder, tell, own_log().empty() ? Readers::none() : readers_of({own_log()}, folder)),
        finisher_(queue_, settings),
        teller_(queue_, settings),
        runner_(queue_, settings, launcher),
        intake_(queue_, settings, runner_),
        arrivals_(queue_, settings, intake_) {
    if (!settings.out().empty()) pages_.emplace(settings.raw(), settings.out());
  }

  void run() {
    Failure ending;
    bool is_busy = false;
    for (double busy_at = seconds_now(); !ending;
         sleep_seconds(queue_.active().empty() ? kIdlePause : kBusyPause)) {
      // The last step looks at every file, which a long queue could not afford at each.
      const bool may_end = !is_busy && seconds_now() - busy_at >= settings_.arguments().number("idle");
      step(may_end);
      is_busy = has_work();
      if (is_busy) {
        busy_at = seconds_now();
      } else if (may_end) {
        arrivals_.give_up_waiting();
        if (!has_work()) break;
      }
      ending = Failure::of([&] {
        Interrupt().check();
        lock_->check();
        if (!lock_->is_in_place()) restore_queue();
      });
    }
    if (ending.cause == Cause::busy) ending.raise();
    runner_.stop_all();
    for (const Stopwatch clock; teller_.tend(false) && clock.seconds() < kSecondsForTellers;)
      sleep_seconds(kBusyPause);
    queue_.flush();
    write_page(false);
    ending.raise();
  }

 private:
  /// All that the folder held of the scans is still in memory.
  void restore_queue() {
    // Whatever is removing it gets the time to finish.
    sleep_seconds(1);
    create_directories(queue_.folder());
    lock_ = lock_for_server(queue_.folder());
    queue_.save_all();
    queue_.tell(
        "warning: the queue's folder was removed, and is made again. Its logs and job files are lost");
  }

  [[nodiscard]] Index version() const {
    return queue_.version() + (intake_.watcher() ? intake_.watcher()->version() : 0);
  }

  void step(bool is_last) {
    // A disk that fails for a while must not end a service that nobody watches.
    const Failure trouble = Failure::of([&] {
      const auto is_unchanged = [&](Job& job) { return intake_.is_unchanged(job); };
      serve_requests(queue_, [&](Job& job) { return intake_.call_off(job); });
      intake_.tend(is_last);
      arrivals_.tend();
      runner_.tend();
      if (!arrivals_.is_looking() && !signalled()) runner_.start_runs(is_unchanged);
      finisher_.tend(is_unchanged);
      teller_.tend(true);
      queue_.flush().raise();
    });
    const std::string pause = trouble.cause == Cause::no_room ? kQueueIsFull
                              : trouble                       ? trouble.message
                              : !intake_.pause().empty()      ? intake_.pause()
                                                              : runner_.pause();
    if (pause != pause_) {
      queue_.tell(pause.empty() ? "the queue goes on" : "warning: the queue is paused: " + pause);
      lock_->tell(pause_ = pause);
      shown_version_ = -1;
    }
    if (trouble) sleep_seconds(1);
    const bool has_news = version() != shown_version_ || !queue_.at(Stage::running).empty();
    if (seconds_now() > shown_at_ + (has_news ? page_pause_ : kIdlePageSeconds)) write_page(true);
  }

  [[nodiscard]] bool has_work() const {
    return arrivals_.expects_more() || runner_.has_runs_to_stop() ||
           std::ranges::any_of(queue_.active(), [](const Job* job) {
             return job->stage == Stage::queued || job->is_at_work() || !job->notices.empty();
           });
  }

  void write_page(bool is_served) {
    if (!pages_) return;
    const Stopwatch clock;
    Overview overview{is_served, is_served ? pause_ : ""};
    // The next change brings another try.
    Failure::of([&] {
      for (const auto& [base, job] : queue_.jobs()) overview.add(job);
      std::ranges::move(intake_.watcher().value().passed_over(), std::back_inserter(overview.passed_over));
      pages_->write(overview);
    });
    shown_version_ = version();
    shown_at_ = seconds_now();
    page_pause_ = std::clamp(clock.seconds() / kPageShare, kPageSeconds, 5 * kPageSeconds);
  }

  const Settings& settings_;
  std::unique_ptr<FileLock> lock_;
  Queue queue_;
  Finisher finisher_;
  Teller teller_;
  Runner runner_;
  Intake intake_;
  Arrivals arrivals_;
  std::optional<Pages> pages_;
  std::string pause_;
  Index shown_version_ = -1;
  double shown_at_ = 0, page_pause_ = 0;
};

}  // namespace

void serve(const Settings& settings, Launcher& launcher, const Queue::Tell& tell) {
  const Path given = settings.arguments().required("folder");
  // With only job files to work on, a folder that is missing is a slip.
  if (!settings.raw().empty() && !exists(given)) create_directories(given);
  if (!is_directory(given)) reject("{} is not a folder. Create it, and put job files in it", given.string());
  own_path();
  Server server(canonical(given), settings, launcher, tell);
  if (!settings.raw().empty())
    tell(fmt::format("watching {}; the results are in {}", settings.raw().string(),
                     (settings.out() / "index.html").string()));
  tell("jobs run " + launcher.description());
  server.run();
}

bool serve_requests_if_alone(const Path& folder) {
  const FileLock turn = wait_for_turn(folder);
  if (FileLock::is_held(queue_lock(folder))) return false;
  const FileLock lock(queue_lock(folder), "job or server");
  Queue queue(folder, [](const std::string& /*line*/) {});
  serve_requests(queue, [](Job& job) {
    job.run.process.end(15);
    job.helper.end(1);
    if (!job.run.slurm_job.empty() && !BatchJobs(clusters_of(read_bytes(job.file(".sbatch")))).cancel(job))
      return false;
    job.run = {};
    return true;
  });
  queue.flush().raise();
  return true;
}

}  // namespace proxtomo::service
