#include "base/file_lock.hpp"
#include "cli/command.hpp"
#include "cli/facts.hpp"
#include "service/overview.hpp"
#include "service/queue.hpp"

namespace proxtomo::cli {
namespace {

void print_queue(const Path& folder, bool as_json) {
  const Path lock = service::queue_lock(folder);
  service::Overview overview{FileLock::is_held(lock)};
  if (overview.is_served) overview.pause = FileLock::note(lock);
  // The server may have had no room even to say so.
  if (overview.is_served && space(folder).available == 0) overview.pause = service::kQueueIsFull;
  const std::vector<service::Job> jobs = service::stored_jobs(canonical(folder));
  for (const service::Job& job : jobs) overview.add(job);
  fmt::print("{}", as_json ? dumped(to_json(overview)) + "\n" : to_table(overview));
}

void status(World& /*world*/, const Arguments& arguments) {
  const Path path = arguments.required("input");
  if (!exists(path)) reject("{} does not exist. Name a volume or a queue's folder", path.string());
  if (is_directory(path)) return print_queue(path, arguments.flag("json"));
  print_facts(volume_facts(path), arguments.flag("json"));
}

}  // namespace

Command status_command() {
  return {"status",
          "VOLUME.h5|FOLDER [--json]",
          "Show how far a volume or a queue has come, even while it runs.",
          {"proxtomo status volume.h5", "proxtomo status queue/ --json"},
          {{"Options",
            {option::path("input", "PATH", "A volume, or the folder of a queue."),
             option::flag("json", "Print JSON.")}}},
          "input",
          status};
}

}  // namespace proxtomo::cli
