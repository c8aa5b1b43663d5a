#include "mpi/placement.hpp"

#include <sched.h>

#include "base/node.hpp"
#include "base/text.hpp"
#include "cpu/cpu_backend.hpp"
#include "job/recon_options.hpp"
#include "mpi/cards.hpp"
#include "pipeline/self_check.hpp"

namespace proxtomo::mpi {
namespace {

struct Offer {
  std::string host;
  cpu_set_t cores{};
  std::vector<std::string> cards;

  template <class Archive>
  void fields(Archive& archive) {
    archive(host, cores, cards);
  }
};

int fair_threads(const Offer& mine, const std::vector<Offer>& neighbours) {
  if (const auto asked = environment_number("OMP_NUM_THREADS"); asked >= 1) return static_cast<int>(*asked);
  const auto overlaps = [&](const Offer& other) {
    cpu_set_t both;
    CPU_AND(&both, &mine.cores, &other.cores);
    return CPU_COUNT(&both) > 0;
  };
  const double cores =
      CPU_COUNT(&mine.cores) / std::max<double>(1, std::ranges::count_if(neighbours, overlaps));
  const double allowed = std::min(core_quota() / neighbours.size(),
                                  environment_number("SLURM_CPUS_PER_TASK").value_or(kInfinity));
  return static_cast<int>(std::max(1.0, std::min(cores, allowed)));
}

/// "2 ranks: the CPU ...", a line for each kind.
std::vector<std::string> tally(const std::vector<std::string>& descriptions) {
  std::map<std::string, Index> counts;
  for (const std::string& description : descriptions) ++counts[description];
  std::vector<std::string> lines;
  lines.reserve(counts.size());
  for (const auto& [description, count] : counts)
    lines.push_back(fmt::format("{} on {}", counted(count, "rank"), description));
  return lines;
}

}  // namespace

Placement place(const World& world, const Arguments& job, const FindGpus& find_gpus) {
  const bool insists = job.text("backend") == "cuda";
  std::string cpu_only = job.text("backend") == "cpu" ? "as asked" : "";
  if (job.find("method") != nullptr && is_algebraic(job.choice<Method>("method")))
    cpu_only = "ART and SupART go ray by ray";
  if (job.find("projector") != nullptr && job.text("projector") == "fourier")
    cpu_only = "the Fourier projector is for the CPU";
  Gpus gpus{.why_none = cpu_only};
  world.together([&] {
    if (cpu_only.empty()) gpus = find_gpus();
    if (insists && gpus.ids.empty())
      reject("--backend cuda cannot be used on {}: {}. Use --backend cpu", host_name(), gpus.why_none);
  });

  Offer mine{host_name(), {}, gpus.ids};
  sched_getaffinity(0, sizeof(mine.cores), &mine.cores);
  std::vector<Offer> neighbours = world.all_gather(mine);
  const Index local = std::count_if(neighbours.begin(), neighbours.begin() + world.rank(),
                                    [&](const Offer& other) { return other.host == mine.host; });
  std::erase_if(neighbours, [&](const Offer& other) { return other.host != mine.host; });
  std::vector<std::vector<std::string>> visible;
  std::ranges::transform(neighbours, std::back_inserter(visible), &Offer::cards);
  const std::vector<int> cards = share_out(visible, insists);

  Placement placement;
  world.together([&] {
    placement.memory = job.is_auto("memory") ? std::min(usable_memory() / neighbours.size(), address_limit())
                                             : parse_bytes("memory", job.text("memory"));
    const int threads =
        static_cast<int>(job.optional_number("threads").value_or(fair_threads(mine, neighbours)));
    placement.device = {fmt::format("the CPU ({}, {}): {}", cpu::simd_target(), counted(threads, "thread"),
                                    gpus.ids.empty() ? gpus.why_none : "other ranks have the node's GPUs"),
                        threads};
    if (cards[local] < 0) return;
    const std::string where = fmt::format("rank {} on {}, device {}", world.rank(), mine.host, cards[local]);
    placement.device = gpus.open(cards[local], where);
    placement.device.threads = threads;
    Index users = 0;
    for (size_t i = 0; i < cards.size(); ++i)
      users += cards[i] >= 0 && visible[i][cards[i]] == gpus.ids[cards[local]] ? 1 : 0;
    placement.device.gpu_memory /= static_cast<double>(users);
    const double error = disagreement_with_cpu(placement.device, 23);
    if (!(error <= kMostDisagreement))
      fail(
          "{}: the GPU differs from the CPU by {:.1e} on a test problem. Use --backend cpu, and run proxtomo "
          "doctor",
          where, error);
  });
  placement.any_gpu = sum(world.all_gather(placement.device.gpu ? 1 : 0)) > 0;
  placement.summary = tally(world.all_gather(placement.device.description));
  return placement;
}

}  // namespace proxtomo::mpi
