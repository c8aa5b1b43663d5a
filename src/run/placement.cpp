#include "run/placement.hpp"

#include <map>

#include "base/node.hpp"
#include "base/text.hpp"
#include "plan/self_check.hpp"
#include "run/cards.hpp"

namespace proxtomo {
namespace {

struct Offer {
  std::string host;
  cpu_set_t cores{};
  std::vector<std::string> cards;  ///< empty where one was tried in vain
  int card = -1;                   ///< the one that this rank holds

  auto fields() { return std::tie(host, cores, cards, card); }
};

int fair_threads(const Offer& mine, const std::vector<Offer>& neighbours) {
  const auto overlaps = [&](const Offer& other) {
    cpu_set_t both;
    CPU_AND(&both, &mine.cores, &other.cores);
    return CPU_COUNT(&both) > 0;
  };
  const double cores =
      CPU_COUNT(&mine.cores) / std::max<double>(1, std::ranges::count_if(neighbours, overlaps));
  return allowed_threads(cores, std::ssize(neighbours));
}

/// Collective. Ranks try the cards that fall to them, round by round, until none fails. Gives the offers of
/// this node's ranks, and adds what was wrong with this rank's cards to `faults`.
std::vector<Offer> take_cards(const World& world, const Gpus& gpus, bool share, Offer& mine,
                              std::vector<std::string>& faults) {
  for (bool tried = true;;) {
    std::vector<Offer> neighbours = world.all_gather(mine);
    const auto is_here = [&](const Offer& other) { return other.host == mine.host; };
    const Index local = std::count_if(neighbours.begin(), neighbours.begin() + world.rank(), is_here);
    std::erase_if(neighbours, std::not_fn(is_here));
    if (!tried) return neighbours;
    std::vector<std::vector<std::string>> visible;
    std::vector<int> holds;
    for (const Offer& offer : neighbours) {
      visible.push_back(offer.cards);
      holds.push_back(offer.card);
    }
    const int next = share_out(visible, share, holds)[local];
    const std::string fault = next != mine.card ? gpus.why_unusable(next) : "";
    if (fault.empty()) {
      mine.card = next;
    } else {
      faults.push_back(fault);
      gpus.reset(next);
      mine.cards[next].clear();
    }
    tried = sum(world.all_gather(fault.empty() ? 0 : 1)) > 0;
  }
}

/// A host has a member for each so many of its `node_threads`, which are by rank.
std::vector<int> choose_crew(const std::vector<Offer>& ranks, const std::vector<int>& node_threads,
                             int threads_a_member) {
  // More would look so far ahead of the search that nearly all their trials go unused. A host's members share
  // its cores, and each prepares the slab for itself.
  constexpr size_t kMostMembers = 16;
  constexpr int kMostOnAHost = 4;
  std::map<std::string, int> taken;
  std::vector<std::pair<int, int>> turns;
  for (int rank = 0; rank < std::ssize(ranks); ++rank) {
    // A round of trials takes as long as its slowest.
    if (ranks[0].card >= 0 && ranks[rank].card < 0) continue;
    if (const int turn = taken[ranks[rank].host]++;
        turn < std::clamp(node_threads[rank] / threads_a_member, 1, kMostOnAHost))
      turns.emplace_back(turn, rank);
  }
  std::ranges::sort(turns);
  std::vector<int> members(std::min(turns.size(), kMostMembers));
  for (size_t i = 0; i < members.size(); ++i) members[i] = turns[i].second;
  return members;
}

}  // namespace

Placement place(const World& world, const Request& request) {
  const bool insists = request.backend == Request::Processor::cuda;
  const std::string cpu_only = why_cpu_only(request);
  Gpus gpus{.why_none = cpu_only};
  const std::vector<std::string> hosts = world.all_gather(host_name());
  world.together([&] {
    if (!cpu_only.empty()) return;
    const char* visible = getenv("CUDA_VISIBLE_DEVICES");
    const std::string instance =
        own_mig_instance(visible == nullptr || !world.launched() ? "" : visible,
                         std::count(hosts.begin(), hosts.begin() + world.rank(), host_name()));
    if (!instance.empty()) setenv("CUDA_VISIBLE_DEVICES", instance.c_str(), 1);
    gpus = world.caller.find_gpus();
    // Instances of one card may all report that card's UUID.
    if (!instance.empty() && gpus.ids.size() == 1) gpus.ids = {instance};
  });
  Offer mine{host_name(), {}, gpus.ids};
  sched_getaffinity(0, sizeof(mine.cores), &mine.cores);
  std::vector<std::string> faults;
  const std::vector<Offer> neighbours = take_cards(world, gpus, insists, mine, faults);
  const std::string why_none = !faults.empty()    ? joined(faults, "; ")
                               : gpus.ids.empty() ? gpus.why_none
                                                  : "other ranks have the node's GPUs";

  Placement placement;
  world.together([&] {
    if (insists && mine.card < 0)
      reject("--backend cuda cannot be used on {}: {}. Use --backend cpu", host_name(), why_none);
    placement.memory =
        request.memory_bytes().value_or(std::min(usable_memory() / neighbours.size(), address_limit()));
    const int threads = static_cast<int>(request.threads.value_or(fair_threads(mine, neighbours)));
    placement.device = cpu_device(threads, gpus.are_expected || world.caller.wants_reasons ? why_none : "");
    if (mine.card < 0) return;
    const std::string where = fmt::format("rank {} on {}, device {}", world.rank(), mine.host, mine.card);
    placement.device = gpus.open(mine.card, where);
    placement.device.threads = threads;
    if (!faults.empty()) placement.device.description += fmt::format(", since {}", why_none);
    const auto shares_it = [&](const Offer& other) {
      return other.card >= 0 && other.cards[other.card] == mine.cards[mine.card];
    };
    placement.device.gpu_memory /= static_cast<double>(std::ranges::count_if(neighbours, shares_it));
    require_agreement(placement.device, where);
  });
  for (const Offer& other : neighbours) CPU_OR(&placement.node_cores, &placement.node_cores, &other.cores);
  placement.node_threads = placement.device.threads * static_cast<int>(neighbours.size());
  // So many threads share a trial on wide slices at little loss, and unlike further trials none is in vain.
  constexpr int kThreadsInWideTrial = 8;
  const std::vector<Offer> all = world.all_gather(mine);
  const std::vector<int> node_threads = world.all_gather(placement.node_threads);
  placement.crew = choose_crew(all, node_threads, 1);
  placement.wide_crew = choose_crew(all, node_threads, all[0].card >= 0 ? 1 : kThreadsInWideTrial);
  return placement;
}

}  // namespace proxtomo
