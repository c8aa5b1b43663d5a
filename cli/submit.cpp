#include "base/progress.hpp"
#include "base/text.hpp"
#include "cli/common.hpp"
#include "plan/budget.hpp"
#include "service/batch_script.hpp"
#include "service/slurm.hpp"
#include "service/supervisor.hpp"

namespace proxtomo::cli {
namespace {

/// Refuses now what recon would refuse after the wait in the queue. Gives the scan's readers.
Readers check_job(const Arguments& arguments) {
  World alone;
  Input input = input_of(alone, arguments);
  Request request = request_of(arguments);
  // The nodes' own cards and cores are not known here.
  request.backend = Request::Processor::cpu;
  request.threads.reset();
  Purpose purpose{.is_tuned = false, .slices = std::vector<Range>{}};
  if (const auto begun = check_volume_output(request, input.scan)) purpose.begun = findings_in(*begun);
  const SettledJob job = settle(alone, std::move(input), request, purpose);
  if (!purpose.begun) require_space(request.output, header_for(job).bytes());
  if (request.memory_bytes() && arguments.integer("gpus") == 0)
    fit_batch(job.scan, at_its_thinnest(job.plan), {}, job.placement.memory, 1);
  show(job.findings.notes);
  return job.scan.readers(request.output.parent_path());
}

/// Ends as the job did.
void wait_for(const std::string& full_id, const Path& volume) {
  const service::SlurmJob job = service::wait_for_job(full_id);
  const std::string id = service::number_in(full_id);
  if (job.state == "COMPLETED" || (job.state.empty() && progress_of(volume).complete))
    return say(fmt::format("job {} has written {}", id, volume.string()));
  const Cause cause = job.state != "FAILED" || job.exit_status == kResumable ? Cause::lost_rank
                      : job.exit_status == kBadInput                         ? Cause::input
                                                                             : Cause::machine;
  Failure{cause, fmt::format("job {} ended as {}. See its log, proxtomo-{}.log", id,
                             job.state.empty() ? "unknown" : job.state, id)}
      .raise();
}

void submit(World& /*world*/, const Arguments& arguments) {
  const Path path = sibling(arguments.required("output"), ".sbatch");
  const std::string text = service::batch_script(arguments);
  const Readers readers = check_job(arguments);
  if (arguments.flag("print") || arguments.flag("dry-run")) return fmt::print("{}", text);
  mpi_plugin(arguments);
  check_output(path, service::batch_script_kind(), true);
  replace_file(path, text, readers, Use::record);
  const std::string id = service::submit_script(path), number = service::number_in(id),
                    cluster = service::cluster_in(id);
  say(fmt::format("submitted {} as job {}{}; its log will be proxtomo-{}.log", path.string(), number,
                  cluster.empty() ? "" : " on the cluster " + cluster, number));
  fmt::print("{}\n", number);
  static_cast<void>(std::fflush(stdout));
  if (arguments.flag("wait")) wait_for(id, arguments.text("output"));
}

}  // namespace

Command submit_command() {
  OptionTable table = recon_options();
  std::vector<Option>& own = table.emplace_back(service::slurm_options()).options;
  own.push_back(option::flag("print", "Check the job and show the script, but do not submit it."));
  own.push_back(option::flag("wait", "Return only when the job has ended, with its exit status."));
  return {"submit",
          "INPUT -o VOLUME.h5 [OPTIONS]",
          "Check a job and give it to Slurm; it resumes itself until it is done.",
          {"proxtomo submit scan.h5 -o volume.h5 --nodes 2 --gpus 4 --time 30",
           "proxtomo submit --job job.ini --partition cpu --wait"},
          table,
          "input",
          submit,
          false,
          "output nodes gpus time partition account print wait"};
}

Command supervise_command() {
  OptionTable table = recon_options();
  table.push_back({"Slurm", {service::mpi_option()}});
  return {"supervise",
          "INPUT -o VOLUME.h5 [OPTIONS]",
          "In a batch script: run recon through srun, and resume it until it is done.",
          {"proxtomo supervise scan.h5 -o volume.h5 --backend cuda"},
          table,
          "input",
          [](World& /*world*/, const Arguments& arguments) {
            service::supervise(with_prior(arguments.restricted(recon_options())), mpi_plugin(arguments));
          }};
}

}  // namespace proxtomo::cli
