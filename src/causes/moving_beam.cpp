// A beam with level stripes moves up or down, so that each height gains or loses light by itself. The bands
// tell nothing of the rows between them, so only air can mend this.
#include "causes/cause.hpp"

namespace proxtomo::causes {
namespace {

const Effect kDimmingOfBand{dimmed};

std::optional<Advice> stripes_advice(const Scene& scene, const std::vector<Series>& sizes) {
  constexpr double kLeastShare = 0.03;  // of the sample's attenuation
  const double change = span_of(std::ranges::max(sizes, {}, span_of));
  if (change < kLeastShare * scene.depth) return {};
  return Advice{fmt::format("the light changes by up to {:.0f} %, and differently at each height",
                            -100 * std::expm1(-change)),
                "Keep air beside the sample for --drift, or give flats from before and after with --flats"};
}

std::vector<Explanation> moving_stripes(const Scene& scene, const std::vector<Index>& /*views*/) {
  constexpr double kUsualChange = 0.05;
  if (scene.heights.size() < 2 || (!scene.edges.level.empty() && scene.request.drift != Choice::off))
    return {};
  std::vector<Term> terms;
  for (const Index band : indices({0, std::ssize(scene.heights)}))
    terms.push_back({&kDimmingOfBand, slow_courses(scene, {1, 4}, kUsualChange), 0, band});
  return {{"moving beam", terms, stripes_advice}};
}

}  // namespace

const Cause kMovingBeam{"drift", "", [](const Scene& /*scene*/) { return false; }, moving_stripes};

}  // namespace proxtomo::causes
