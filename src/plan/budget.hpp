#pragma once

#include "plan/device.hpp"
#include "plan/plan.hpp"

namespace proxtomo {

/// What a rank is handed at once.
struct Task {
  Range slices;                    ///< of the volume
  Range steps = {0, 1};            ///< in time. A lone scan is one step
  std::vector<Index> spared = {};  ///< images among those that are done, or another rank's

  auto fields() { return std::tie(slices, steps, spared); }
};

/// How a rank takes its work.
struct BatchShape {
  Index slices = 1;         ///< at once
  Index side_by_side = 1;   ///< slabs of them that share the calls of the backend
  bool loads_ahead = true;  ///< the next batch, while it solves this one
  /// Where slices are coupled, a batch is one slab: slices s with the same (s + slab_offset) / `slices`.
  std::optional<Index> slab_offset = {};
  /// The next batch starts while the images of this one are still on their way out.
  bool writes_behind = false;
};

/// The threads that prepare a batch.
int preparing_threads(const Device& device, const Plan& plan, BatchShape shape);

/// The peak bytes of a rank that takes batches of this shape, and `several` of them.
struct Budget {
  double host = 0, gpu = 0;
};
Budget memory_needed(const Scan& scan, const Plan& plan, const Device& device, BatchShape shape,
                     bool several);

/// Without a halo that the tuning has yet to choose. What does not fit even so is known before the tuning
/// takes its time.
Plan at_its_thinnest(Plan plan);

/// With their halos.
inline constexpr Index kUsualBlockSteps = 24;

/// The usual blocks of a series, or smaller ones where those would take more than 32 GiB or than this rank
/// has. What the `given` request fixes stays.
struct BlockShape {
  SlabGrid slabs, windows;
  bool is_limited = false;  ///< by the rank
};
BlockShape shape_blocks(const Scan& scan, Plan plan, const Request& given, const Device& device,
                        double host_bytes);

/// The device itself, or the CPU in place of a GPU that the plan does not fit and the job did not insist on.
Device device_that_fits(const Scan& scan, const Plan& plan, const Device& device);

/// The largest useful batch that fits, for a rank that expects `slices` of them. Refuses if none does.
BatchShape fit_batch(const Scan& scan, const Plan& plan, const Device& device, double host_bytes,
                     Index slices);

/// Times a forward and a back projection of `slices` at once, and gives the seconds for each slice.
double seconds_to_project(Backend& backend, Index slices);

/// Times the plan's kernels: the seconds that a pass takes for one slice.
double seconds_a_pass(const Plan& plan, const Device& device, BatchShape shape);

}  // namespace proxtomo
