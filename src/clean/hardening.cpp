#include "clean/hardening.hpp"

#include "base/error.hpp"
#include "base/text.hpp"

namespace proxtomo {

Hardening Hardening::parse(const std::string& text) {
  constexpr size_t kMostCoefficients = 5;
  constexpr double kLargestCoefficient = 100;
  Hardening hardening;
  if (text == "off") return hardening;
  for (const std::string& part : split(text, ",")) {
    const double value = parse_number(trimmed(part)).value_or(kNaN);
    hardening.coefficients.push_back(value);
    if (!(std::abs(value) <= kLargestCoefficient) || hardening.coefficients.size() > kMostCoefficients) {
      reject(
          "--hardening cannot be '{}'. Give off, auto, or up to {} coefficients from that of b^2 on, as in "
          "0.2,0.03",
          text, kMostCoefficients);
    }
  }
  return hardening;
}

std::string Hardening::text() const {
  std::vector<std::string> parts(coefficients.size());
  std::ranges::transform(coefficients, parts.begin(), [](double value) { return fmt::format("{}", value); });
  return parts.empty() ? "off" : joined(parts, ",");
}

double Hardening::straightened(double attenuation) const {
  const double b = std::max(attenuation, 0.0);
  const double tail =
      std::accumulate(coefficients.rbegin(), coefficients.rend(), 0.0,
                      [&](double higher, double coefficient) { return higher * b + coefficient; });
  return attenuation + tail * b * b;
}

void Hardening::apply(Row& row) const {
  constexpr double kStep = 1e-3, kLeastSlope = 0.5;
  constexpr double kDeepest = 40;  // the blank must stay within the range of float
  for (Index ray = 0; !coefficients.empty() && ray < row.views * row.columns; ++ray) {
    if (row.is_masked(ray)) continue;
    const double b = row.attenuation[ray], p = straightened(b);
    row.attenuation[ray] = static_cast<float>(p);
    if (!(std::abs(p) < (row.has_counts() ? kDeepest : kLargestValue))) {
      row.mask(ray);
    } else if (row.has_counts()) {
      const auto scale =
          static_cast<float>(1 / square(std::max(kLeastSlope, (straightened(b + kStep) - p) / kStep)));
      row.counts[ray] *= scale;
      row.dark[ray] *= scale;
      row.blank[ray] *= scale * static_cast<float>(std::exp(p - b));
    }
  }
}

}  // namespace proxtomo
