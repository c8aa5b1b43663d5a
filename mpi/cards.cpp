#include "mpi/cards.hpp"

#include <algorithm>
#include <map>

namespace proxtomo::mpi {

std::vector<int> share_out(const std::vector<std::vector<std::string>>& visible, bool share) {
  std::map<std::string, int> users;
  std::vector<int> chosen;
  for (const auto& cards : visible) {
    const auto best =
        std::ranges::min_element(cards, {}, [&](const std::string& card) { return users[card]; });
    const bool gets = best != cards.end() && (share || users[*best] == 0);
    chosen.push_back(gets ? static_cast<int>(best - cards.begin()) : -1);
    if (gets) ++users[*best];
  }
  return chosen;
}

}  // namespace proxtomo::mpi
