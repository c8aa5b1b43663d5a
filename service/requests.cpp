#include "service/requests.hpp"

#include <unistd.h>

#include "base/text.hpp"

namespace proxtomo::service {
namespace {

Job job_called(const Path& folder, const std::string& name) {
  std::vector<Job> jobs = stored_jobs(folder);
  std::vector<std::string> names(jobs.size());
  std::ranges::transform(jobs, names.begin(), &Job::name);
  // Of those with one name, the newest is meant.
  std::ranges::reverse(jobs);
  if (const auto found = std::ranges::find(jobs, name, &Job::name); found != jobs.end()) return *found;
  const Path path = (weakly_canonical(absolute(Path(name))) / "").parent_path();
  std::erase_if(jobs, [&](const Job& job) {
    return job.ending == Ending::ignored ||
           (Path(job.name).replace_extension() != name && path != job.input && path != job.output &&
            path != job.base && !(job.is_watched && path == job.output.parent_path()));
  });
  if (jobs.empty())
    reject("{} has no job '{}'.{} See proxtomo status", folder.string(), name, suggestion(name, names));
  if (jobs.back().name != jobs[0].name)
    reject("'{}' may be {} or {}. Give the whole name", name, jobs.back().name, jobs[0].name);
  return jobs[0];
}

void retry(Queue& queue, Job& job) {
  // A volume that is done is made anew; any other goes on from the slices that it has.
  if (job.ending == Ending::done) {
    job.begun = "redo";
    job.done = "older";
  }
  job.told.clear();
  job.ending = Ending::none;
  job.is_forced = true;
  job.tries.idle_runs = job.not_before = job.helper_tries = 0;
  queue.move(job, Stage::arriving, "it is to be tried again");
  queue.touch(job);
}

}  // namespace

Posted post_request(const Path& folder, const std::string& action, const std::string& name) {
  const Job job = job_called(folder, name);
  if (action == "cancel" && job.ending != Ending::none && job.ending != Ending::cancelled)
    reject("{} has ended as {}, so there is nothing to cancel", job.name, job.state());
  if (action == "retry" && job.is_at_work()) reject("{} is running. Cancel it first", job.name);
  if (action == "retry" && job.is_watched && (job.is_past || written_at(job.input) == 0))
    reject("the scan of {} is no longer at {}. Put it back, or under another name", job.name,
           job.input.string());
  create_directory(folder / "requests");
  Path file = folder / "requests" / fmt::format("{:.6f}-{}.json", seconds_now(), getpid());
  replace_file(file,
               dumped({{"action", action}, {"job", exact(job.base.lexically_relative(folder))}}) + "\n");
  return {file, job.base, job.is_watched};
}

void serve_requests(Queue& queue, const std::function<bool(Job&)>& call_off) {
  std::set<Path> files;
  std::error_code absent;
  for (const auto& entry : std::filesystem::directory_iterator(queue.folder() / "requests", absent)) {
    if (entry.path().extension() == ".json") files.insert(entry.path());
  }
  for (const Path& file : files) {
    const Json request = read_json(file);
    const Path base = queue.folder() / bytes_in(member<Json>(request, "job"));
    Job* job = queue.find(base);
    // A job file that the server has not seen yet.
    if (job == nullptr && base.parent_path() == queue.folder() && is_regular_file(base))
      job = &queue.put(Job::load(base, false));
    const auto action = member<std::string>(request, "action");
    const bool can_cancel =
        job != nullptr && (job->ending == Ending::none || job->ending == Ending::cancelled);
    if (job != nullptr && (action == "retry" ? !job->is_at_work() : can_cancel)) {
      const bool has_stopped = call_off(*job);
      action == "retry" ? retry(queue, *job)
                        : queue.end(*job, Ending::cancelled,
                                    has_stopped ? "" : "scancel has failed, so its Slurm job may still run");
      queue.flush();
    }
    remove(file, absent);
  }
}

}  // namespace proxtomo::service
