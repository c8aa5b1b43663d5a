// The whole beam grows weaker or stronger, and no air shows by how much.
#include "causes/cause.hpp"

namespace proxtomo::causes {
namespace {

constexpr const char* kBeamCure =
    "Try --drift auto, keep air in view, or give flats from before and after with --flats";

/// The beam was that of the flats when they were taken.
Term since_flats(const Scene& scene, std::vector<Series> courses) {
  std::vector<Index> times{0};
  if (!scene.scan.flats.empty()) times = indices({0, scene.scan.flats.size()});
  for (Index& time : times)
    time = scene.scan.flats.empty() ? 0 : std::min(scene.scan.flats.position(time), scene.views() - 1);
  for (Series& course : courses)
    std::ranges::transform(course, course.begin(),
                           [level = mean(picked(course, times))](double size) { return size - level; });
  return {&kDimming, std::move(courses)};
}

std::optional<Advice> fading_advice(const Scene& scene, const std::vector<Series>& sizes) {
  constexpr double kLeastShare = 0.02;  // of the sample's attenuation: less draws no shading that shows
  if (span_of(sizes[0]) < kLeastShare * scene.depth) return {};
  return Advice{fmt::format("the beam fades or swells by {:.0f} % during the scan",
                            -100 * std::expm1(-span_of(sizes[0]))),
                kBeamCure};
}

std::optional<Advice> flicker_advice(const Scene& scene, const std::vector<Series>& sizes) {
  constexpr double kLeastShare = 0.004;
  if (rms(sizes[0]) < kLeastShare * scene.depth) return {};
  return Advice{fmt::format("the beam flickers by {:.2g} % from view to view", 100 * rms(sizes[0])),
                kBeamCure};
}

std::vector<Explanation> fadings(const Scene& scene, const std::vector<Index>& views) {
  constexpr double kUsualChange = 0.1, kUsualFlicker = 0.02;
  if (!scene.edges.level.empty() && scene.request.drift != Choice::off) return {};
  const std::vector<Series> steady = slow_courses(scene, {1, 2}, kUsualChange);
  std::vector<Explanation> forms{
      {"steady fading", {since_flats(scene, steady)}, fading_advice},
      {"fading", {since_flats(scene, slow_courses(scene, {1, 4}, kUsualChange / 2))}, fading_advice},
      {"winding beam", {since_flats(scene, slow_courses(scene, {1, 9}, kUsualChange / 3))}, fading_advice},
      {"flicker", {{&kDimming, {}, kUsualFlicker}}, flicker_advice}};
  for (const Index view : step_places(views))
    forms.push_back({"refill",
                     {since_flats(scene, {step_course(scene, view, kUsualChange), steady[0]})},
                     fading_advice,
                     view});
  return forms;
}

}  // namespace

const Effect kDimming{dimmed, [](const Scene& /*scene*/, const Series& sizes, Preparation& preparation) {
                        add_to(preparation.calibration.beam.level, sizes);
                      }};

const Cause kFadingBeam{"drift", "correcting each view",
                        [](const Scene& scene) { return scene.request.drift != Choice::off; }, fadings};

}  // namespace proxtomo::causes
