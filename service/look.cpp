#include "service/look.hpp"

#include <set>

#include "base/text.hpp"
#include "job/recon_options.hpp"
#include "plan/budget.hpp"
#include "run/first_look.hpp"
#include "scan/digest.hpp"
#include "scan/scan_folder.hpp"
#include "scan/sorting.hpp"
#include "service/marks.hpp"
#include "service/reach.hpp"
#include "volume/volume.hpp"

namespace proxtomo::service {
namespace {

/// Those that the options name do not count: a beamline's new flats are no reason to redo its old scans.
std::vector<Path> own_files(const Scan& scan, const Arguments& job) {
  std::vector<Path> files = scan.views.files();
  if (!job.given("flats")) std::ranges::copy(scan.flats.files(), std::back_inserter(files));
  if (!job.given("darks")) std::ranges::copy(scan.darks.files(), std::back_inserter(files));
  if (!job.given("flat-darks")) std::ranges::copy(scan.darks_of_flats.files(), std::back_inserter(files));
  return files;
}

std::vector<Path> outside_of(const Path& input, const std::vector<Path>& files) {
  std::set<Path> others;
  for (const Path& file : files) {
    const Path plain = absolute(file).lexically_normal();
    if (std::ranges::mismatch(input, plain).in1 != input.end()) others.insert(plain);
  }
  return {others.begin(), others.end()};
}

void examine(const Arguments& job, const Path& input, const Path& folder, Reach& reach, Look& look) {
  reach.follow(input);
  if (job.given("within") && holds_only_fields(input))
    reject_as(Cause::foreign, "it holds flats or darks, which serve only a scan beside them");
  const std::vector<std::string> trusted = split(job.text("trust"), ",");
  for (const std::string& name : job.restricted(result_options()).names()) {
    if (name == "job" || std::ranges::count(trusted, name) > 0) continue;
    for (const Path& path : paths_in(job, name)) reach.follow(path);
  }
  const Request request = request_of(job);
  if (!request.scan.join.empty()) {
    // The next scan may take long to come.
    constexpr double kSecondsAScan = 1200;
    look.arrival.frame_seconds = kSecondsAScan;
    for (const Path& entry : entries_of(input)) {
      if (has_hdf5_extension(entry) || is_directory(entry)) reach.follow(entry);
    }
  }
  Notes notes;
  const Scan scan = open_scan(request.scan, notes);
  const std::vector<Path> files = own_files(scan, job);
  for (const Path& file : files) reach.follow(file);
  look.readers = both(look.readers, scan.readers(input.parent_path()));
  look.left_out = scan.left_out;
  look.files = outside_of(input, files);
  look.view_files = outside_of(input, scan.views.files());
  look.arrival = arrival_of(scan);
  look.marks =
      marks_of(scan, !scan.flats.empty() || job.given("flats"), !scan.darks.empty() || job.given("darks"));
  const ScanDigest digest = digest_of(scan);
  look.stamp = fmt::format("{:08x}{:08x}", input_stamp(scan), checksum_of(std::span(&digest, 1)));

  const FirstLook first = first_look({scan, notes}, request);
  const Plan& plan = first.plan;
  look.slices = plan.images();
  look.size = plan.size;
  look.slabs = plan.slab_count() * ceil_div(plan.timeline.count(), kUsualBlockSteps);
  look.bytes = VolumeHeader{look.slices, plan.box, plan.solver.iterations}.bytes();
  look.warnings = first.warnings;
  replace_file(folder / "preview.png", png_bytes(first.sheet), scan.readers(folder));
  replace_file(folder / "thumbnail.png", png_bytes(first.thumbnail), scan.readers(folder));
}

}  // namespace

Json Look::to_json() const {
  return {{"cause", name_of(failure.cause)},
          {"message", failure.message},
          {"arrival", static_cast<int>(arrival.state)},
          {"reason", arrival.reason},
          {"frame_seconds", arrival.frame_seconds},
          {"has_writer", has_writer},
          {"files", paths_to_json(files)},
          {"view_files", paths_to_json(view_files)},
          {"stamp", stamp},
          {"slices", slices},
          {"size", size},
          {"slabs", slabs},
          {"bytes", bytes},
          {"warnings", warnings},
          {"gain", gain},
          {"marks", marks},
          {"left_out", paths_to_json(left_out)},
          {"readers", readers_to_json(readers)}};
}

Look Look::from_json(const Json& stored) {
  return {{cause_named(member<std::string>(stored, "cause", "none")), member<std::string>(stored, "message")},
          {static_cast<Arrival::State>(member<int>(stored, "arrival")), member<std::string>(stored, "reason"),
           member<double>(stored, "frame_seconds")},
          member<bool>(stored, "has_writer"),
          paths_in_json(member<Json>(stored, "files")),
          paths_in_json(member<Json>(stored, "view_files")),
          member<std::string>(stored, "stamp"),
          member<Index>(stored, "slices"),
          member<Index>(stored, "size"),
          member<Index>(stored, "slabs"),
          member<double>(stored, "bytes"),
          member<std::vector<std::string>>(stored, "warnings"),
          member<std::string>(stored, "gain"),
          member<std::string>(stored, "marks"),
          paths_in_json(member<Json>(stored, "left_out")),
          readers_in_json(member<Json>(stored, "readers"))};
}

OptionGroup look_options() {
  return {"For a server",
          {option::path("within", "FOLDER",
                        "Refuse a scan whose files or links lead outside this folder, or to what the owner "
                        "of its folder may not read."),
           option::text("trust", "OPTION,...", "", "Options whose files may lie outside it."),
           option::flag("record", "Write what was found, or what is wrong, to look.json.")}};
}

Look take_look(const Arguments& arguments, const Path& folder) {
  Look look;
  const Path input = sibling(absolute(without_pattern(arguments.text("input"))).lexically_normal(), "");
  Reach reach(input, arguments.text("within"), look);
  look.failure = Failure::of([&] { examine(arguments, input, folder, reach, look); });
  if ((look.failure.cause == Cause::input || look.failure.cause == Cause::machine) &&
      std::ranges::any_of(reach.files(), looks_laid_out))
    look.failure.cause = Cause::unfinished;
  look.files.insert(look.files.end(), reach.linked().begin(), reach.linked().end());
  look.files = outside_of(input, look.files);
  return look;
}

}  // namespace proxtomo::service
