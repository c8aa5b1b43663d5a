// The beam has walked sideways since the flats, so one side of each view gains the light that the other
// loses.
#include "causes/cause.hpp"

namespace proxtomo::causes {
namespace {

/// About the place that is right already: an edge that has air, or else the middle.
template <int Pivot>
const Effect kLeaning{[](const Ray& ray) { return dimmed(ray) * (ray.place - Pivot); },
                      [](const Scene& /*scene*/, const Series& sizes, Preparation& preparation) {
                        Series middle = sizes;
                        for (double& level : middle) level *= -Pivot;
                        add_to(preparation.calibration.beam.lean, sizes);
                        add_to(preparation.calibration.beam.level, middle);
                      }};

std::optional<Advice> lean_advice(const Scene& scene, const std::vector<Series>& sizes) {
  constexpr double kLeastShare = 0.015;  // of the sample's attenuation, at the detector's edge
  if (largest_of(sizes[0]) < kLeastShare * scene.depth) return {};
  return Advice{fmt::format("the beam leans, so that its edges differ from the flats by up to {:.0f} %",
                            100 * largest_of(sizes[0])),
                "Try --drift auto, keep air on both sides, or give later flats with --flats"};
}

bool lean_can_be(const Scene& /*scene*/, const std::vector<Series>& sizes) {
  constexpr double kMostLean = 0.3;
  return largest_of(sizes[0]) < kMostLean;
}

std::vector<Explanation> leans(const Scene& scene, const std::vector<Index>& /*views*/) {
  constexpr double kUsualLean = 0.05;
  const auto [left, right] =
      scene.request.drift == Choice::off ? std::array{false, false} : scene.edges.is_air;
  if (left && right) return {};
  const Effect* effect = left ? &kLeaning<-1> : right ? &kLeaning<1> : &kLeaning<0>;
  return {{"steady lean", {{effect, slow_courses(scene, {0, 1}, kUsualLean)}}, lean_advice, {}, lean_can_be},
          {"growing lean", {{effect, slow_courses(scene, {0, 2}, kUsualLean)}}, lean_advice, {}, lean_can_be},
          {"lean", {{effect, slow_courses(scene, {0, 5}, kUsualLean / 2)}}, lean_advice, {}, lean_can_be}};
}

}  // namespace

const Cause kLeaningBeam{"drift", "levelling each view",
                         [](const Scene& scene) { return scene.request.drift != Choice::off; }, leans};

}  // namespace proxtomo::causes
