#include "base/progress.hpp"
#include "cli/command.hpp"
#include "service/requests.hpp"
#include "service/server.hpp"

namespace proxtomo::cli {
namespace {

void steer(const std::string& action, const Arguments& arguments) {
  constexpr double kSecondsForAnswer = 20;
  const Path given = arguments.required("folder");
  if (!is_directory(given))
    reject("{} is not a folder. Name the queue first, and then the job", given.string());
  const Path folder = canonical(given);
  const auto [request, base, is_watched] = service::post_request(folder, action, arguments.required("name"));
  const bool is_served = !service::serve_requests_if_alone(folder);
  for (const Stopwatch clock; exists(request) && clock.seconds() < kSecondsForAnswer;) sleep_seconds(0.05);
  if (const service::Job job = service::Job::load(base, is_watched);
      job.ending == service::Ending::cancelled && !job.message.empty()) {
    fail("{}. {}", job.message,
         is_served ? "The server goes on trying" : "Cancel it again once Slurm answers");
  }
  say(exists(request)      ? "the server is busy, and will do it when it can"
      : action == "cancel" ? "it is cancelled, and keeps the slices that it has"
      : is_served          ? "it is in the queue again"
                           : "it is in the queue again, and waits for a server");
}

Command steering_command(const std::string& action, const std::string& summary) {
  return {action,
          "QUEUE NAME",
          summary,
          {fmt::format("proxtomo {} queue day1/sample7", action)},
          {{"Options",
            {option::path("folder", "QUEUE", "The server's queue."),
             option::text("name", "NAME", "",
                          "The job, as status shows it; or the path of its scan or volume.")}}},
          "folder name",
          [action](World& /*world*/, const Arguments& arguments) { steer(action, arguments); }};
}

}  // namespace

Command cancel_command() {
  return steering_command("cancel", "Stop a job of a queue, or keep it from starting.");
}

Command retry_command() {
  return steering_command("retry", "Queue a failed or cancelled job again, or redo a finished one.");
}

}  // namespace proxtomo::cli
