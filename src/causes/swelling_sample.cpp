// The sample swells or shrinks about the axis, as tissue does when it dries or takes a dose. Grown by a share
// s, it gives p(u / (1 + s)) / (1 + s) for p(u). On a half turn that would pass for an error of the angles.
#include "causes/cause.hpp"

namespace proxtomo::causes {
namespace {

const Effect kSwelling{[](const Ray& ray) { return -ray.value - ray.offset * ray.across; }};

std::optional<Advice> swelling_advice(const Scene& scene, const std::vector<Series>& sizes) {
  const Series& growth = sizes[0];
  if (rms(growth) * scene.reach() < kLeastShift) return {};
  return Advice{fmt::format("the sample {} by about {:.1f} % during the scan",
                            growth.back() > growth.front() ? "swells" : "shrinks", 100 * span_of(growth)),
                "That blurs its rim. Let it settle first, or take a faster scan"};
}

std::vector<Explanation> growths(const Scene& scene, const std::vector<Index>& /*views*/) {
  constexpr double kUsualGrowth = 0.01;
  return {{"swelling", {{&kSwelling, slow_courses(scene, {1, 3}, kUsualGrowth)}}, swelling_advice}};
}

}  // namespace

const Cause kSwellingSample{"", "", [](const Scene& /*scene*/) { return false; }, growths};

}  // namespace proxtomo::causes
