#pragma once

#include <string>
#include <vector>

namespace proxtomo {

/// Gives each of a node's ranks, in order, the least used card that it sees, as an index into its
/// list. Unless `share`, a rank whose cards are all taken gets -1. A rank keeps a card that it `holds`, and
/// an empty name is a card that the rank cannot use.
std::vector<int> share_out(const std::vector<std::vector<std::string>>& visible, bool share,
                           std::vector<int> holds = {});

/// CUDA shows a process only the first of a card's MIG instances, so each rank must name its own before it
/// first calls CUDA. This is the one for a node's n-th rank, if `visible` lists nothing but instances.
std::string own_mig_instance(const std::string& visible, size_t local_rank);

}  // namespace proxtomo
