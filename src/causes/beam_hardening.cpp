// Thick parts are crossed by harder rays, and scatter lights them too. Either way the measured b falls short
// of the true p = b + c2 b^2 + c3 b^3 + ... A part that is linear in b only scales the image, and no view
// shows it.
#include "base/text.hpp"
#include "causes/cause.hpp"

namespace proxtomo::causes {
namespace {

template <int Power>
const Effect kBending{
    [](const Ray& ray) {
      double power = -1;
      for (int i = 0; i < Power; ++i) power *= std::max(ray.measured, 0.0);
      return power;
    },
    [](const Scene& scene, const Series& sizes, Preparation& preparation) {
      Hardening& curve = preparation.calibration.hardening;
      curve.coefficients.resize(std::max<size_t>(curve.coefficients.size(), Power - 1));
      curve.coefficients[Power - 2] += sizes[0];
      curve.reach = three_digits(scene.deepest);
    },
    [](Series& sizes, Preparation& /*all*/) { std::ranges::fill(sizes, three_digits(sizes[0])); }, true};

/// The curve of the terms with these powers.
template <int... Powers>
Hardening curve_with(const std::vector<Series>& sizes) {
  Hardening curve{std::vector<double>(std::max({Powers...}) - 1)};
  for (size_t term = 0; const int power : {Powers...}) curve.coefficients[power - 2] = sizes[term++][0];
  return curve;
}

template <int... Powers>
Explanation bend(const Scene& of, const char* name) {
  // The thickest rays' true attenuation over the measured one, less 1. The least cups the image by 3 %.
  constexpr double kUsualLoss = 0.3, kLeastLoss = 0.06;
  const auto advice = [](const Scene& scene, const std::vector<Series>& sizes) -> std::optional<Advice> {
    Hardening curve = curve_with<Powers...>(sizes);
    curve.reach = three_digits(scene.deepest);
    const double loss = curve.straightened(scene.depth) / scene.depth - 1;
    if (loss < kLeastLoss) return {};
    return Advice{fmt::format("the beam hardens or scatters, so the thickest rays read {:.0f} % too low",
                              100 * loss / (1 + loss)),
                  "That cups the image. Try --hardening " + curve.text()};
  };
  // No spectrum makes thicker parts read more than their share.
  const auto can_be = [](const Scene& scene, const std::vector<Series>& sizes) {
    constexpr double kLeastSlope = 0.93, kMostSlope = 8;
    return std::ranges::all_of(linspace(0, scene.depth, 8), [curve = curve_with<Powers...>(sizes)](double b) {
      return curve.slope(b) > kLeastSlope && curve.slope(b) < kMostSlope;
    });
  };
  return {name,
          {{&kBending<Powers>, slow_courses(of, {0, 1}, kUsualLoss / std::pow(of.depth, Powers - 1))}...},
          advice,
          {},
          can_be};
}

std::vector<Explanation> curves(const Scene& scene, const std::vector<Index>& /*views*/) {
  // The views of a wide sample fit some image however they are bent.
  if (scene.is_wide()) return {};
  return {bend<2>(scene, "hardening"), bend<2, 3>(scene, "strong hardening"), bend<3>(scene, "scatter"),
          bend<2, 3, 5>(scene, "strong scatter")};
}

}  // namespace

const Cause kBeamHardening{"hardening", "straightening them, which also raises the scale of all values",
                           [](const Scene& scene) { return !scene.request.hardening; }, curves};

}  // namespace proxtomo::causes
