#include "tune/score.hpp"

namespace proxtomo {
namespace {

double frequency_of(size_t band) { return (band + 0.5) / (2 * kBands); }

Spectrum mean_of(const std::vector<Spectrum>& views) {
  Spectrum total{};
  for (const Spectrum& view : views) {
    for (size_t band = 0; band < kBands; ++band) total[band] += view[band] / views.size();
  }
  return total;
}

}  // namespace

double ramp_weighted(const Spectrum& spectrum) {
  double total = 0;
  for (size_t band = 0; band < kBands; ++band) total += 4 * frequency_of(band) * spectrum[band] / kBands;
  return total;
}

bool Score::is_better_than(const Score& other, double allowance) const {
  const double change = mean(misses) - mean(other.misses);
  double scatter = 0;
  for (size_t i = 0; i < misses.size(); ++i) scatter += square(misses[i] - other.misses[i] - change);
  return total() - allowance < other.total() - 0.3 * std::sqrt(scatter) / misses.size();
}

// Fitted noise stays on the lines of the image's spectrum that were measured. Where those are far apart, the
// views between them hardly see it, and alone they would choose too weak a prior. A fit that takes up the
// share h of a view leaves it (1 - h)^2 of the power P by which it misses a view left out. The error on the
// measured lines is least at 1 - h = noise / P, and grows by P times the square of any excess in h.
Score score_of(const std::vector<Spectrum>& missed, const std::vector<Spectrum>& fitted,
               const Geometry& geometry, double noise) {
  const Spectrum outside = mean_of(missed), inside = mean_of(fitted);
  const double directions = distinct_directions(geometry.angles).size();
  Spectrum unseen{}, taken_up{};
  for (size_t band = 0; band < kBands; ++band) {
    if (outside[band] == 0) continue;
    const double excess = std::min(1.0, noise / outside[band]) - std::sqrt(inside[band] / outside[band]),
                 measured = std::min(1.0, directions / (kPi * frequency_of(band) * geometry.size));
    taken_up[band] = outside[band] - std::sqrt(inside[band] * outside[band]);
    unseen[band] = measured * outside[band] * square(std::max(0.0, excess));
  }
  Score score{std::vector<double>(missed.size()), ramp_weighted(unseen),
              std::max(0.0, ramp_weighted(taken_up))};
  std::ranges::transform(missed, score.misses.begin(), ramp_weighted);
  return score;
}

}  // namespace proxtomo
