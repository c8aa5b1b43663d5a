#include <nlohmann/json.hpp>

#include "base/file_lock.hpp"
#include "cli/command.hpp"
#include "cli/facts.hpp"
#include "cli/queue.hpp"

namespace proxtomo::cli {
namespace {

Json queue_facts(const Path& folder) {
  const bool served = FileLock::is_held(queue_lock(folder));
  Json jobs = Json::array();
  for (const Path& file : job_files(folder)) {
    const JobState state = read_state(file);
    Json& job =
        jobs.emplace_back(Json{{"job", file.filename().string()},
                               {"state", state.state == "running" && !served ? "interrupted" : state.state}});
    if (!state.message.empty()) job["message"] = state.message;
    if (state.state == "failed" || !Volume::is_volume(state.output)) continue;
    const Volume volume(state.output);
    job["done"] = volume.finished();
    job["slices"] = volume.header().slices;
  }
  return {{"kind", "queue"}, {"served", served}, {"jobs", jobs}};
}

void status(mpi::World& /*world*/, const Arguments& arguments) {
  const Path path = arguments.required("input");
  if (arguments.flag("count"))
    return fmt::print("{}\n", Volume::is_volume(path) ? Volume(path).finished() : 0);
  if (!exists(path)) reject("{} does not exist. Name a volume or a queue's folder", path.string());
  print_facts(is_directory(path) ? queue_facts(path) : volume_facts(path), arguments.flag("json"));
}

}  // namespace

Command status_command() {
  return {
      "status",
      "VOLUME.h5|FOLDER [--json]",
      "Show how far a volume or a queue has come, even while it runs.",
      {"proxtomo status volume.h5", "proxtomo status queue/ --json"},
      {{"Options",
        {option::path("input", "PATH", "A volume, or the folder of a queue."),
         option::flag("json", "Print JSON."),
         option::flag("count", "Print only the number of finished slices; 0 if there is no volume yet.")}}},
      "input",
      status};
}

}  // namespace proxtomo::cli
