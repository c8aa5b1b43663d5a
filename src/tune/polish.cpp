#include "tune/polish.hpp"

namespace proxtomo {

std::vector<Polish> smooth_polishes(double most_lift) {
  // A lower cutoff would do the prior's work, and hide one that is far too weak.
  constexpr double kLeastCutoff = 0.16, kCutoffStep = 1.09, kLiftStep = 0.2;
  constexpr int kCutoffs = 22;
  std::vector<Polish> all(1);
  for (Index step = 0; step * kLiftStep < most_lift + kLiftStep / 2; ++step) {
    for (int cutoff = 0; cutoff < kCutoffs; ++cutoff) {
      Polish& polish = all.emplace_back();
      for (int knot = 0; knot < Polish::kKnots; ++knot) {
        const double q =
            square((knot + 1.0) / (2 * Polish::kKnots) / (kLeastCutoff * std::pow(kCutoffStep, cutoff)));
        // As a job file holds it.
        polish.gains[knot] =
            static_cast<float>(std::round(1000 * (1 + step * kLiftStep * q) * std::exp(-q)) / 1000);
      }
    }
  }
  return all;
}

}  // namespace proxtomo
