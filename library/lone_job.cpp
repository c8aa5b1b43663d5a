#include "library/lone_job.hpp"

#include <fcntl.h>
#include <fmt/ranges.h>

#include "base/node.hpp"
#include "job/recon_options.hpp"
#include "library/lone_device.hpp"
#include "pipeline/budget.hpp"
#include "pipeline/choices.hpp"
#include "pipeline/comparison.hpp"
#include "pipeline/earlier.hpp"
#include "volume/claim.hpp"

namespace proxtomo {
namespace {

void require_shape(const Stack& stack, const char* name, std::array<Index, 3> wanted) {
  if (stack.empty()) return;
  const std::array shape{stack.size(), stack.layout().rows, stack.layout().columns};
  if (shape != wanted)
    reject("the shape of {} is ({}). Give ({})", name, fmt::join(shape, ", "), fmt::join(wanted, ", "));
}

Survey survey_of(const Scan& scan, Arguments& job, Notes& notes, const Path& begun, int threads) {
  require_shape(scan.weights, "the weights", {scan.views_in_file, scan.rows(), scan.columns()});
  if (Volume::is_volume(begun)) take_over_findings(Volume(begun).header(), job);
  Survey survey = survey_in_series(scan, job, notes, threads);
  // A volume must not be resumed with other weights.
  survey.fingerprint =
      checksum_of(scan.weights.read({0, scan.weights.size()}, {scan.rows() / 2, scan.rows() / 2 + 1}),
                  survey.fingerprint);
  return survey;
}

}  // namespace

LoneJob::LoneJob(Scan opened, Arguments job, Notes so_far, const Path& begun, const Watcher& watcher)
    : scan(std::move(opened)),
      notes(std::move(so_far)),
      device(lone_device(job)),
      survey(survey_of(scan, job, notes, begun, device.threads)),
      plan(make_plan(scan, job, survey, notes)) {
  require_shape(scan.first_images, "the starting image", {plan.slices.size(), plan.size, plan.size});
  if (!scan.first_images.empty() && plan.solver.method == Method::fbp)
    reject("FBP takes no starting image. Use an iterative --method");
  const bool had_gpu = device.gpu != nullptr;
  device = device_that_fits(scan, at_its_thinnest(plan), device);
  tuning = tune_plan(scan, plan, survey, device, [&](double /*part*/) {
    if (watcher) watcher(0);
  });
  apply(tuning, scan, plan, notes);
  gain = stored_gain(tuning, job);
  device = device_that_fits(scan, plan, device);
  if (had_gpu && !device.gpu) notes.infer("solving on {}", device.description);
  if (scan.first_images.empty()) return;
  plan.solver.start = Start::given;
  for (Zone& layer : plan.layers) layer.solver.start = Start::given;
}

void LoneJob::solve(Range slices, const Device& with, const Emit& emit, const Watcher& watcher) const {
  const Arguments& job = plan.resolved;
  const double memory = job.is_auto("memory") ? std::min(usable_memory(), address_limit())
                                              : parse_bytes("memory", job.text("memory"));
  if (!slices.empty())
    solve_now(scan, plan, with, fit_batch(scan, plan, with, memory, slices.size()), slices, emit, watcher);
}

void LoneJob::write(const Path& output, bool overwrite, const Watcher& watcher) const {
  const Monitor monitor = watcher ? watcher : [](double /*done*/) {};
  check_output(output, Volume::output_kind(), true, scan.files());
  OutputClaim claim(output);
  std::vector<Index> torn;
  if (!overwrite && Volume::is_volume(output)) {
    require_same_job(Volume(output), plan, survey.fingerprint);
    torn = torn_among({0, plan.slices.size()}, output, scan, plan, 0, [&] { monitor(0); });
  } else {
    VolumeHeader header = header_for(scan, survey, plan, tuning, notes);
    if (const auto found = tuning.gain())
      header.region = fbp_region(scan, plan, survey.sample_slice, found->filter, device.threads);
    claim.create(header, readers_of_volume(scan, plan.resolved, output));
  }
  const PosixFile file(claim.place(), O_WRONLY);
  Volume volume(claim.place(), true);
  volume.mark_complete(false);
  for (const Index slice : torn) volume.mark_undone(slice);
  const Emit keep = [&](const FinishedSlice& slice) {
    SliceRecord record = slice.record;
    claim.lock().check();
    volume.write_slice(record.slice, checked_image(slice, record));
    volume.write_record(record);
    claim.publish();
  };
  const std::vector<std::uint8_t> done = volume.done();
  for (auto first = done.begin(); (first = std::find(first, done.end(), 0)) != done.end();) {
    const Index begin = first - done.begin(), before = volume.finished();
    first = std::find(first, done.end(), 1);
    solve({begin, first - done.begin()}, device, keep, [&](double here) { monitor(before + here); });
  }
  file.sync();
  volume.mark_complete(true);
  volume.close();
  file.sync();
}

}  // namespace proxtomo
