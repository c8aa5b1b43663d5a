#pragma once

#include "base/crew.hpp"
#include "tune/score.hpp"

namespace proxtomo {

/// How the job's settings compare with the best filter of FBP.
struct Gain {
  double miss = 0, fbp_miss = 0;  ///< as in Score, with the filter that misses least
  Filter filter = Filter::ramp;
  /// Mean squares in the image: its error, its finest waves, and its distance from the nearest FBP.
  double error = 0, finest = 0, distance = 0;
  double excess = 0;  ///< of the error, as in Score

  /// The least and the most of the image's root mean square error over FBP's.
  [[nodiscard]] std::array<double, 2> error_over_fbp(bool has_phase_filter) const;
  /// Of a volume with this `share` of another kind of slice.
  [[nodiscard]] Gain mixed_with(const Gain& other, double share) const;
};

/// As `Score::miss`, with the filter that gives it.
std::pair<double, Filter> least_miss_of_fbp(const std::vector<Fold>& folds);

/// Whether a miss is larger than FBP's by more than the views left out can mislead. They see only what lies
/// between the others, so where views are few they favour too smooth an image.
bool is_behind_fbp(double miss, double fbp_miss, const Geometry& geometry);

/// A filter on the views is the same filter on the image.
Polish window_as_polish(Filter filter);
/// A copy on the host of an image of the backend.
std::vector<float> polished(Backend& backend, const float* image, const Polish& polish);

/// `image` is the first fold's, polished, of the slice whose views are `whole`. Only pixels within
/// `radius` of the axis count.
Gain gain_of(const std::vector<Fold>& folds, const Score& score, const std::vector<float>& image,
             const Sinogram& whole, double radius, const Crew& crew);

}  // namespace proxtomo
