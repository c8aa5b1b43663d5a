#pragma once

#include "clean/regrouping.hpp"
#include "job/findings.hpp"
#include "solve/within_steps.hpp"

namespace proxtomo {

/// Slabs lie on a fixed grid of the scan's slices, so that no voxel depends on which slices are asked for.
/// The windows of a series lie in the same way on its steps.
struct SlabGrid {
  Index height = 1, halo = 0;
  Index slices = 1;  ///< of the scan

  [[nodiscard]] bool couples() const { return height > 1 || halo > 0; }
  [[nodiscard]] Index thickest() const { return std::min(slices, height + 2 * halo); }
  /// The slices that are solved to give this one.
  [[nodiscard]] Range solved_with(Index slice) const {
    const Index first = slice / height * height;
    return {std::max<Index>(0, first - halo), std::min(slices, first + height + halo)};
  }
};

/// How a job's slices are solved. Every rank derives the same one.
struct Plan {
  Request request;  ///< with what each `auto` came to, but for those that the tuning is yet to choose
  Range slices;
  Preparation preparation;
  Geometry geometry;  ///< as it is solved: binned and padded
  Projector projector = Projector::ray;
  SolverSettings solver;
  SlabGrid slabs;
  double tv = 0;           ///< the weight of TV, which the guess for a truncated scan uses with any prior
  bool truncated = false;  ///< the start needs a guess of the rays that pass beside the detector
  Index size = 0;          ///< of a slice in the volume: the middle of the solved grid
  double kept_radius = kInfinity;    ///< beyond it, a slice of the volume is zero
  std::optional<double> pixel_size;  ///< micrometres, after binning

  Timeline timeline = {};
  std::vector<Piece> pieces = {};
  SlabGrid windows = {};
  Tower tower = {};
  Box box = {};             ///< the pixels of a slice that are stored
  double stage_height = 0;  ///< as in the Survey

  /// As in a VolumeHeader.
  [[nodiscard]] std::array<double, 3> origin() const;
  [[nodiscard]] bool is_tall() const { return !tower.empty(); }
  [[nodiscard]] Regrouping regrouping(const Scan& scan) const { return {scan, preparation, pieces, tower}; }

  [[nodiscard]] bool is_series() const { return !timeline.steps.empty(); }
  [[nodiscard]] bool is_tied() const { return solver.tie.strength > 0; }
  /// Whether the tuning is yet to say so.
  [[nodiscard]] bool may_be_tied() const {
    const TimeRequest& time = request.time;
    return is_series() && request.is_hyperbolic() && time.smoothing > 0 && time.tie != 0;
  }
  /// The volume's images are numbered step by step.
  [[nodiscard]] Index images() const { return timeline.count() * slices.size(); }
  /// For a slice of the scan.
  [[nodiscard]] Index image_of(Index slice, Index step) const {
    return step * slices.size() + slice - slices.begin;
  }
  [[nodiscard]] Range views_of(Index step) const {
    return is_series() ? timeline.steps[step].views : Range{0, geometry.views()};
  }
  /// As many as the geometry has: a short step repeats its last.
  [[nodiscard]] std::vector<double> angles_of(Index step) const;
  /// The slices of a tall sample that share their angles with one: all that are `read` with it if they are
  /// coupled, or else a fixed group.
  [[nodiscard]] Range group_of(Range read, Index slice) const;
  [[nodiscard]] Geometry geometry_for(Range group) const;
  /// The steps that are solved to give this one. A window at either end has both halos on its one side.
  [[nodiscard]] Range steps_with(Index step) const {
    const Index first = std::min(windows.solved_with(step).begin, windows.slices - windows.thickest());
    return {first, first + windows.thickest()};
  }
  [[nodiscard]] BlockTimes times_of(Range steps) const;
  /// Those that hold the views of some steps. A lone scan is one.
  [[nodiscard]] std::vector<Piece> pieces_in(Range steps) const;
  /// Those that can go to different ranks.
  [[nodiscard]] Index block_count() const { return slab_count() * ceil_div(windows.slices, windows.height); }

  /// Those that hold the job's slices.
  [[nodiscard]] Index slab_count() const {
    return (slices.end - 1) / slabs.height - slices.begin / slabs.height + 1;
  }
  /// From attenuation a pixel of the grid to the volume's unit.
  [[nodiscard]] double unit() const { return pixel_size ? 1e4 / *pixel_size : 1.0 / preparation.bin; }

  /// The request's, and the slices between them. They cover the scan.
  [[nodiscard]] std::vector<Layer> layers() const;
  [[nodiscard]] SolverSettings solver_in(const Layer& layer) const;
  /// The images of two layers fade into each other over a few slices, so that no seam shows.
  [[nodiscard]] double weight_of(const Layer& layer, Index slice) const;
  /// At every height.
  void solve_with(const SolverSettings& settings) {
    solver = settings;
    request.layers.reset();
  }
  /// For a picture: each slice by itself, by FBP or in a fan beam by a few iterations.
  [[nodiscard]] Plan quick(Filter filter) const;
};

Plan make_plan(const Scan& scan, const Request& request, const Survey& survey, Notes& notes);

/// The detector rows that are read to solve these runs of slices, and before that by the survey and any
/// tuning, in order.
std::vector<Index> needed_rows(const Scan& scan, const Request& request, std::vector<Range> solved,
                               bool is_tuned);

}  // namespace proxtomo
