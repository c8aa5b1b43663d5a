#include "support/reference.hpp"

namespace proxtomo::reference {
namespace {

struct Axis {
  Index stride, length;
  double share;
};

std::array<Axis, 3> axes_of(const Vector& slab, Index size, const Hyperbolic& settings) {
  return {{{1, size, 1}, {size, size, 1}, {size * size, std::ssize(slab) / (size * size), settings.z_share}}};
}

double term_at(const Vector& x, Index i, Index size, const Hyperbolic& settings) {
  double squared = 0, laplacian = 0;
  for (const auto& [stride, length, share] : axes_of(x, size, settings)) {
    const Index place = i / stride % length;
    const double ahead = place + 1 < length ? x[i + stride] - x[i] : 0,
                 behind = place > 0 ? x[i - stride] - x[i] : 0;
    squared += share * ahead * ahead;
    laplacian += share * (ahead + behind);
  }
  const double bound = settings.nonnegative ? 1 + square(settings.curvature) : 0;
  return settings.strength *
         (square(settings.edge) * (std::sqrt(1 + squared / square(settings.edge)) - 1) +
          square(settings.curvature * laplacian) / 2 + bound * square(std::min(x[i], 0.0)) / 2);
}

}  // namespace

double hyperbolic(const Vector& slab, Index size, const Hyperbolic& settings) {
  double total = 0;
  for (Index i = 0; i < std::ssize(slab); ++i) total += term_at(slab, i, size, settings);
  return total;
}

Vector hyperbolic_gradient(Vector slab, Index size, const Hyperbolic& settings) {
  const double step = 1e-5 * settings.edge;
  Vector gradient(slab.size());
  for (Index i = 0; i < std::ssize(slab); ++i) {
    const double value = slab[i];
    for (const double side : {-1, 1}) {
      slab[i] = value + side * step;
      double touched = term_at(slab, i, size, settings);
      for (const auto& [stride, length, share] : axes_of(slab, size, settings)) {
        if (i / stride % length > 0) touched += term_at(slab, i - stride, size, settings);
        if (i / stride % length + 1 < length) touched += term_at(slab, i + stride, size, settings);
      }
      gradient[i] += side * touched / (2 * step);
    }
    slab[i] = value;
  }
  return gradient;
}

}  // namespace proxtomo::reference
