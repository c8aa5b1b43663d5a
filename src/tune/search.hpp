#pragma once

#include "tune/score.hpp"

namespace proxtomo {

/// The settings that the user has fixed.
struct Given {
  std::optional<double> strength, edge, z_share, curvature;
  std::optional<bool> nonnegative;

  [[nodiscard]] bool is_complete() const { return strength && edge && z_share && curvature && nonnegative; }
};

/// What sets the scale of the prior's settings.
struct Scales {
  double stiffness = 1;       ///< R'W1 inside the sample
  double gradient_noise = 1;  ///< of R'h' at a pixel
  double ray_variance = 0;    ///< as `score_of` wants it
  double pixel_share = 0;     ///< of the gradient noise, the part that is the misfit of square pixels

  /// About the step that noise alone leaves between the pixels of a good image.
  [[nodiscard]] double typical_step() const { return gradient_noise / stiffness / 4; }
};

/// Looks for the hyperbolic prior with the best Score, along one direction at a time.
class Search {
 public:
  Search(const Given& given, const Scales& scales);

  /// A `thorough` search goes over them three times. The other goes once, with short trials.
  void run(std::vector<Fold>& folds, bool thorough, const Monitor& monitor);

  /// Before `run`, a guess from the noise.
  [[nodiscard]] Hyperbolic best() const { return settings_at(best_); }
  /// Of `best`, after `run`.
  [[nodiscard]] const Score& score() const { return score_; }

 private:
  /// Binary logarithms, but for the bound.
  enum Axis { kBending, kWeight, kZShare, kBound, kEdge, kAxes };
  using Point = std::array<double, kAxes>;

  [[nodiscard]] double least_weight() const;
  [[nodiscard]] Hyperbolic settings_at(const Point& point) const;
  /// The directions to search along, in order.
  [[nodiscard]] std::vector<Point> moves() const;
  /// Turns `move` round if it fails.
  void descend(Point& move, double step, const std::function<bool(const Point&)>& attempt) const;

  Given given_;
  Scales scales_;
  Point best_{};
  Score score_;
};

}  // namespace proxtomo
