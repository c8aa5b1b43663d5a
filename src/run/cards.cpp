#include "run/cards.hpp"

#include <algorithm>
#include <map>

#include "base/text.hpp"

namespace proxtomo {

std::vector<int> share_out(const std::vector<std::vector<std::string>>& visible, bool share,
                           std::vector<int> holds) {
  holds.resize(visible.size(), -1);
  std::map<std::string, size_t> users{{"", visible.size() + 1}};
  for (size_t rank = 0; rank < visible.size(); ++rank) {
    if (holds[rank] >= 0) ++users[visible[rank][holds[rank]]];
  }
  for (size_t rank = 0; rank < visible.size(); ++rank) {
    const auto& cards = visible[rank];
    const auto best =
        std::ranges::min_element(cards, {}, [&](const std::string& card) { return users[card]; });
    if (holds[rank] >= 0 || best == cards.end() || best->empty() || (!share && users[*best] > 0)) continue;
    holds[rank] = static_cast<int>(best - cards.begin());
    ++users[*best];
  }
  return holds;
}

std::string own_mig_instance(const std::string& visible, size_t local_rank) {
  const std::vector<std::string> names = split(visible, ",");
  const auto is_instance = [](const std::string& name) { return name.starts_with("MIG-"); };
  return !names.empty() && std::ranges::all_of(names, is_instance) ? names[local_rank % names.size()] : "";
}

}  // namespace proxtomo
