#include "service/teller.hpp"

namespace proxtomo::service {

bool Teller::follow(Job& job, Notice& notice, Index& room) {
  if (notice.program.is_running()) {
    notice.was_seen_running = true;
    return false;
  }
  const std::string& program = settings_.arguments().text(notice.option());
  // One that ended while no server looked may not have run, so it runs again.
  if (notice.was_seen_running || program.empty()) {
    if (const int status = notice.program.collect().value_or(0); status != 0)
      queue_.tell(job, fmt::format("warning: {} ended with status {} for {}. See {}", program, status,
                                   job.name, job.log().string()));
    return true;
  }
  if (room <= 0) return false;
  const Failure failure = Failure::of([&] {
    queue_.save(job);
    notice.program = start_program(
        {program, notice.volume},
        {job.log(), true, {"PROXTOMO_SCAN=" + job.input.string(), "PROXTOMO_MESSAGE=" + notice.message}});
  });
  if (failure.cause == Cause::no_room) return false;
  if (failure) queue_.tell(job, "warning: " + failure.message);
  notice.was_seen_running = true;
  --room;
  queue_.touch(job);
  return false;
}

bool Teller::tend(bool starts_more) {
  constexpr Index kMostAtOnce = 16;
  bool any_runs = false;
  for (const bool of_done : {true, false}) {
    std::vector<Job*> jobs = queue_.active();
    const auto first_of = [&](Job* job) {
      return std::ranges::find(job->notices, of_done, &Notice::is_done);
    };
    std::erase_if(jobs, [&](Job* job) { return first_of(job) == job->notices.end(); });
    std::ranges::sort(jobs, {}, &Job::ended_at);
    Index room = (starts_more ? kMostAtOnce : 0) -
                 std::ranges::count_if(jobs, [&](Job* job) { return first_of(job)->was_seen_running; });
    for (Job* job : jobs) {
      const auto notice = first_of(job);
      if (!follow(*job, *notice, room)) {
        any_runs |= notice->was_seen_running;
        continue;
      }
      const bool has_run = notice->was_seen_running;
      job->notices.erase(notice);
      queue_.touch(*job);
      if (has_run) Failure::of([&] { queue_.save(*job); });
    }
  }
  return any_runs;
}

}  // namespace proxtomo::service
