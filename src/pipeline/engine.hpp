#pragma once

#include <atomic>

#include "pipeline/device.hpp"
#include "pipeline/plan.hpp"
#include "solve/solver.hpp"
#include "volume/volume.hpp"

namespace proxtomo {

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

/// A slice of the scan, cleaned and binned.
struct CleanSlice {
  Row row;
  SliceRecord record;
};
/// Any thread may call it.
using CleanSlices = std::function<CleanSlice(Index)>;
/// Reads slices, numbered as in the scan. The result refers to `scan` and `plan`.
CleanSlices read_slices(const Scan& scan, const Plan& plan, Range slices, int threads = 1);
/// Takes the slice's row, and adds its cost to the record.
Sinogram sinogram_of(CleanSlice& slice, const Plan& plan);

/// A solved slice. Its image stays in the backend until `fetch`, which any thread may call.
struct FinishedSlice {
  SliceRecord record;
  std::function<std::vector<float>()> fetch;
};

using Emit = std::function<void(FinishedSlice)>;
/// Solves a batch that has been loaded.
using Compute = std::function<void(const Monitor&, const Emit&)>;

/// Takes slices from a scan to their images. One thread may load while another computes.
class Engine {
 public:
  Engine(Scan scan, Plan plan, const Device& device, BatchShape shape);

  /// Reads, prepares and uploads what it takes to solve these slices, numbered as in the volume and in
  /// order. `alive` is called on the way. With `clean`, nothing is read.
  Compute load(const std::vector<Index>& slices, const Monitor& alive, CleanSlices clean = {});
  /// What `load` has taken so far. Preparing includes the upload.
  [[nodiscard]] double seconds_reading() const { return seconds_reading_; }
  [[nodiscard]] double seconds_preparing() const { return seconds_preparing_; }

 private:
  struct Loaded {
    Problem problem;                                  ///< of no slices for one without beam, which is empty
    std::vector<std::optional<SliceRecord>> records;  ///< of the slices that are wanted

    Index first = 0;  ///< of the scan
    Range kept = {};  ///< its slices without the halo

    [[nodiscard]] Index wanted() const {
      return std::ranges::count_if(records, [](const auto& record) { return record.has_value(); });
    }
  };
  /// The slices of a slab that are solved with one zone's settings.
  struct Part {
    Loaded* slab;
    size_t zone;
    Range slices;  ///< of the scan
    Problem problem;
    Solution solution = {};
  };
  /// Takes the slab's data.
  void divide(Loaded& slab, std::vector<Part>& parts) const;
  /// Of a slice that has its weight in some of the parts.
  [[nodiscard]] FinishedSlice finish(const Loaded& slab, SliceRecord record, std::span<Part> parts) const;
  void solve(std::span<Loaded> slabs, const Monitor& monitor, const Emit& emit);
  /// On the solver's grid, for a slice of the scan.
  [[nodiscard]] std::vector<float> first_image(Index slice) const;
  [[nodiscard]] std::vector<float> fetch(const float* image, const Zone& zone, double weight) const;

  Scan scan_;
  Plan plan_;
  Index side_by_side_;
  int preparing_threads_;
  std::unique_ptr<Backend> backend_;
  std::vector<Zone> zones_;
  std::vector<Solver> solvers_;  ///< for each zone
  std::atomic<double> seconds_reading_ = 0, seconds_preparing_ = 0;
};

/// Loads and solves slices on the calling thread, batch by batch. `monitor` is told how many are done.
void solve_now(const Scan& scan, const Plan& plan, const Device& device, BatchShape shape, Range slices,
               const Emit& emit, const Monitor& monitor = {}, const CleanSlices& clean = {});

}  // namespace proxtomo
