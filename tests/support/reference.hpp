#pragma once

#include "solve/problem.hpp"
#include "solve/result.hpp"

/// The mathematics in double precision, written to be read: no kernel shares a line with it.
namespace proxtomo::reference {

using Vector = std::vector<double>;

/// One row of R for each ray, as (pixel, length) pairs.
struct Matrix {
  explicit Matrix(const Geometry& geometry);

  [[nodiscard]] Vector times(const Vector& image) const;
  [[nodiscard]] Vector transposed_times(const Vector& sinogram) const;

  Index size;
  std::vector<std::vector<std::pair<Index, double>>> rows;
};

double dot(const Vector& a, const Vector& b);
/// a + scale b
Vector plus(const Vector& a, double scale, const Vector& b);

double data_value(const Sinogram& data, const Vector& projection);
Vector data_derivative(const Sinogram& data, const Vector& projection);
double variation(const Vector& image, Index size);
/// `dual` has two images, and is replaced by where the steps end.
Vector tv_prox(const Vector& point, Index size, double weight, int steps, Vector& dual);

/// On a slab whose slices follow each other.
double hyperbolic(const Vector& slab, Index size, const Hyperbolic& settings);
/// By central differences of that value.
Vector hyperbolic_gradient(Vector slab, Index size, const Hyperbolic& settings);

struct Run {
  Vector image;
  std::vector<Step> trace;
};
/// From the uniform start, with a given L0 and a cold dual.
Run proximal(const Matrix& matrix, const Sinogram& data, const SolverSettings& settings);
Run algebraic(const Matrix& matrix, const Sinogram& data, const SolverSettings& settings,
              const std::vector<Index>& order);

}  // namespace proxtomo::reference
