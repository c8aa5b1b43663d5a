#pragma once

#include <atomic>

#include "plan/budget.hpp"
#include "solve/solver.hpp"

namespace proxtomo {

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
  /// With `clean`, nothing is read.
  Engine(Scan scan, Plan plan, const Device& device, BatchShape shape, CleanSlices clean = {});

  /// Reads, prepares and uploads what it takes to do a task. `alive` is called on the way.
  Compute load(Task task, const Monitor& alive);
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
  /// The slices of a slab that are solved with one layer's settings.
  struct Part {
    Loaded* slab;
    size_t layer;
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
  [[nodiscard]] std::vector<float> fetch(const float* image, size_t layer, double weight) const;

  Scan scan_;
  Plan plan_;
  CleanSlices clean_;
  Index side_by_side_;
  int preparing_threads_;
  std::unique_ptr<Backend> backend_;
  std::vector<Layer> layers_;
  std::vector<Solver> solvers_;  ///< for each layer
  std::atomic<double> seconds_reading_ = 0, seconds_preparing_ = 0;
};

}  // namespace proxtomo
