#pragma once

#include "pipeline/plan.hpp"
#include "solve/solver.hpp"
#include "volume/volume.hpp"

namespace proxtomo {

/// What one rank computes with.
struct Device {
  std::string description;
  int threads = 1;
  /// Set for a GPU, with its free memory in bytes.
  std::function<std::unique_ptr<Backend>(const Geometry&)> gpu = {};
  double gpu_memory = 0;

  /// A GPU solves a slice as fast as one core prepares it, so beside a GPU all threads but one prepare.
  [[nodiscard]] int preparing_threads() const { return gpu ? std::max(1, threads - 1) : 1; }
};

/// The slices that a rank takes at once, and of those, the ones that it solves side by side.
struct BatchShape {
  Index slices = 1, side_by_side = 1;
};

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
  Engine(Scan scan, Plan plan, const Device& device, Index side_by_side);

  /// Reads, prepares and uploads slices, numbered as in the volume; `alive` is called on the way.
  /// With `weights`, each slice is solved once for each of those TV weights.
  Compute load(Range slices, const Monitor& alive, const std::vector<double>& weights = {});

 private:
  struct Loaded {
    SliceRecord record;
    Problem problem;
  };
  [[nodiscard]] Loaded prepare(const RowReader& reader, Index slice, double tv) const;
  [[nodiscard]] std::vector<float> fetch(const float* image) const;

  Scan scan_;
  Plan plan_;
  Index side_by_side_, preparing_threads_;
  std::unique_ptr<Backend> backend_;
  Solver solver_;
};

/// The backend that `device` gives for a plan, on `geometry`.
std::unique_ptr<Backend> backend_for(const Device& device, const Geometry& geometry, Projector projector);

/// Loads and solves slices on the calling thread, and gives their records and images. `monitor`
/// is told how many are done.
std::vector<std::pair<SliceRecord, std::vector<float>>> solve_now(const Scan& scan, const Plan& plan,
                                                                  const Device& device, Range slices,
                                                                  const std::vector<double>& weights = {},
                                                                  const Monitor& monitor = {});

}  // namespace proxtomo
