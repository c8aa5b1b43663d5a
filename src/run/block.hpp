#pragma once

#include "solve/problem.hpp"
#include "volume/volume.hpp"

namespace proxtomo {

/// Slices by steps in time, loaded to be solved as one.
struct Block {
  struct Cell {
    SliceData data;
    bool has_beam = false;

    std::optional<SliceRecord> record;  ///< if its image is wanted
  };

  Range slices, steps;  ///< of the scan
  Range kept;           ///< its slices without the halo

  std::shared_ptr<Backend> backend = {};  ///< that holds its data
  std::vector<Cell> cells = std::vector<Cell>(slices.size() * steps.size());

  [[nodiscard]] Cell& at(Index slice, Index step) {
    return cells[(step - steps.begin) * slices.size() + slice - slices.begin];
  }
  [[nodiscard]] Index wanted() const {
    return std::ranges::count_if(cells, [](const Cell& cell) { return cell.record.has_value(); });
  }
  [[nodiscard]] bool is_wanted(Index slice);
};

/// A step or a slice without beam cuts a block in two, so that no prior fills it in, and is a block of its
/// own. So is each step, unless they `are_tied`. Blocks that nothing is wanted of are dropped.
std::vector<Block> cut_apart(Block whole, bool are_tied);

}  // namespace proxtomo
