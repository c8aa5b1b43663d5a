#include "clean/directions.hpp"

#include "geometry/geometry.hpp"

namespace proxtomo {
namespace {

/// At the rim of the image: a move in pixels, and the variance of a blur.
constexpr double kHarmlessMove = 0.2, kHarmlessBlur = 0.4;
/// In usual steps. A wider gap is a missing wedge.
constexpr double kWidestSharedGap = 3;

double within_turn(double angle) { return angle - 2 * kPi * std::floor(angle / (2 * kPi)); }

}  // namespace

Directions::Directions(const std::vector<double>& angles, Index columns)
    : angles_(angles), step_(kPi / distinct_directions(angles).size()), radius_(columns / 2.0) {
  const bool has_opposites = covers_full_turn(angles);
  for (Index view = 0; view < std::ssize(angles); ++view) {
    circle_.push_back({within_turn(angles[view]), view, false});
    if (!has_opposites) circle_.push_back({within_turn(angles[view] + kPi), view, true});
  }
  std::ranges::stable_sort(circle_, {}, &Direction::angle);
  Direction before = circle_.back(), after = circle_.front();
  before.angle -= 2 * kPi;
  after.angle += 2 * kPi;
  circle_.insert(circle_.begin(), before);
  circle_.push_back(after);
}

Landing Directions::landing_of(double angle, Index likely) const {
  if (Range{0, std::ssize(angles_)}.has(likely) &&
      std::abs(std::remainder(angle - angles_[likely], 2 * kPi)) < kHarmlessMove / radius_)
    return {{likely}, {1}};
  const double place = within_turn(angle);
  const auto above =
      std::min(std::ranges::upper_bound(circle_, place, {}, &Direction::angle), circle_.end() - 1);
  Direction nearer = *(above - 1), further = *above;
  if (further.angle - place < place - nearer.angle) std::swap(nearer, further);
  const double gap = std::abs(further.angle - nearer.angle), miss = std::abs(place - nearer.angle);
  if (miss < kHarmlessMove / radius_) return {{nearer.view}, {1}, nearer.is_mirrored};
  if (gap > kWidestSharedGap * step_)
    return {{nearer.view}, {miss < step_ / 2 ? 1.0F : 0.0F}, nearer.is_mirrored, true};
  const auto part = static_cast<float>(miss / gap);
  return {{nearer.view, further.view},
          {1 - part, further.is_mirrored == nearer.is_mirrored ? part : 0},
          nearer.is_mirrored,
          miss * (gap - miss) * square(radius_) > kHarmlessBlur};
}

}  // namespace proxtomo
