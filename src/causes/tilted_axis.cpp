// A camera that is turned a little about the beam puts the axis in another column at each height.
#include "base/text.hpp"
#include "causes/cause.hpp"

namespace proxtomo::causes {
namespace {

/// The stored job has it in degrees, to three digits.
double rounded_tilt(double slope) { return std::tan(radians(three_digits(degrees(std::atan(slope))))); }

const Effect kTilting{[](const Ray& ray) { return shifted_right(ray) * ray.height; },
                      [](const Scene& /*scene*/, const Series& sizes, Preparation& preparation) {
                        preparation.calibration.tilt = rounded_tilt(preparation.calibration.tilt + sizes[0]);
                      }};

std::optional<Advice> tilt_advice(const Scene& scene, const std::vector<Series>& sizes) {
  // Pixels, at the top row. Once the views are turned, it costs nothing to turn them a little further.
  constexpr double kLeastLean = 0.25, kLeastMore = 0.03, kMostSlope = 0.17;
  const double before = scene.start.calibration.tilt, slope = rounded_tilt(before + sizes[0][0]),
               least = before != 0 && scene.request.tilt.is_auto() ? kLeastMore : kLeastLean;
  if (std::abs(sizes[0][0]) * scene.scan.rows() / 2 < least || std::abs(slope) > kMostSlope) return {};
  return Advice{fmt::format("the axis is tilted by {:.3g} degrees", degrees(std::atan(slope))),
                fmt::format("Try --tilt {:.3g}", degrees(std::atan(slope)))};
}

std::vector<Explanation> tilts(const Scene& scene, const std::vector<Index>& /*views*/) {
  constexpr double kUsualSlope = 0.02;
  if (scene.heights.size() < 2) return {};
  return {{"tilt", {{&kTilting, slow_courses(scene, {0, 1}, kUsualSlope)}}, tilt_advice}};
}

}  // namespace

const Cause kTiltedAxis{"tilt", "turning the views upright",
                        [](const Scene& scene) { return scene.request.tilt.is_auto(); }, tilts};

}  // namespace proxtomo::causes
