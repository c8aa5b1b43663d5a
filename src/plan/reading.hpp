#pragma once

#include "plan/plan.hpp"

namespace proxtomo {

/// A slice of the scan in one step, cleaned and binned.
struct CleanSlice {
  Row row;
  SliceRecord record;
  std::vector<double> angles = {};  ///< as it is solved with them
};
/// Gives one for each step that was read. Any thread may call it, once for each slice.
using CleanSlices = std::function<std::vector<CleanSlice>(Index)>;

/// Reads slices, numbered as in the scan, in some steps. The result refers to `plan`. Where the plan couples
/// slices, they all have the same angles.
CleanSlices read_slices(const Scan& scan, const Plan& plan, Range slices, Range steps = {0, 1},
                        int threads = 1, const Pool& pool = Pool(host_buffer));

/// What the record of that slice and step holds, without the cleaning.
std::uint32_t input_checksum_of(const Scan& scan, const Plan& plan, Index slice, Index step);

/// Takes the slice's row, and adds its cost to the record. A short step gets masked views, as in `angles_of`.
Sinogram sinogram_of(CleanSlice& slice, const Plan& plan);

}  // namespace proxtomo
