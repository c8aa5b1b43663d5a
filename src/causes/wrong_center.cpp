#include "causes/cause.hpp"

namespace proxtomo::causes {
namespace {

const Effect kOffCenter{shifted_right,
                        [](const Scene& /*scene*/, const Series& sizes, Preparation& preparation) {
                          preparation.calibration.center += sizes[0];
                        }};

}  // namespace

Explanation wrong_center(const Scene& scene) {
  constexpr double kUsualShare = 0.1;  // of the reach
  return {"centre", {{&kOffCenter, slow_courses(scene, {0, 1}, kUsualShare * scene.reach())}}};
}

}  // namespace proxtomo::causes
