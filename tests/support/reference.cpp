#include "support/reference.hpp"

namespace proxtomo::reference {
namespace {

/// Each pixel less its right neighbour, then each less its upper one.
Vector differences(const Vector& x, Index n) {
  Vector out(2 * n * n);
  for (Index i = 0; i < n * n; ++i) {
    if (i % n + 1 < n) out[i] = x[i] - x[i + 1];
    if (i >= n) out[n * n + i] = x[i] - x[i - n];
  }
  return out;
}

Vector differences_adjoint(const Vector& field, Index n) {
  Vector out(n * n);
  for (Index i = 0; i < n * n; ++i) {
    out[i] += field[i] + field[n * n + i];
    if (i % n + 1 < n) out[i + 1] -= field[i];
    if (i >= n) out[i - n] -= field[n * n + i];
  }
  return out;
}

Vector clipped(Vector x) {
  for (double& value : x) value = std::max(value, 0.0);
  return x;
}

Vector uniform_start(const Matrix& matrix, const Sinogram& data) {
  const Index pixels = matrix.size * matrix.size;
  Vector x(pixels, sum(data.attenuation) / sum(matrix.times(Vector(pixels, 1))));
  return x;
}

Vector non_ascending(const Vector& x, Index n) {
  Vector field = differences(x, n);
  std::vector<bool> undefined(n * n);
  for (Index i = 0; i < n * n; ++i) {
    const double norm = std::hypot(field[i], field[n * n + i]);
    if (norm > 0) {
      field[i] /= norm;
      field[n * n + i] /= norm;
      continue;
    }
    if (i % n + 1 < n) undefined[i] = undefined[i + 1] = true;
    if (i >= n) undefined[i] = undefined[i - n] = true;
  }
  Vector gradient = differences_adjoint(field, n);
  for (Index i = 0; i < n * n; ++i) gradient[i] = undefined[i] ? 0 : gradient[i];
  const double norm = std::sqrt(dot(gradient, gradient));
  return plus(Vector(n * n), norm > 0 ? -1 / norm : 0, gradient);
}

}  // namespace

Matrix::Matrix(const Geometry& geometry) : size(geometry.size), rows(geometry.rays()) {
  for (Index i = 0; i < geometry.rays(); ++i) {
    const Ray ray = geometry.ray(i / geometry.columns, static_cast<double>(i % geometry.columns));
    const double longer = std::max(std::abs(ray.cos), std::abs(ray.sin));
    const double flank = std::max(std::min(std::abs(ray.cos), std::abs(ray.sin)), 1e-3);
    for (Index row = 0; row < size; ++row) {
      for (Index column = 0; column < size; ++column) {
        const double distance = std::abs((column - geometry.middle()) * ray.cos +
                                         (geometry.middle() - row) * ray.sin - ray.offset);
        const double length = std::clamp(0.5 + (longer / 2 - distance) / flank, 0.0, 1.0) / longer;
        if (length > 0) rows[i].emplace_back(row * size + column, length);
      }
    }
  }
}

Vector Matrix::times(const Vector& image) const {
  Vector out(rows.size());
  for (size_t i = 0; i < rows.size(); ++i) {
    for (const auto& [pixel, length] : rows[i]) out[i] += length * image[pixel];
  }
  return out;
}

Vector Matrix::transposed_times(const Vector& sinogram) const {
  Vector out(size * size);
  for (size_t i = 0; i < rows.size(); ++i) {
    for (const auto& [pixel, length] : rows[i]) out[pixel] += length * sinogram[i];
  }
  return out;
}

double dot(const Vector& a, const Vector& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

Vector plus(const Vector& a, double scale, const Vector& b) {
  Vector out = a;
  for (size_t i = 0; i < a.size(); ++i) out[i] += scale * b[i];
  return out;
}

double data_value(const Sinogram& data, const Vector& projection) {
  double total = 0;
  for (size_t i = 0; i < projection.size(); ++i) {
    if (data.model == Model::least_squares) {
      total += data.scale[i] * square(projection[i] - data.attenuation[i]);
    } else {
      const double expected = data.scale[i] * std::exp(-projection[i]) + data.dark[i];
      total += expected - data.counts[i] + data.counts[i] * std::log(data.counts[i] / expected);
    }
  }
  return total;
}

Vector data_derivative(const Sinogram& data, const Vector& projection) {
  Vector out(projection.size());
  for (size_t i = 0; i < out.size(); ++i) {
    const double beam = data.scale[i] * std::exp(-projection[i]);
    out[i] = data.model == Model::poisson ? beam * (data.counts[i] / (beam + data.dark[i]) - 1)
                                          : 2 * data.scale[i] * (projection[i] - data.attenuation[i]);
  }
  return out;
}

double variation(const Vector& image, Index size) {
  const Vector field = differences(image, size);
  double total = 0;
  for (size_t i = 0; i < image.size(); ++i) total += std::hypot(field[i], field[image.size() + i]);
  return total;
}

Vector tv_prox(const Vector& point, Index size, double weight, int steps, Vector& dual) {
  if (weight == 0) return clipped(point);
  const auto primal = [&](const Vector& field) {
    return clipped(plus(point, -weight, differences_adjoint(field, size)));
  };
  Vector ahead = dual;
  double t = 1;
  for (int step = 0; step < steps; ++step) {
    Vector moved = plus(ahead, 1 / (8 * weight), differences(primal(ahead), size));
    for (size_t i = 0; i < point.size(); ++i) {
      const double norm = std::max(1.0, std::hypot(moved[i], moved[point.size() + i]));
      moved[i] /= norm;
      moved[point.size() + i] /= norm;
    }
    const double next = (1 + std::sqrt(1 + 4 * t * t)) / 2;
    ahead = plus(moved, (t - 1) / next, plus(moved, -1, dual));
    dual = moved;
    t = next;
  }
  return primal(dual);
}

Run proximal(const Matrix& matrix, const Sinogram& data, const SolverSettings& settings) {
  using enum Method;
  const auto f = [&](const Vector& image) { return data_value(data, matrix.times(image)); };
  const auto phi = [&](const Vector& image) {
    return std::get<Tv>(settings.prior).weight * variation(image, matrix.size);
  };
  const Method method = settings.method;
  Vector x = uniform_start(matrix, data), y = x, z, step;
  double t = settings.t1.value_or(1), eta = settings.eta_max, lipschitz = settings.lipschitz.value();
  std::vector<Step> trace;
  for (int k = 1; k <= settings.iterations; ++k) {
    const Vector g = matrix.transposed_times(data_derivative(data, matrix.times(y))), before = x;
    const double last = lipschitz;
    double delta_a = 0;
    for (;; lipschitz *= settings.beta.value_or(2)) {
      Vector dual(2 * x.size());
      z = tv_prox(plus(y, -1 / lipschitz, g), matrix.size, std::get<Tv>(settings.prior).weight / lipschitz,
                  std::get<Tv>(settings.prior).steps, dual);
      step = plus(z, -1, y);
      delta_a = f(y) + dot(g, step) + lipschitz / 2 * dot(step, step) - f(z);
      if (delta_a >= 0) break;
    }
    const double delta_b = std::max(0.0, f(x) - f(y) - dot(g, plus(x, -1, y)));
    const double delta_c = std::max(0.0, phi(x) - phi(z) + dot(plus(g, lipschitz, step), plus(x, -1, z)));
    if ((method != mfista && method != mfpgm) || f(z) + phi(z) <= f(x) + phi(x)) x = z;
    const double slack = delta_a + (1 - 1 / t) * (delta_b + delta_c) + f(z) + phi(z) - f(x) - phi(x);
    eta = std::min({1 + 2 * slack / (lipschitz * dot(step, step)), settings.eta_max,
                    k > settings.free_steps ? eta * lipschitz / last : kInfinity});
    if (method != fpgm && method != mfpgm) eta = method == oista ? 2 : 1;
    const double next = (1 + std::sqrt(1 + 4 * t * t)) / 2;
    y = plus(plus(plus(x, (t - 1) / next, plus(x, -1, before)), t / next, plus(z, -1, x)),
             t * (eta - 1) / next, step);
    if (method == ista) y = x;
    t = next;
    trace.push_back({f(x) + phi(x), lipschitz, eta});
  }
  return {x, trace};
}

Run algebraic(const Matrix& matrix, const Sinogram& data, const SolverSettings& settings,
              const std::vector<Index>& order) {
  Run run{uniform_start(matrix, data), {}};
  Vector& x = run.image;
  int l = 0;
  for (int k = 0; k < settings.iterations && data_value(data, matrix.times(x)) > settings.residual; ++k) {
    for (int i = 0; settings.method == Method::supart && i < settings.sup_steps; ++i) {
      const Vector direction = non_ascending(x, matrix.size);
      Vector trial;
      do {
        trial = plus(x, settings.sup_step.value() * std::pow(settings.sup_decay, l++), direction);
      } while (variation(trial, matrix.size) > variation(x, matrix.size));
      x = trial;
    }
    for (const Index ray : order) {
      double residual = data.attenuation[ray], norm = 0;
      for (const auto& [pixel, length] : matrix.rows[ray]) {
        residual -= length * x[pixel];
        norm += length * length;
      }
      if (norm < 1e-2) continue;
      for (const auto& [pixel, length] : matrix.rows[ray])
        x[pixel] += settings.relaxation * residual * length / norm;
    }
    run.trace.push_back({data_value(data, matrix.times(x))});
  }
  return run;
}

}  // namespace proxtomo::reference
