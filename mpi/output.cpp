#include "mpi/output.hpp"

#include <fcntl.h>

#include "base/progress.hpp"

namespace proxtomo::mpi {

bool check_volume_output(const Arguments& job, const Scan& scan) {
  const Path output = job.required("output");
  if (job.flag("resume") && job.flag("overwrite"))
    reject("--resume and --overwrite contradict each other. Give one");
  std::vector<Path> inputs = scan.files();
  for (const char* name : {"input", "job", "angles"}) inputs.emplace_back(job.text(name));
  check_output(output, true, inputs);
  if (is_directory(output)) reject("the output {} is a folder. Name a file", output.string());
  if (!exists(output) || job.flag("overwrite")) return false;
  if (!job.flag("resume"))
    reject("{} exists. Pass --resume to finish it or --overwrite to replace it", output.string());
  if (!Volume::is_volume(output))
    reject("cannot resume {}: it is not a proxtomo volume. Choose another output", output.string());
  return true;
}

OutputClaim::OutputClaim(const Path& output)
    : output_(output),
      lock_(output),
      cache_(cache_folder(output)),
      old_(sibling(output, ".proxtomo-old")),
      staged_(output) {}

void OutputClaim::create(const VolumeHeader& header) {
  require_space(output_, header.bytes());
  create_volume(staged_.path(), header);
  const PosixFile file(staged_.path(), O_WRONLY);
  file.reserve(static_cast<Index>(file_size(staged_.path())));
  file.sync();
  if (exists(output_)) rename(output_, old_.path());
  staged_.commit();
}

void OutputClaim::restore() const {
  if (exists(old_.path())) rename(old_.path(), output_);
}

std::optional<Volume> open_for_writing(const World& world, const Path& output, const std::string& writer) {
  std::optional<Volume> volume;
  if (world.launched() && writer != "gather") {
    try {
      world.together([&] {
        volume.emplace(output, true, World::parallel_access());
        volume->mark_complete(false);
      });
      return volume;
    } catch (const std::exception& error) {
      volume.reset();
      if (writer == "parallel")
        fail("parallel writing does not work here ({}). Use --writer gather", error.what());
      if (world.is_master())
        say(fmt::format("warning: parallel writing does not work here ({}); rank 0 writes for all",
                        error.what()));
    }
  }
  world.on_master([&] { volume.emplace(output, true); });
  return volume;
}

}  // namespace proxtomo::mpi
