#include "pipeline/output.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"
#include "job/recon_options.hpp"
#include "pipeline/choices.hpp"
#include "pipeline/earlier.hpp"

namespace proxtomo {
namespace {

std::string describe_scan(const Scan& scan, const std::vector<double>& angles) {
  std::string text = fmt::format("{}: {} of {} x {} pixels from {:.5g} to {:.5g} degrees, with {} and {}",
                                 scan.layout, counted(scan.views.size(), "view"), scan.rows(), scan.columns(),
                                 degrees(angles.front()), degrees(angles.back()),
                                 counted(scan.flats.size(), "flat"), counted(scan.darks.size(), "dark"));
  if (scan.pixel_size) text += fmt::format("; pixels of {:.4g} microns", *scan.pixel_size);
  if (scan.energy) text += fmt::format("; {:.4g} keV", *scan.energy);
  if (scan.distance) text += fmt::format("; {:.4g} mm from sample to detector", *scan.distance);
  return text;
}

}  // namespace

bool check_volume_output(const Arguments& job, const Scan& scan) {
  const Path output = job.required("output");
  if (job.flag("resume") && job.flag("overwrite"))
    reject("--resume and --overwrite contradict each other. Give one");
  std::vector<Path> inputs = scan.files();
  for (const char* name : {"input", "job", "angles", "shifts", "like"}) inputs.emplace_back(job.text(name));
  if (job.given("verdict")) check_verdict_file(job.text("verdict"));
  if (is_directory(output)) reject("the output {} is a folder. Name a file", output.string());
  check_output(output, Volume::output_kind(), true, inputs);
  if (!exists(output) || job.flag("overwrite")) return false;
  if (!job.flag("resume"))
    reject("{} exists. Pass --resume to finish it or --overwrite to replace it", output.string());
  if (!Volume::is_volume(output))
    reject("cannot resume {}: it is not a proxtomo volume. Choose another output", output.string());
  return true;
}

Readers readers_of_volume(const Scan& scan, const Arguments& job, const Path& output) {
  Readers readers = scan.readers(output.parent_path());
  for (const char* name : {"angles", "shifts"})
    readers = both(readers, readers_of(paths_in(job, name), output.parent_path()));
  return readers;
}

VolumeHeader header_for(const Scan& scan, const Survey& survey, const Plan& plan, const Tuning& tuning,
                        const Notes& notes) {
  return {plan.slices.size(),
          plan.size,
          plan.solver.method == Method::fbp ? 1 : plan.solver.iterations,
          plan.slices.begin,
          survey.calibration.center,
          plan.pixel_size,
          plan.resolved.job_text(),
          notes,
          survey.fingerprint,
          0,
          stored_gain(tuning, plan.resolved),
          stored_misfit(tuning, plan),
          survey.calibration.shifts,
          describe_scan(scan, survey.angles)};
}

std::vector<Index> torn_among(Range slices, const Path& output, const Scan& scan, const Plan& plan,
                              std::int64_t input_stamp, const std::function<void()>& before) {
  const Volume volume(output);
  const std::vector<std::uint8_t> done = volume.done();
  const auto checksums = volume.column<std::uint32_t>("checksum"),
             inputs = volume.column<std::uint32_t>("input_checksum");
  std::vector<Index> torn;
  for (const Index slice : indices(slices)) {
    before();
    if (done[slice] == 0) continue;
    if (checksum_of(volume.read_slice(slice)) != checksums[slice]) {
      torn.push_back(slice);
    } else if (volume.header().input_stamp != input_stamp || input_stamp == 0) {
      const Range rows = plan.preparation.rows_of({plan.slices.begin + slice, plan.slices.begin + slice + 1});
      if (RowReader(scan, plan.preparation.calibration, rows).input_checksum(rows) != inputs[slice])
        refuse_to_resume(output, fmt::format("the input has changed in slice {}", plan.slices.begin + slice));
    }
  }
  return torn;
}

std::vector<float> checked_image(const FinishedSlice& slice, SliceRecord& record) {
  std::vector<float> image = slice.fetch();
  if (!std::ranges::all_of(image, [](float value) { return std::isfinite(value); }))
    fail("slice {} came out with values that are not numbers. Check --lipschitz and --tv", record.slice);
  record.checksum = checksum_of(image);
  return image;
}

}  // namespace proxtomo
