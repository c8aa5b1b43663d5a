#pragma once

#include "solve/solver.hpp"

namespace proxtomo {

/// Sets of views to leave out in turn: every eighth direction, from several offsets where views are few.
/// Views of one direction go together, since one would give the other away. Empty for too few views.
std::vector<std::vector<Index>> choose_folds(const std::vector<double>& angles);

/// The power of measured less predicted attenuation in one view, in equal bands from 0 to half a cycle a
/// column. White noise has its variance in each.
inline constexpr size_t kBands = 16;
using Spectrum = std::array<double, kBands>;

/// A thin slab with some views left out, and the best image for it so far. It computes on the CPU.
class Fold {
 public:
  /// Only the `scored` slices count. `settings` are for the solver, but for the prior.
  Fold(std::shared_ptr<Backend> backend, std::vector<Sinogram> slices, std::vector<Index> left_out,
       Range scored, const SolverSettings& settings);

  /// From the image that was last kept, if the prior is smooth.
  [[nodiscard]] Solution solve(const PriorSettings& prior, int iterations, const Monitor& monitor) const;
  void keep(Solution solution) { kept_ = std::move(solution.images); }

  /// Of one slice of the image that was kept.
  [[nodiscard]] Buffer projection(Index slice) const;
  [[nodiscard]] const std::vector<Index>& left_out() const { return left_out_.views; }

  /// For each view left out.
  [[nodiscard]] std::vector<Spectrum> missed(const Solution& solution) const;
  /// For a like number of the views that were fitted.
  [[nodiscard]] std::vector<Spectrum> fitted(const Solution& solution) const;
  /// As `missed`, for a filtered back projection of the other views with each Filter.
  [[nodiscard]] std::vector<std::vector<Spectrum>> missed_by_fbp(int threads, const Monitor& monitor) const;

  [[nodiscard]] const Geometry& geometry() const { return backend_->geometry(); }

 private:
  /// Some views, and their attenuation as [scored slice][view][column], with NaN for masked rays.
  struct Targets {
    std::vector<Index> views;
    std::vector<std::vector<float>> values;
  };
  [[nodiscard]] std::vector<Spectrum> spectra(const Targets& targets,
                                              std::span<float* const> projections) const;

  std::shared_ptr<Backend> backend_;
  Range scored_;
  SolverSettings settings_;
  Problem problem_;
  Targets left_out_, witnesses_;
  Arrays kept_;
};

}  // namespace proxtomo
