#include <csignal>

#include "base/progress.hpp"
#include "cli/common.hpp"
#include "service/server.hpp"

namespace proxtomo::cli {
namespace {

void serve(World& world, const Arguments& arguments) {
  if (world.launched()) {
    reject(
        "the server starts its own jobs, so that none can crash it. Run it without mpirun or srun. In a "
        "Slurm allocation its jobs are steps; for mpirun's hosts, give --launcher mpirun");
  }
  // A closed log must not end the server.
  static_cast<void>(std::signal(SIGPIPE, SIG_IGN));
  const service::Settings settings(arguments);
  service::Launcher launcher(settings, [&] { return mpi_plugin(arguments); });
  service::serve(settings, launcher, [](const std::string& line) { say(line); });
}

}  // namespace

Command serve_command() {
  return {"serve",
          "QUEUE [--watch RAW --into OUT] [OPTIONS]",
          "Reconstruct each scan, or job file, as it arrives.",
          {"proxtomo serve queue --watch raw --into out",
           "proxtomo serve queue --watch raw --into out --job beamline.ini --on-done ./catalogue",
           "proxtomo serve queue --launcher mpirun --idle 600"},
          service::serve_options(),
          "folder",
          serve,
          true,
          "watch into job export launcher jobs"};
}

}  // namespace proxtomo::cli
