// Thick parts are crossed by harder rays, and scatter lights them too. Either way the measured b falls short
// of the true p = b + c2 b^2 + c3 b^3 + ... A part that is linear in b only scales the image, and no view
// shows it.
#include "base/text.hpp"
#include "causes/cause.hpp"

namespace proxtomo::causes {
namespace {

/// The coefficients of x^2 to x^5, for x = b / depth. One unit adds the depth times that.
using Shape = std::array<double, 4>;
constexpr Shape kSquare{1}, kCube{0, 1}, kFifth{0, 0, 0, 1};
/// The series of exp(0.75 x) - 1 - 0.75 x, which a broad spectrum gives if the thickest rays read a third too
/// low.
constexpr Shape kBroad{0.767, 0.192, 0.036, 0.005};

template <const Shape& Bend>
void add_bend(const Scene& scene, double size, Hardening& curve) {
  for (size_t i = 0; i < Bend.size(); ++i) {
    if (Bend[i] == 0) continue;
    curve.coefficients.resize(std::max(curve.coefficients.size(), i + 1));
    // The stored job has them to three digits.
    curve.coefficients[i] =
        three_digits(curve.coefficients[i] + size * Bend[i] / std::pow(scene.depth, i + 1));
  }
  curve.reach = three_digits(scene.deepest);
}

template <const Shape& Bend>
const Effect kBending{[](const Ray& ray) {
                        const double x = std::max(ray.measured, 0.0) / ray.depth;
                        return -ray.depth * x * x * (Bend[0] + x * (Bend[1] + x * (Bend[2] + x * Bend[3])));
                      },
                      [](const Scene& scene, const Series& sizes, Preparation& preparation) {
                        add_bend<Bend>(scene, sizes[0], preparation.calibration.hardening);
                      },
                      nullptr, true};

template <const Shape&... Bends>
Hardening curve_with(const Scene& scene, const std::vector<Series>& sizes) {
  Hardening curve = scene.start.calibration.hardening;
  size_t term = 0;
  (add_bend<Bends>(scene, sizes[term++][0], curve), ...);
  return curve;
}

template <const Shape&... Bends>
Explanation bend(const Scene& of, const char* name) {
  // The thickest rays' true attenuation over the measured one, less 1. The least cups the image by 3 %.
  constexpr double kUsualLoss = 0.3, kLeastLoss = 0.06;
  const auto advice = [](const Scene& scene, const std::vector<Series>& sizes) -> std::optional<Advice> {
    const Hardening curve = curve_with<Bends...>(scene, sizes);
    const double loss =
        curve.straightened(scene.depth) / scene.start.calibration.hardening.straightened(scene.depth) - 1;
    if (loss < kLeastLoss) return {};
    return Advice{fmt::format("the beam hardens or scatters, so the thickest rays read {:.0f} % too low",
                              100 * loss / (1 + loss)),
                  "That cups the image. Try --hardening " + curve.text()};
  };
  // No spectrum makes thicker parts read more than their share.
  const auto can_be = [](const Scene& scene, const std::vector<Series>& sizes) {
    constexpr double kLeastSlope = 0.93, kMostSlope = 8;
    return std::ranges::all_of(linspace(0, scene.depth, 8),
                               [curve = curve_with<Bends...>(scene, sizes)](double b) {
                                 return curve.slope(b) > kLeastSlope && curve.slope(b) < kMostSlope;
                               });
  };
  return {name, {{&kBending<Bends>, slow_courses(of, {0, 1}, kUsualLoss)}...}, advice, {}, can_be};
}

std::vector<Explanation> curves(const Scene& scene, const std::vector<Index>& /*views*/) {
  // The views of a wide sample fit some image however they are bent.
  if (scene.is_wide()) return {};
  return {bend<kBroad>(scene, "hardening"), bend<kSquare>(scene, "even hardening"),
          bend<kSquare, kCube>(scene, "strong hardening"), bend<kSquare, kCube, kFifth>(scene, "scatter")};
}

}  // namespace

const Cause kBeamHardening{"hardening", "straightening them, which also raises the scale of all values",
                           [](const Scene& scene) { return !scene.request.hardening; }, curves};

}  // namespace proxtomo::causes
