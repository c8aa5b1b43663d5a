#include "causes/diagnosis.hpp"

#include "causes/fitter.hpp"
#include "clean/hardening.hpp"

namespace proxtomo::causes {
namespace {

/// What a fit to views that are straightened already would still add: p + d2 p^2 + d3 p^3.
struct Step {
  Hardening more;
  bool gains_clearly;
};

Step next_step(Evidence evidence, const Hardening& so_far, bool with_cubic) {
  constexpr double kUsualCubicLoss = 0.1;  // of the thickest ray's attenuation
  for (std::vector<float>& band : evidence.bands) {
    for (float& value : band) value = static_cast<float>(so_far.straightened(value));
  }
  evidence.depth = so_far.straightened(evidence.depth);
  Fitter fitter(evidence);
  const Explanation center = wrong_center(evidence);
  Explanation hardening = beam_hardening(evidence)[0];
  if (with_cubic) {
    hardening.terms.push_back({[](const Ray& ray) { return -std::pow(std::max(ray.value, 0.0), 3); },
                               slow_courses(evidence, {0, 1}, kUsualCubicLoss / square(evidence.depth))});
  }
  const Fit fit = fitter.fit({&center, &hardening});
  Step step{{}, fitter.gains_clearly(fitter.fit({&center}), fit)};
  for (const Series& size : fit.sizes[1]) step.more.coefficients.push_back(size[0]);
  return step;
}

/// The polynomial with as many coefficients as `second` that gives what the two give in turn: at the depth,
/// and for a cubic also at half of it.
Hardening composed(const Hardening& first, const Hardening& second, double depth) {
  const auto gain = [&](double b) { return (second.straightened(first.straightened(b)) - b) / square(b); };
  if (second.coefficients.size() == 1) return {{gain(depth)}};
  const double cubic = (gain(depth) - gain(depth / 2)) / (depth / 2);
  return {{gain(depth) - cubic * depth, cubic}};
}

Hardening converged(const Evidence& evidence, Hardening hardening, bool with_cubic) {
  constexpr int kMostSteps = 8;
  constexpr double kSettled = 0.002;  // of the depth
  for (int step = 0; step < kMostSteps; ++step) {
    const double before = hardening.straightened(evidence.depth);
    hardening = composed(hardening, next_step(evidence, hardening, with_cubic).more, evidence.depth);
    if (!(std::abs(hardening.straightened(evidence.depth) / before - 1) > kSettled)) break;
  }
  return hardening;
}

}  // namespace

std::vector<double> fit_hardening(const Evidence& evidence) {
  if (evidence.is_wide || !Fitter::applies_to(evidence)) return {};
  if (const Step first = next_step(evidence, {}, false);
      !first.gains_clearly || first.more.coefficients[0] <= 0)
    return {};
  const Hardening quadratic = converged(evidence, {}, false);
  if (!next_step(evidence, quadratic, true).gains_clearly) return quadratic.coefficients;
  // A curve that bends back would put the thickest rays below thinner ones.
  const Hardening cubic = converged(evidence, quadratic, true);
  const double depth = evidence.depth;
  return cubic.straightened(2 * depth) > cubic.straightened(depth) + depth ? cubic.coefficients
                                                                           : quadratic.coefficients;
}

}  // namespace proxtomo::causes
