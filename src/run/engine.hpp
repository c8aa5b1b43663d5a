#pragma once

#include <atomic>

#include "plan/budget.hpp"
#include "plan/reading.hpp"
#include "run/block.hpp"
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
  Compute load(const Task& task, const Monitor& alive);

  /// What `load` has taken so far. Preparing includes the upload.
  [[nodiscard]] double seconds_reading() const { return seconds_reading_; }
  [[nodiscard]] double seconds_preparing() const { return seconds_preparing_; }

 private:
  /// The slices of a block that are solved with one layer's settings.
  struct Part {
    Block* block;
    size_t layer;
    Range slices;  ///< of the scan
    Problem problem;
    Solution solution = {};
  };

  [[nodiscard]] std::shared_ptr<Backend> backend_of(Range slab);
  /// Takes the block's data.
  void divide(Block& block, std::vector<Part>& parts) const;
  /// Of an image that has its weight in some of the parts.
  [[nodiscard]] FinishedSlice finish(const Block& block, SliceRecord record, std::span<Part> parts) const;
  void turn_to(const Block& block);
  std::vector<Solution> solve_layer(size_t layer, std::vector<Problem> problems, const Monitor& monitor);
  /// They have the same steps and backend.
  void solve(std::span<Block> blocks, const Monitor& monitor, const Emit& emit);
  /// On the solver's grid, for a slice of the scan.
  [[nodiscard]] std::vector<float> first_image(Index slice, Index step) const;
  [[nodiscard]] std::vector<float> fetch(Backend& backend, const float* image, size_t layer,
                                         double weight) const;

  Scan scan_;
  Plan plan_;
  CleanSlices clean_;
  Index side_by_side_;
  int threads_, preparing_threads_;
  Device device_;
  Pool rows_{host_buffer};  ///< as they were read
  /// The last that was loaded into, and that which solves. They differ only where a tall sample's angles do.
  std::shared_ptr<Backend> loading_backend_, backend_;
  std::vector<Layer> layers_;
  Range steps_;  ///< that the backend has taken

  std::vector<Solver> solvers_;  ///< for each layer
  std::atomic<double> seconds_reading_ = 0, seconds_preparing_ = 0;
};

}  // namespace proxtomo
