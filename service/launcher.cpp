#include "service/launcher.hpp"

#include <csignal>
#include <set>

#include "base/file_lock.hpp"
#include "base/node.hpp"
#include "base/ranks.hpp"
#include "base/text.hpp"
#include "base/threads.hpp"
#include "service/batch_script.hpp"
#include "service/slurm.hpp"

namespace proxtomo::service {
namespace {

/// A job gains from a core for each 2^20 voxels. It waits until it can have one for each 2^26, which bounds
/// the memory that the jobs on a node take together.
constexpr double kVoxelsWorthACore = 1 << 20, kMostVoxelsACore = 1 << 26;
/// A rank's threads share its slab, and so save memory; beyond these they gain little.
constexpr Index kThreadsAStepRank = 8;

std::vector<std::string> slots_of_mpirun() {
  const Finished answer = run_program({"mpirun", "hostname"}, 60);
  std::vector<std::string> hosts = split(trimmed(answer.output), "\n");
  std::erase_if(hosts,
                [](const std::string& line) { return line.empty() || line.find(' ') != std::string::npos; });
  if (answer.status != 0 || hosts.empty())
    reject("mpirun cannot start its hosts: {}. Check its host file",
           abridged(replaced(trimmed(answer.output), "\n", " ")));
  std::ranges::sort(hosts);
  return hosts;
}

}  // namespace

Launcher::Launcher(const Settings& settings, const std::function<std::string()>& find_plugin)
    : settings_(settings) {
  const Arguments& arguments = settings.arguments();
  kind_ = !arguments.is_auto("launcher")      ? arguments.choice<Kind>("launcher", 1)
          : getenv("SLURM_JOB_ID") != nullptr ? Kind::srun
          : is_in_a_cluster()                 ? Kind::sbatch
                                              : Kind::local;
  threads_ = arguments.optional_number("threads");
  if (kind_ == Kind::srun) plugin_ = find_plugin();
  if (kind_ == Kind::local) {
    if (!threads_) threads_ = environment_number("OMP_NUM_THREADS");
    const double slots = allowed_cores(usable_cores()) / std::max(1.0, threads_.value_or(1));
    hosts_.resize(
        std::max<Index>({1, floor_index(slots), std::lround(arguments.optional_number("jobs").value_or(1))}));
  }
  if (kind_ == Kind::mpirun) {
    hosts_ = slots_of_mpirun();
    require_mpi_for(static_cast<double>(hosts_.size()));
  }
  if (kind_ == Kind::srun) count_allocation();
  if (kind_ == Kind::sbatch && place_of_sbatch().empty()) {
    reject(
        "jobs on this host are to go through Slurm, but sbatch is not on the PATH. Add it, or give "
        "--launcher local to reconstruct here");
  }
  if (kind_ == Kind::sbatch) batch_jobs_ = BatchJobs(clusters_of(batch_script(arguments)));
  // Lone processes would all take the first card.
  const bool shares_a_card =
      kind_ == Kind::local && arguments.text("backend") != "cpu" && exists(Path("/dev/nvidiactl"));
  const double usual = kind_ == Kind::sbatch ? 8.0 : shares_a_card ? 1.0 : hosts_.size();
  most_jobs_ = std::lround(arguments.optional_number("jobs").value_or(usual));
}

void Launcher::count_allocation() {
  const std::vector<Index> cpus = cpus_by_node(getenv("SLURM_JOB_CPUS_PER_NODE"));
  if (cpus.empty()) reject("--launcher srun needs an allocation. Start the server with sbatch or salloc");
  node_cpus_ = std::ranges::min(cpus);
  const double gpus = settings_.arguments().text("backend") == "cpu"
                          ? 0
                          : environment_number("SLURM_GPUS_ON_NODE").value_or(0);
  has_gpus_ = gpus > 0;
  if (has_gpus_ && !threads_) threads_ = std::max(1.0, std::floor(node_cpus_ / gpus));
  if (threads_) threads_ = std::min<double>(*threads_, node_cpus_);
  for (const Index count : cpus)
    hosts_.resize(hosts_.size() + floor_index(has_gpus_ ? gpus : count / threads_.value_or(1)));
}

std::string Launcher::description() const {
  constexpr std::array kHow{"as local processes", "under mpirun", "as steps of this allocation",
                            "through sbatch"};
  return fmt::format("{}, up to {} at once", kHow.at(static_cast<size_t>(kind_)), most_jobs_);
}

std::optional<Run> Launcher::allot(const Job& job, const std::vector<Job*>& running, Index waiting) const {
  if (std::ssize(running) >= most_jobs_) return {};
  Run run;
  if (kind_ == Kind::sbatch) run.slurm_job = kUnknownSlurmJob;
  if (hosts_.empty()) return run;
  std::set<Index> taken;
  for (const Job* other : running) taken.insert(other->run.slots.begin(), other->run.slots.end());
  run.slots = indices({0, std::ssize(hosts_)});
  std::erase_if(run.slots, [&](Index slot) { return taken.contains(slot); });

  const double voxels = job.look.slices * square(job.look.size), cores = threads_.value_or(1);
  // A lone process with fixed threads has one slot, and a rank at least one slab.
  const Index usable =
      kind_ == Kind::local
          ? (threads_ ? 1 : std::ssize(hosts_))
          : (has_mpi() ? job.look.slabs : 1) *
                (kind_ == Kind::srun && !threads_ ? std::min(kThreadsAStepRank, node_cpus_) : 1);
  const Index most = std::max<Index>(
                  1, std::min({usable, std::ssize(hosts_), ceil_index(voxels / kVoxelsWorthACore / cores)})),
              least = std::clamp<Index>(ceil_index(voxels / kMostVoxelsACore / cores), 1, most),
              fair = std::ssize(run.slots) / std::min(1 + waiting, most_jobs_ - std::ssize(running));
  if (std::ssize(run.slots) < least) return {};
  run.slots.resize(std::clamp(fair, least, most));
  return run;
}

Words Launcher::launch_words(const Job& job, Arguments& options) const {
  const Index slots = std::ssize(job.run.slots);
  const Index each = kind_ == Kind::local  ? slots
                     : kind_ == Kind::srun ? std::min({slots, kThreadsAStepRank, node_cpus_})
                                           : 1;
  const Index threads = std::lround(threads_.value_or(each)), ranks = threads_ ? slots : slots / each;
  if (options.is_auto("threads")) options.set("threads", static_cast<double>(threads));
  if (kind_ == Kind::local) return {};
  if (kind_ == Kind::mpirun)
    return {"mpirun",    "-n",  std::to_string(ranks), "-host", joined(picked(hosts_, job.run.slots), ","),
            "--bind-to", "none"};
  const double nodes = std::min<double>(ranks, environment_number("SLURM_JOB_NUM_NODES").value_or(1));
  Words words{"srun",
              "--exact",
              "--mpi=" + plugin_,
              "--kill-on-bad-exit=1",
              fmt::format("--ntasks={}", ranks),
              fmt::format("--nodes=1-{}", nodes),
              fmt::format("--cpus-per-task={}", threads)};
  // A step whose daemon has died holds its share for as long as the allocation lasts. But a step that
  // overlaps gets the first GPUs, whoever has them, so with those it is a last resort.
  if (job.tries.idle_runs > (has_gpus_ ? kMostIdleRuns - 2 : 0)) words.emplace_back("--overlap");
  // A step would otherwise hold all of the allocation's GPUs.
  if (!has_gpus_ && environment_number("SLURM_GPUS_ON_NODE") > 0) words.emplace_back("--gres=none");
  if (has_gpus_) {
    words.emplace_back("--gpus-per-task=1");
    insist_on_gpu(options);
  }
  // A step would otherwise claim all of its nodes' memory, and keep the others waiting.
  if (const auto memory = environment_number("SLURM_MEM_PER_NODE"); memory > 0)
    words.push_back(fmt::format(
        "--mem-per-cpu={}M",
        floor_index(*memory / std::ranges::max(cpus_by_node(getenv("SLURM_JOB_CPUS_PER_NODE"))))));
  return words;
}

void Launcher::submit(Job& job, const Arguments& options) {
  Arguments all = options.restricted(serve_options());
  all.add_defaults(settings_.arguments().restricted({slurm_options()}));
  const double a_node = all.optional_number("ranks-per-node").value_or(std::max(1.0, all.number("gpus")));
  const double voxels = job.look.slices * square(job.look.size);
  all.set("nodes",
          std::clamp(std::min(std::ceil(job.look.slabs / a_node), std::ceil(voxels / kMostVoxelsACore)), 1.0,
                     all.number("nodes")));
  replace_file(job.file(".sbatch"), batch_script(all), job.readers_in_queue(), Use::record);
  batch_jobs_.submit(job);
}

void Launcher::start(Job& job, Arguments options) {
  const Path log = job.log();
  if (kind_ == Kind::sbatch) return submit(job, options);
  Words words = launch_words(job, options);
  words.insert(words.end(), {own_path(), "recon"});
  std::ranges::copy(options.words(), std::back_inserter(words));
  job.run.process =
      start_program(words, {log, true, {}, kind_ == Kind::srun ? inheritance_of(Step::part) : Inheritance()});
}

bool Launcher::is_running(Job& job) {
  Run& run = job.run;
  if (!run.slurm_job.empty()) return batch_jobs_.is_running(job);
  if (run.process.is_running()) return true;
  static_cast<void>(run.process.collect());
  // Its ranks may outlive their launcher, and a server on another host cannot see the process.
  return !job.target.empty() && FileLock::is_held(job.target);
}

bool Launcher::stop(Job& job, bool by_force) const {
  if (!job.run.slurm_job.empty()) return batch_jobs_.cancel(job);
  job.run.process.signal(by_force ? SIGKILL : SIGTERM);
  job.run.process.signal(SIGCONT);
  return true;
}

}  // namespace proxtomo::service
