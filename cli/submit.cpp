#include "base/progress.hpp"
#include "base/text.hpp"
#include "base/threads.hpp"
#include "cli/common.hpp"
#include "cli/slurm.hpp"
#include "mpi/output.hpp"
#include "mpi/resume.hpp"
#include "pipeline/budget.hpp"
#include "pipeline/settling.hpp"

namespace proxtomo::cli {
namespace {

/// sbatch has its own rules for quotes in a directive, so a value that would need them is refused.
std::string plain_word(const std::string& option, const std::string& word) {
  if (shell_quoted(replaced(replaced(word, "[", ""), "]", "")).starts_with('\'')) {
    reject(
        "--{} cannot hold '{}'. Use letters, digits and _-+=:,./@%[] only, or edit the script from --print",
        option, word);
  }
  return word;
}

/// Slurm's forms: M, M:S, H:M:S, D-H, D-H:M and D-H:M:S. Zero is no limit, like its words for that.
double seconds_in(const std::string& time) {
  if (lowercase(time) == "unlimited" || lowercase(time) == "infinite") return kInfinity;
  const std::vector<std::string> halves = split(time, "-"), parts = split(halves.back(), ":");
  const auto whole = [](const std::string& text) {
    return text.find_first_not_of("0123456789") == std::string::npos ? parse_number(text).value_or(kNaN)
                                                                     : kNaN;
  };
  double seconds = halves.size() == 2 ? 86400 * whole(halves[0]) : 0,
         unit = halves.size() == 2 || parts.size() == 3 ? 3600 : 60;
  for (const std::string& part : parts) seconds += std::exchange(unit, unit / 60) * whole(part);
  if (!(seconds >= 0) || halves.size() > 2 || parts.size() > 3)
    reject("--time cannot be '{}'. Give minutes, H:M:S, D-H:M:S, or 0 for no limit", time);
  return seconds == 0 ? kInfinity : seconds;
}

std::string directives(const Arguments& arguments) {
  const Index gpus = arguments.integer("gpus");
  std::string name = Path(arguments.text("output")).stem();
  std::ranges::replace_if(
      name, [](unsigned char c) { return std::isalnum(c) == 0; }, '_');
  // Slurm may send the signal up to a minute earlier than it is asked to.
  const auto lead = std::lround(std::clamp(seconds_in(arguments.text("time")) / 10, 10.0, 120.0));
  std::vector<std::string> lines{
      "--job-name=proxtomo-" + name,
      "--nodes=" + arguments.text("nodes"),
      fmt::format("--ntasks-per-node={}",
                  arguments.optional_number("ranks-per-node").value_or(std::max<Index>(gpus, 1))),
      arguments.given("cpus-per-rank") ? "--cpus-per-task=" + arguments.text("cpus-per-rank")
      : gpus > 0                       ? "--cpus-per-task=4"
                                       : "--exclusive",
      "--time=" + arguments.text("time"),
      fmt::format("--signal=USR1@{}", lead),
      "--requeue",
      "--output=proxtomo-%j.log",
      "--open-mode=append"};
  if (gpus > 0) lines.push_back(fmt::format("--gres=gpu:{}", gpus));
  for (const char* option : {"partition", "account"}) {
    if (arguments.given(option))
      lines.push_back(fmt::format("--{}={}", option, plain_word(option, arguments.text(option))));
  }
  for (const std::string& word : split(arguments.text("sbatch"), " ")) {
    if (word.empty()) continue;
    if (!word.starts_with('-')) reject("--sbatch cannot hold '{}'. Write each option as --NAME=VALUE", word);
    lines.push_back(plain_word("sbatch", word));
  }
  return "#SBATCH " + joined(lines, "\n#SBATCH ");
}

std::string script(const Arguments& arguments) {
  Arguments job = with_prior(arguments.restricted(recon_options()));
  const std::string first = job.flag("overwrite") ? "--overwrite" : "--resume";
  for (const char* name : {"overwrite", "resume", "output"}) job.unset(name);
  std::vector<std::string> words = job.words();
  std::ranges::transform(words, words.begin(), shell_quoted);
  return fmt::format(R"script(#!/bin/bash
{}

proxtomo={}
volume={}

plugin={}
# --overwrite leaves the old volume, which has this time, until the new one has a slice.
old={}

is_old() {{ [[ $(date -r "$volume" +%s%N 2>/dev/null) == "$old" ]]; }}
count() {{ if is_old; then echo 0; else "$proxtomo" status "$volume" --count; fi; }}

mode={}
if [[ ${{SLURM_RESTART_COUNT:-0}} -gt 0 ]] && ! is_old; then mode=--resume; fi
before=0
if [[ $mode == --resume ]]; then before=$(count); fi
# srun does not inherit this from sbatch.
if [[ -n ${{SLURM_CPUS_PER_TASK:-}} ]]; then export SRUN_CPUS_PER_TASK=$SLURM_CPUS_PER_TASK; fi

srun --mpi="$plugin" "$proxtomo" recon "$mode" --output="$volume" \
  {}
status=$?

# 75 is a clean stop near the time limit.
if [[ $status -eq 75 ]]; then
  if [[ $(count) -gt $before ]]; then
    scontrol requeue "$SLURM_JOB_ID"
  else
    echo "No slice was finished in this run, so the job is not requeued. Give it more time." >&2
  fi
fi
exit "$status"
)script",
                     directives(arguments), shell_quoted(own_path().string()),
                     shell_quoted(absolute(Path(arguments.text("output"))).string()),
                     arguments.is_auto("mpi") ? R"($("$proxtomo" doctor --mpi-plugin) || exit)"
                                              : plain_word("mpi", arguments.text("mpi")),
                     arguments.flag("overwrite") ? written_at(arguments.text("output")) : 0, first,
                     joined(words, " \\\n  "));
}

/// Refuses now what recon would refuse after the wait in the queue.
void check_job(const Arguments& arguments) {
  Arguments job = with_preset(arguments.restricted(recon_options()));
  const Path output = job.text("output");
  Notes notes;
  const Scan scan = open_scan(scan_options(job), notes);
  const bool resuming = mpi::check_volume_output(job, scan);
  if (resuming) mpi::take_over_findings(Volume(output), job);
  const Survey survey = survey_scan(scan, job, notes, usable_cores());
  Plan plan = make_plan(scan, job, survey, notes);
  if (resuming) {
    apply(tune_plan(scan, plan, survey, 1), scan, plan, notes);
    mpi::require_same_job(Volume(output), plan, survey.fingerprint);
  } else {
    require_space(output, VolumeHeader{plan.slices.size(), plan.size, plan.solver.iterations}.bytes());
  }
  // The halo is not chosen yet, and the nodes' own memory is not known here.
  if (job.is_auto("halo")) plan.slabs.halo = 0;
  if (!job.is_auto("memory") && arguments.integer("gpus") == 0)
    fit_batch(scan, plan, {}, parse_bytes("memory", job.text("memory")), 1);
  say(notes);
}

void submit(mpi::World& /*world*/, const Arguments& arguments) {
  const Path path = sibling(arguments.required("output"), ".sbatch");
  const std::string text = script(arguments);
  check_job(arguments);
  if (arguments.flag("print") || arguments.flag("dry-run")) return fmt::print("{}", text);
  if (arguments.is_auto("mpi")) mpi_plugin();
  const auto is_script = [](const Path& file) {
    return first_bytes(file, 100).find("--job-name=proxtomo-") != std::string::npos;
  };
  check_output(path, {"a script that submit wrote", is_script}, true);
  replace_file(path, text);
  const Finished finished = run_program({"sbatch", "--parsable", absolute(path)});
  if (finished.status != 0)
    reject("Slurm refused {}: {}. Check the partition, account and sizes", path.string(),
           replaced(trimmed(finished.output), "\n", "; "));
  const std::string id = split(split(trimmed(finished.output), "\n").back(), ";").front();
  say(fmt::format("submitted {} as job {}; its log will be proxtomo-{}.log", path.string(), id, id));
  fmt::print("{}\n", id);
}

}  // namespace

Command submit_command() {
  using namespace option;
  OptionTable table = recon_options();
  table.push_back(
      {"Slurm",
       {integer("nodes", "N", "1", 1, 1e5, "Nodes."), integer("gpus", "N", "0", 0, 64, "GPUs on each node."),
        integer("ranks-per-node", "auto|N", "auto", 1, 1024, "auto is one a GPU, or else one."),
        integer("cpus-per-rank", "N", "", 1, 1024, "By default four beside a GPU, or else whole nodes."),
        text("time", "LIMIT", "1:00:00",
             "For each run, in Slurm's form; the job requeues itself until it is done."),
        text("partition", "NAME", "", "The partition."), text("account", "NAME", "", "The account."),
        text("sbatch", "OPTIONS", "", "More for sbatch, as in --sbatch='--qos=high --mem=64G'."),
        text("mpi", "auto|PLUGIN", "auto",
             "For srun --mpi; auto is one that this Slurm offers and this MPI can use."),
        flag("print", "Check the job and show the script, but do not submit it.")}});
  return {"submit",
          "INPUT -o VOLUME.h5 [OPTIONS]",
          "Check a job and give it to Slurm; it resumes itself at the time limit.",
          {"proxtomo submit scan.h5 -o volume.h5 --nodes 2 --gpus 4 --time 30",
           "proxtomo submit --job job.ini --partition cpu --print"},
          table,
          "input",
          submit};
}

}  // namespace proxtomo::cli
