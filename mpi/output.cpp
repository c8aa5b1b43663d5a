#include "mpi/output.hpp"

#include <fcntl.h>

#include "base/progress.hpp"

namespace proxtomo::mpi {

bool check_volume_output(const Arguments& job, const Scan& scan) {
  const Path output = job.required("output");
  if (job.flag("resume") && job.flag("overwrite"))
    reject("--resume and --overwrite contradict each other. Give one");
  std::vector<Path> inputs = scan.files();
  for (const char* name : {"input", "job", "angles", "shifts"}) inputs.emplace_back(job.text(name));
  if (is_directory(output)) reject("the output {} is a folder. Name a file", output.string());
  check_output(output, Volume::output_kind(), true, inputs);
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
  PosixFile file(staged_.path(), O_WRONLY);
  file.reserve(static_cast<Index>(file_size(staged_.path())));
  file.sync();
  file.close();
  is_waiting_ = true;
  if (!exists(output_) || is_empty(output_)) publish();
}

void OutputClaim::publish() {
  if (!is_waiting_) return;
  // With a second name, the output's own is never missing.
  std::error_code no_links;
  if (exists(output_)) create_hard_link(output_, old_.path(), no_links);
  if (no_links) rename(output_, old_.path());
  staged_.commit();
  is_waiting_ = false;
}

void OutputClaim::restore() const {
  if (exists(old_.path())) rename(old_.path(), output_);
}

VolumeWriter::VolumeWriter(const World& world, const Path& path, const std::string& writer) {
  if (world.launched() && writer != "gather") {
    try {
      world.together([&] { witness_.emplace(path, O_WRONLY); });
      // ROMIO takes what is before a colon for the name of a file system.
      const bool has_colon = path.string().find(':') != std::string::npos;
      const Path name =
          has_colon ? Path(fmt::format("/proc/self/fd/{}", witness_.value().descriptor())) : path;
      world.together([&] { volume_.emplace(name, true, World::parallel_access()).mark_complete(false); });
      return;
    } catch (const std::exception& error) {
      volume_.reset();
      witness_.reset();
      if (writer == "parallel")
        fail("parallel writing does not work here ({}). Use --writer gather", error.what());
      if (world.is_master())
        say(fmt::format("warning: parallel writing does not work here ({}); rank 0 writes for all",
                        error.what()));
    }
  }
  world.on_master([&] {
    witness_.emplace(path, O_WRONLY);
    volume_.emplace(path, true);
  });
}

void VolumeWriter::sync() const {
  if (witness_) witness_->sync();
}

void VolumeWriter::close(const World& world, const Path& output, bool complete) {
  Index place = 0;
  world.together([&] {
    if (!volume_) return;
    place = volume_->place_of_complete();
    volume_->close();
    sync();
    witness_.value().close();
  });
  world.on_master([&] {
    if (!complete) return;
    PosixFile file(output, O_WRONLY);
    file.write(std::array{std::byte{1}}, place);
    file.sync();
    file.close();
  });
}

}  // namespace proxtomo::mpi
