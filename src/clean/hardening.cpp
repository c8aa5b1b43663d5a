#include "clean/hardening.hpp"

#include "base/error.hpp"
#include "base/text.hpp"

namespace proxtomo {

Hardening Hardening::parse(const std::string& text) {
  constexpr size_t kMostCoefficients = 5;
  constexpr double kLargestCoefficient = 1e9;
  Hardening hardening;
  if (text == "off") return hardening;
  const std::vector<std::string> halves = split(text, ":");
  if (halves.size() > 1) hardening.reach = parse_number(trimmed(halves[1])).value_or(0);
  for (const std::string& part : split(halves[0], ",")) {
    const double value = parse_number(trimmed(part)).value_or(kNaN);
    hardening.coefficients.push_back(value);
    if (!(std::abs(value) <= kLargestCoefficient) || hardening.coefficients.size() > kMostCoefficients ||
        halves.size() > 2 || !(hardening.reach > 0)) {
      reject(
          "--hardening cannot be '{}'. Give off, auto, or up to {} coefficients from that of b^2 on, as in "
          "0.2,0.03. After a colon, add the b from which the curve goes on straight",
          text, kMostCoefficients);
    }
  }
  return hardening;
}

std::string Hardening::text() const {
  std::vector<std::string> parts(coefficients.size());
  std::ranges::transform(coefficients, parts.begin(), [](double value) { return fmt::format("{}", value); });
  return parts.empty() ? "off" : joined(parts, ",") + (std::isinf(reach) ? "" : fmt::format(":{}", reach));
}

double Hardening::straightened(double attenuation) const {
  const double b = std::clamp(attenuation, 0.0, reach);
  const double tail =
      std::accumulate(coefficients.rbegin(), coefficients.rend(), 0.0,
                      [&](double higher, double coefficient) { return higher * b + coefficient; });
  return attenuation + tail * b * b + (attenuation > reach ? (slope(reach) - 1) * (attenuation - reach) : 0);
}

double Hardening::slope(double attenuation) const {
  constexpr double kLeastSlope = 0.5;
  const double b = std::clamp(attenuation, 0.0, reach);
  double tail = 0;
  for (size_t i = coefficients.size(); i-- > 0;) tail = tail * b + (i + 2.0) * coefficients[i];
  return std::max(kLeastSlope, 1 + tail * b);
}

// Newton's method, which comes down on the root of a convex curve from above.
double Hardening::bent(double straight) const {
  constexpr int kSteps = 6;
  if (coefficients.empty()) return straight;
  double b = std::min(straight, reach);
  for (int step = 0; step < kSteps; ++step) b -= (straightened(b) - straight) / slope(b);
  return b;
}

void Hardening::apply(Row& row) const {
  constexpr double kDeepest = 40;  // the blank must stay within the range of float
  for (Index ray = 0; !coefficients.empty() && ray < row.views * row.columns; ++ray) {
    if (row.is_masked(ray)) continue;
    const double b = row.attenuation[ray], p = straightened(b);
    row.attenuation[ray] = static_cast<float>(p);
    if (!(std::abs(p) < (row.has_counts() ? kDeepest : kLargestValue))) {
      row.mask(ray);
    } else if (row.has_counts()) {
      const auto scale = static_cast<float>(1 / square(slope(b)));
      row.counts[ray] *= scale;
      row.dark[ray] *= scale;
      row.blank[ray] *= scale * static_cast<float>(std::exp(p - b));
    }
  }
}

}  // namespace proxtomo
