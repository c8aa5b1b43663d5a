#include "base/progress.hpp"
#include "base/text.hpp"
#include "cli/common.hpp"
#include "cli/summary.hpp"

namespace proxtomo::cli {

void reconstruct(World& world, const Arguments& given) {
  const Stopwatch clock;
  Request request;
  world.together([&] {
    request = request_of(given);
    for (const char* name : {"output", "input"}) static_cast<void>(given.required(name));
  });
  world.expect(request.patience, Interrupt(request.deadline));
  // The lock comes first: it is the sign of life that a supervisor looks for while a large scan is opened.
  std::optional<OutputClaim> claim;
  const Failure unclaimed = Failure::of([&] {
    if (!world.is_master() || request.is_dry_run) return;
    check_volume_output(request, {});
    claim.emplace(request.output);
  });
  Input input = input_of(world, given);
  if (request.stripes && !world.launched())
    input.notes.warn("no-effect", "--stripes has no effect here: it needs a launch by mpirun or srun");
  const std::optional<VolumeHeader> begun = world.from_master([&] {
    std::optional<VolumeHeader> header = check_volume_output(request, input.scan);
    unclaimed.raise();
    return header;
  });
  Purpose purpose{.volume = request.output};
  if (request.is_dry_run) purpose = {.slices = std::vector<Range>{}};
  if (begun) purpose.begun = findings_in(*begun);
  const double opening = clock.seconds();
  SettledJob job = settle(world, std::move(input), request, purpose);
  job.times.opening += opening;
  world.on_master([&] {
    if (!begun) require_space(request.output, header_for(job).bytes());
  });
  announce(world, job);
  if (request.is_dry_run)
    return world.on_master([&] { fmt::print("{}", describe_costs(job, world.size())); });

  const StageTimes times = write_volume(world, job, request, claim ? &*claim : nullptr);
  world.expect({request.patience.silence}, Interrupt());
  if (!world.is_master() || times.setting_up == 0) return;
  show_result(Volume(request.output), times);
  inform(fmt::format("wrote {} in {}", request.output.string(), format_duration(clock.seconds())));
}

Command recon_command() {
  return {
      "recon",
      "INPUT... -o VOLUME.h5 [OPTIONS]",
      "Reconstruct a scan, alone or under mpirun or srun.",
      {"proxtomo recon scan.h5 -o volume.h5",
       "mpirun -n 8 proxtomo recon scan.nxs -o volume.h5 --center 1021.5 --smoothing 2",
       "proxtomo recon tiffs/ -o volume.h5 --angles 0:180 --flats flat.tif --darks dark.tif",
       "proxtomo recon load_1.nx load_2.nx load_3.nx -o series.h5", "proxtomo recon --job job.ini --resume"},
      recon_options(),
      "input",
      reconstruct,
      true,
      "output resume overwrite center angles reverse-angles flats darks slices bin smoothing paganin"};
}

}  // namespace proxtomo::cli
