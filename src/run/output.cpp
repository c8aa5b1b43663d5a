#include <sys/stat.h>

#include "base/text.hpp"
#include "picture/picture.hpp"
#include "run/stages.hpp"

namespace proxtomo {
namespace {

std::string describe_scan(const Scan& scan, const Survey& survey) {
  // The angles as they were read, unless those were a mere guess.
  const std::vector<double>& angles = scan.has_guessed_angles ? survey.angles : scan.angles;
  std::string text = fmt::format("{}: {} of {} x {} pixels from {:.5g} to {:.5g} degrees, with {} and {}",
                                 scan.layout, counted(scan.views.size(), "view"), scan.rows(), scan.columns(),
                                 degrees(angles.front()), degrees(angles.back()),
                                 counted(scan.flats.size(), "flat"), counted(scan.darks.size(), "dark"));
  if (scan.pixel_size) text += fmt::format("; pixels of {:.4g} microns", *scan.pixel_size);
  if (scan.energy) text += fmt::format("; {:.4g} keV", *scan.energy);
  if (scan.distance) text += fmt::format("; {:.4g} mm from sample to detector", *scan.distance);
  if (!scan.sample.empty()) text += "; the sample is " + abridged(scan.sample);
  return text;
}

/// The FBP of the job's slice that is nearest to the sample, where it has most to show.
FbpRegion fbp_region(SettledJob job, Filter filter) {
  constexpr Index kSide = 448;
  const Plan& plan = job.plan = job.plan.quick(filter);
  job.placement.device = {.threads = job.placement.device.threads, .on_cpu = job.placement.device.on_cpu};
  FbpRegion region{.slice = plan.image_of(
                       std::clamp(job.findings.survey.sample_slice, plan.slices.begin, plan.slices.end - 1),
                       job.findings.survey.busiest_step),
                   .side = std::min({kSide, plan.box.height(), plan.box.width()}),
                   .filter = name_of(filter)};
  const std::vector<float> image = image_of({}, job, region.slice);
  const Box busiest = busiest_square(image, plan.box.width(), region.side);
  region.top = busiest.rows.begin;
  region.left = busiest.columns.begin;
  region.values = busiest.cut_from(image, plan.box.width());
  return region;
}

/// In the order of the inputs.
std::vector<PiecePlace> places_of(const Scan& scan, const Plan& plan) {
  std::vector<PiecePlace> places(plan.is_tall() ? plan.pieces.size() : 0);
  const double bin = plan.preparation.bin;
  for (size_t i = 0; i < places.size(); ++i) {
    const Piece& piece = plan.pieces[i];
    const auto [top, bottom] = plan.tower.reach_of(piece);
    places[plan.tower.is_helix || scan.part_inputs.empty() ? i : scan.part_inputs[i]] = {
        std::max(0.0, top / bin),
        std::min<double>(bottom / bin, plan.slabs.slices),
        piece.offset,
        piece.calibration.center,
        piece.slip[0],
        piece.slip[1]};
  }
  return places;
}

void create_output(const World& world, const SettledJob& job, const Request& request, OutputClaim& claim) {
  constexpr double kBytesAStripe = 1 << 30, kMostStripes = 32;
  VolumeHeader header = header_for(job);
  if (const auto gain = job.tuning.gain()) header.region = fbp_region(job, gain->filter);
  if (job.plan.is_tied() && !job.plan.geometry.fan && !request.skips_checks)
    header.region = fbp_region(job, Filter::hann);
  const Path folder = request.output.parent_path();
  const Readers readers = both(job.scan.readers(folder), readers_of(tables_of(request), folder));
  claim.create(header, readers, [&](const Path& file) {
    if (!world.launched()) return;
    // MPI makes the file with the usual rights, and a reader who opened it then would keep them.
    const mode_t usual = umask(S_IRWXG | S_IRWXO);
    if (readers.are_all) umask(usual);
    world.create_striped(
        file,
        request.stripes.value_or(ceil_index(std::clamp<double>(
            header.bytes() / kBytesAStripe, std::min<double>(world.size(), kMostStripes), kMostStripes))));
    umask(usual);
  });
}

/// A rank's part, but for where the slices go.
Farm farm_for(const World& world, const SettledJob& job, std::vector<Index> slices, Index total,
              const CleanSlices& clean, std::shared_ptr<Engine>& engine) {
  const Placement& placement = job.placement;
  BatchShape shape;
  world.together([&] {
    shape = fit_batch(job.scan, job.plan, placement.device, placement.memory,
                      ceil_div(total, world.size() * job.plan.windows.height));
    engine = std::make_shared<Engine>(job.scan, job.plan, placement.device, shape, clean);
  });
  return {.slices = std::move(slices),
          .total = total,
          .shape = shape,
          .threads = placement.device.threads,
          .load = std::bind_front(&Engine::load, engine),
          .layout = {job.plan.slices.size(), job.plan.timeline.count(), job.plan.windows.height},
          .stall_seconds = job.request.stall,
          .hang_seconds = job.request.patience.hang,
          .expected_seconds = job.seconds_to_solve};
}

}  // namespace

VolumeHeader header_for(const SettledJob& job) {
  const Plan& plan = job.plan;
  const auto& [settled, survey, notes, held_out] = job.findings;
  std::vector<double> angles = survey.angles;
  std::ranges::transform(angles, angles.begin(), degrees);
  return {.slices = plan.slices.size(),
          .box = plan.box,
          .iterations = plan.solver.method == Method::fbp ? 1 : plan.solver.iterations,
          .first_slice = plan.slices.begin,
          .center = plan.preparation.calibration.center,
          .pixel_size = plan.pixel_size,
          .job = job_text(settled),
          .notes = notes,
          .input_fingerprint = survey.fingerprint,
          .input_stamp = job.stamp,
          .held_out = held_out,
          .misfit = job.tuning.found.empty() ? StoredMisfit{}
                                             : stored_misfit(job.tuning.found[0].misfit, plan.preparation),
          .shifts = survey.calibration.shifts,
          .lifts = survey.calibration.lifts,
          .angle_changes = survey.angle_changes,
          .scan = describe_scan(job.scan, survey),
          .label = settled.label,
          .sample = job.scan.sample,
          .angles = angles,
          .survey = stored_form(survey),
          .timeline = plan.timeline,
          .given_origin = plan.origin(),
          .pieces = places_of(job.scan, plan)};
}

std::optional<VolumeHeader> check_volume_output(const Request& request, const Scan& scan) {
  const Path& output = request.output;
  if (request.resumes && request.overwrites)
    reject("--resume and --overwrite contradict each other. Give one");
  std::vector<Path> inputs = scan.files();
  inputs.insert(inputs.end(), {request.scan.input, request.job_file, request.scan.angles,
                               request.shifts.file(), request.lifts.file(), request.like});
  std::ranges::copy(split(request.scan.later_inputs, kInputSeparator), std::back_inserter(inputs));
  if (!request.verdict.empty()) check_verdict_file(request.verdict);
  if (is_directory(output)) reject("the output {} is a folder. Name a file", output.string());
  check_output(output, Volume::output_kind(), true, inputs);
  if (!exists(output) || request.overwrites) return {};
  if (!request.resumes)
    reject("{} exists. Pass --resume to finish it or --overwrite to replace it", output.string());
  if (!Volume::is_volume(output))
    reject("cannot resume {}: it is not a proxtomo volume. Choose another output", output.string());
  return Volume(output).header();
}

StageTimes write_volume(World& world, const SettledJob& job, const Request& request, OutputClaim* claim) {
  const Stopwatch clock;
  const bool resumes = world.from_master([&] {
    claim->lock().check();
    const std::optional<VolumeHeader> begun = check_volume_output(request, job.scan);
    begun ? require_same_job(findings_in(*begun), job.findings, request.output)
          : create_output(world, job, request, *claim);
    return begun.has_value();
  });
  const MarkedVolume marked = MarkedVolume::mark(world, claim != nullptr ? claim->place() : "");
  const Index total = job.plan.images();
  const std::vector<Index> slices = resumes ? slices_to_resume(world, marked, job) : indices({0, total});
  StageTimes times = job.times;
  if (world.broadcast(slices.empty())) return times;
  std::shared_ptr<Engine> engine;
  try {
    Farm farm = farm_for(world, job, slices, total, {}, engine);
    times.setting_up = clock.seconds();
    solve_slices(world, std::move(farm), marked, request.writer, claim);
  } catch (const InputError& error) {
    if (claim != nullptr && error.cause != Cause::busy) claim->restore();
    throw;
  }
  times.reading = engine->seconds_reading();
  times.preparing = engine->seconds_preparing();
  return times;
}

std::vector<SliceRecord> solve_here(const Caller& caller, const SettledJob& job,
                                    const std::vector<Index>& slices, const KeepImage& keep,
                                    const CleanSlices& clean) {
  std::vector<SliceRecord> records;
  if (slices.empty()) return records;
  World world(caller);
  std::shared_ptr<Engine> engine;
  Farm farm = farm_for(world, job, slices, std::ssize(slices), clean, engine);
  farm.write = [&](Index slice, std::span<const float> image) {
    keep(slice, image);
    return 0U;
  };
  farm.record = [&](const Done& done) { records.push_back(done.record); };
  run_farm(world, farm).failure.raise();
  return records;
}

std::vector<float> image_of(const Caller& caller, const SettledJob& job, Index slice,
                            const CleanSlices& clean) {
  std::vector<float> values;
  solve_here(
      caller, job, {slice},
      [&](Index /*slice*/, std::span<const float> image) { values.assign(image.begin(), image.end()); },
      clean);
  return values;
}

}  // namespace proxtomo
