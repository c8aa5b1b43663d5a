#include "mpi/resume.hpp"

#include "base/progress.hpp"
#include "base/text.hpp"
#include "job/recon_options.hpp"

namespace proxtomo::mpi {
namespace {

[[noreturn]] void refuse(const Path& output, const std::string& difference) {
  reject("cannot resume {}: {}. Restore that, or start again with --overwrite", output.string(), difference);
}

/// Paths are left out: files may move, and their contents are compared instead.
std::vector<std::string> differences(const Arguments& stored, const Arguments& now) {
  std::vector<std::string> found;
  for (const OptionGroup& group : now.table()) {
    for (const Option& option : group.options) {
      const auto shown = [&](const Arguments& job) {
        return job.text(option.name).empty() ? "unset" : job.text(option.name);
      };
      if (!group.shapes_result || option.kind == Option::Kind::path || shown(stored) == shown(now)) continue;
      found.push_back(fmt::format("--{} was {} and is now {}", option.name, shown(stored), shown(now)));
    }
  }
  return found;
}

}  // namespace

std::int64_t input_stamp(const Scan& scan) {
  std::uint32_t stamp = 0;
  for (const Path& file : scan.files()) {
    stamp = checksum_of(std::array<std::int64_t, 2>{static_cast<std::int64_t>(file_size(file)),
                                                    last_write_time(file).time_since_epoch().count()},
                        stamp);
  }
  return stamp;
}

Arguments stored_job(const Volume& volume) {
  Arguments job(recon_options());
  job.add_job_text(volume.header().job, {});
  // A job that has no such key is from a release that had no such correction.
  job.add_job_text("tilt = 0\n bad-rays = off", {});
  return with_prior(job);
}

void take_over_choices(const Arguments& stored, Arguments& job) {
  for (const char* name :
       {"strength", "edge", "z-share", "curvature", "nonnegative", "slab", "halo", "tolerance"}) {
    if (job.is_auto(name)) job.set(name, stored.text(name));
  }
  job.set("held-out", "off");
}

void take_over_findings(const Volume& volume, Arguments& job) {
  const Arguments stored = stored_job(volume);
  take_over_choices(stored, job);
  for (const char* name : {"projector", "prior", "center", "tilt", "bad-rays", "gain", "zingers", "drift",
                           "pad", "size", "residual"}) {
    if (job.is_auto(name)) job.set(name, stored.text(name));
  }
  // The stored weight has the smoothing in it, which is still to be compared.
  constexpr std::string_view kFound = "the noise calls for a TV weight of ";
  for (const std::string& note : volume.header().notes.inferred) {
    if (job.is_auto("tv") && note.starts_with(kFound))
      job.set("tv", split(note.substr(kFound.size()), " ")[0]);
  }
  if (job.is_auto("tv") && is_hyperbolic(job)) job.set("tv", stored.text("tv"));
}

void require_same_job(const Volume& volume, const Plan& plan, std::int64_t fingerprint) {
  const Path output = h5::file_of(volume.file());
  const std::string changed = joined(differences(stored_job(volume), plan.resolved), "; ");
  if (volume.header().input_fingerprint != fingerprint) {
    refuse(output, "the input's frames, flats, darks or angles have changed" +
                       (changed.empty() ? "" : ", or so it reads because " + changed));
  }
  if (!changed.empty()) refuse(output, changed);
}

Index drop_torn_slices(const Volume& volume, const std::vector<int>& ranks) {
  const std::vector<std::uint8_t> done = volume.done();
  const auto writers = volume.column<std::int32_t>("rank");
  const auto checksums = volume.column<std::uint32_t>("checksum");
  Index count = 0;
  for (Index slice = 0; slice < std::ssize(done); ++slice) {
    if (done[slice] == 0 || std::ranges::count(ranks, writers[slice]) == 0 ||
        checksum_of(volume.read_slice(slice)) == checksums[slice])
      continue;
    volume.mark_undone(slice);
    ++count;
  }
  return count;
}

std::vector<Index> slices_to_resume(const World& world, const Path& output, const Scan& scan,
                                    const Plan& plan, const VolumeHeader& wanted,
                                    const Interrupt& interrupt) {
  std::vector<Index> torn, left;
  world.together([&] {
    const Volume volume(output);
    require_same_job(volume, plan, wanted.input_fingerprint);
    const std::vector<std::uint8_t> done = volume.done();
    const auto checksums = volume.column<std::uint32_t>("checksum"),
               inputs = volume.column<std::uint32_t>("input_checksum");
    for (const Index slice : indices(share(wanted.slices, world.rank(), world.size()))) {
      interrupt.check();
      if (done[slice] == 0) continue;
      if (checksum_of(volume.read_slice(slice)) != checksums[slice]) {
        torn.push_back(slice);
      } else if (volume.header().input_stamp != wanted.input_stamp) {
        const Range rows =
            plan.preparation.rows_of({plan.slices.begin + slice, plan.slices.begin + slice + 1});
        if (RowReader(scan, plan.preparation.calibration, rows).input_checksum(rows) == inputs[slice])
          continue;
        refuse(output, fmt::format("the input has changed in slice {}", plan.slices.begin + slice));
      }
    }
  });
  const auto all_torn = world.all_gather(torn);
  world.on_master([&] {
    const Volume volume(output, true);
    Index count = 0;
    for (const auto& slices : all_torn) {
      for (const Index slice : slices) volume.mark_undone(slice);
      count += std::ssize(slices);
    }
    const std::vector<std::uint8_t> done = volume.done();
    left = indices({0, wanted.slices});
    std::erase_if(left, [&](Index slice) { return done[slice] != 0; });
    volume.mark_complete(left.empty());
    say(fmt::format("resuming: {} of {} slices are whole{}", wanted.slices - std::ssize(left), wanted.slices,
                    count == 0 ? "" : fmt::format("; redoing {}", counted(count, "torn slice"))));
  });
  return left;
}

}  // namespace proxtomo::mpi
