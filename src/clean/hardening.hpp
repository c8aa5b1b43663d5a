#pragma once

#include <string>

#include "clean/row.hpp"

namespace proxtomo {

/// Undoes beam hardening: a measured attenuation b > 0 becomes b + c2 b^2 + c3 b^3 + ...
struct Hardening {
  std::vector<double> coefficients;  ///< from c2 on; none for no correction
  double reach = kInfinity;          ///< beyond this b, the curve goes on as a straight line

  /// From the value of --hardening: "off", or "C2[,C3...][:REACH]".
  static Hardening parse(const std::string& text);
  [[nodiscard]] std::string text() const;

  [[nodiscard]] double straightened(double attenuation) const;
  /// The inverse.
  [[nodiscard]] double bent(double straight) const;
  [[nodiscard]] double slope(double attenuation) const;
  /// The correction also multiplies a ray's noise by its slope. So the counts are scaled to those that would
  /// have that noise.
  void apply(Row& row) const;

  auto fields() { return std::tie(coefficients, reach); }
};

}  // namespace proxtomo
