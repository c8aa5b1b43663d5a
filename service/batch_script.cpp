#include "service/batch_script.hpp"

#include "base/ranks.hpp"
#include "base/text.hpp"
#include "job/recon_options.hpp"
#include "service/slurm.hpp"

namespace proxtomo::service {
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

std::string directives(const Arguments& arguments) {
  const Index gpus = arguments.integer("gpus");
  const double ranks_a_node = arguments.optional_number("ranks-per-node").value_or(std::max<Index>(gpus, 1));
  require_mpi_for(arguments.number("nodes") * ranks_a_node);
  std::string name = Path(arguments.text("output")).stem();
  std::ranges::replace_if(
      name, [](unsigned char c) { return std::isalnum(c) == 0; }, '_');
  const double limit = slurm_seconds(arguments.text("time"));
  if (std::isnan(limit))
    reject("--time cannot be '{}'. Give minutes, H:M:S, D-H:M:S, or 0 for no limit", arguments.text("time"));
  // Slurm may send the signal up to a minute earlier than it is asked to.
  const auto lead = std::lround(stopping_seconds(limit == 0 ? kInfinity : limit));
  std::vector<std::string> lines{"--job-name=proxtomo-" + name,
                                 "--nodes=" + arguments.text("nodes"),
                                 fmt::format("--ntasks-per-node={}", ranks_a_node),
                                 arguments.given("cpus-per-rank")
                                     ? "--cpus-per-task=" + arguments.text("cpus-per-rank")
                                 : gpus > 0 ? "--cpus-per-task=4"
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

}  // namespace

void insist_on_gpu(Arguments& job) {
  if (why_cpu_only(request_of(job)).empty()) job.set("backend", "cuda");
}

Option mpi_option() {
  return option::text("mpi", "auto|PLUGIN", "auto",
                      "For srun --mpi; auto is one that this Slurm offers and this MPI can use.");
}

OptionGroup slurm_options() {
  using namespace option;
  return {
      "Slurm",
      {integer("nodes", "N", "1", 1, 1e5, "Nodes."), integer("gpus", "N", "0", 0, 64, "GPUs on each node."),
       integer("ranks-per-node", "auto|N", "auto", 1, 1024, "auto is one a GPU, or else one."),
       integer("cpus-per-rank", "N", "", 1, 1024, "By default four beside a GPU, or else whole nodes."),
       text("time", "LIMIT", "1:00:00",
            "For each run, in Slurm's form; the job requeues itself until it is done."),
       text("partition", "NAME", "", "The partition."), text("account", "NAME", "", "The account."),
       text("sbatch", "OPTIONS", "", "More for sbatch, as in --sbatch='--qos=high --mem=64G'."),
       mpi_option()}};
}

std::string batch_script(const Arguments& arguments) {
  Arguments job = with_prior(arguments.restricted(recon_options()));
  job.unset("dry-run");
  if (arguments.integer("gpus") > 0) insist_on_gpu(job);
  Words words = job.words();
  std::ranges::transform(words, words.begin(), shell_quoted);
  if (!arguments.is_auto("mpi")) words.push_back("--mpi=" + plain_word("mpi", arguments.text("mpi")));
  return fmt::format(R"script(#!/bin/bash
{}

# The supervisor resumes the job until its volume is whole. This loop wakes a supervisor that is
# stopped, and replaces one that is killed.
for _ in {{1..20}}; do
  {} supervise \
    {} &
  while kill -CONT $! 2>/dev/null; do sleep 0.5; done
  wait $!
  status=$?
  if [[ $status -lt 128 ]]; then break; fi
done
exit "$status"
)script",
                     directives(arguments), shell_quoted(own_path().string()), joined(words, " \\\n    "));
}

OutputKind batch_script_kind() {
  return {"a script that submit wrote", [](const Path& file) {
            return first_bytes(file, 100).find("--job-name=proxtomo-") != std::string::npos;
          }};
}

}  // namespace proxtomo::service
