#pragma once

#include "solve/solver.hpp"
#include "tune/spectra.hpp"

namespace proxtomo {

/// Sets of views to leave out in turn: every eighth direction, from several offsets where views are few.
/// Views of one direction go together, since one would give the other away. Empty for too few views.
std::vector<std::vector<Index>> choose_folds(const std::vector<double>& angles);

/// How an image predicts each view that was left out, and up to 128 of those that were fitted.
struct Predictions {
  std::vector<Spectrum> left_out, fitted;

  void add(const Predictions& more) {
    left_out.insert(left_out.end(), more.left_out.begin(), more.left_out.end());
    fitted.insert(fitted.end(), more.fitted.begin(), more.fitted.end());
  }
};

/// Masks the views, and replaces their attenuation, which a start would read, by the nearest other's.
void leave_out(Sinogram& sinogram, const Geometry& geometry, const std::vector<Index>& views);

/// Some views of the scored slices, as they were measured.
struct Targets {
  std::vector<Index> views;
  Lines values;
};
Targets targets_of(std::span<const Sinogram> slices, Range scored, std::vector<Index> views, Index columns);
/// How they are predicted by the `projections` of those slices, which have all views.
std::vector<Spectrum> spectra_in(const Targets& targets, const Lines& projections, Index columns,
                                 int threads = 1);

/// A thin slab with some views left out.
class Fold {
 public:
  /// Only the `scored` slices count. `settings` tell which of their arrays a solver will need.
  Fold(std::shared_ptr<Backend> backend, std::vector<Sinogram> slices, std::vector<Index> left_out,
       Range scored, const SolverSettings& settings);

  /// From `start`, if that has any images.
  [[nodiscard]] Solution solve(const SolverSettings& settings, const Solution& start,
                               const Monitor& monitor) const;

  /// With `is_clipped`, of its images without their negative values.
  [[nodiscard]] Predictions predictions(const Solution& solution, bool is_clipped) const;
  /// Of the views left out, by a filtered back projection of the others with the plain ramp.
  [[nodiscard]] const std::vector<Spectrum>& predictions_of_fbp() const { return by_fbp_; }

  /// That filtered back projection's images.
  [[nodiscard]] const Arrays& fbp() const { return fbp_; }
  /// What the views left out would have a `part` of a scored slice's `image` multiplied by: 1 if it is real,
  /// and 0 if it is noise.
  [[nodiscard]] double real_share(std::span<const float> part, std::span<const float> image,
                                  Index slice) const;

  [[nodiscard]] const std::vector<Index>& left_out() const { return left_out_.views; }
  [[nodiscard]] Backend& backend() const { return *backend_; }
  [[nodiscard]] const Geometry& geometry() const { return backend_->geometry(); }

 private:
  void make_fbp();
  [[nodiscard]] Lines projections_of_clipped(const Arrays& images) const;
  [[nodiscard]] Lines downloaded(std::span<float* const> sinograms) const;

  std::shared_ptr<Backend> backend_;
  Range scored_;

  Problem problem_;
  Targets left_out_, witnesses_;
  Arrays fbp_;
  std::vector<Spectrum> by_fbp_;
};

/// The mean over all their views left out.
Spectrum predictions_of_fbp(const std::vector<Fold>& folds);

}  // namespace proxtomo
