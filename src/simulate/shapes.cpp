#include "simulate/shapes.hpp"

#include "base/threads.hpp"

namespace proxtomo {
namespace {

/// Distances along a ray, from the foot of the origin's perpendicular, in the direction (-sin, cos).
struct Chord {
  double from = -kInfinity, to = kInfinity;
  [[nodiscard]] double length() const { return std::max(0.0, to - from); }
};

/// A shape with its turn worked out.
class Placed {
 public:
  explicit Placed(const Shape& shape)
      : shape_(shape),
        cos_(std::cos(shape.angle)),
        sin_(std::sin(shape.angle)),
        reach_(std::max(shape.u, shape.kind == Shape::Kind::segment ? 0 : shape.v)) {}

  [[nodiscard]] double density() const { return shape_.density; }

  [[nodiscard]] Chord chord(const Ray& ray) const {
    if (std::abs(shape_.x * ray.cos + shape_.y * ray.sin - ray.offset) >= reach_) return {0, 0};
    // In the shape's frame the ray is (px, py) + t (dx, dy).
    const double x = ray.offset * ray.cos - shape_.x, y = ray.offset * ray.sin - shape_.y;
    const double px = x * cos_ + y * sin_, py = y * cos_ - x * sin_;
    const double dx = ray.cos * sin_ - ray.sin * cos_, dy = ray.cos * cos_ + ray.sin * sin_;
    const double u = shape_.u, v = shape_.v;
    Chord chord;
    const auto within_half_plane = [&](double a, double b, double c) {  // a x + b y <= c
      const double rate = a * dx + b * dy, room = c - a * px - b * py;
      if (rate > 0) chord.to = std::min(chord.to, room / rate);
      if (rate < 0) chord.from = std::max(chord.from, room / rate);
      if (rate == 0 && room < 0) chord = {0, 0};
    };
    if (shape_.kind == Shape::Kind::ellipse) return within_unit_circle(px / u, py / v, dx / u, dy / v);
    if (shape_.kind == Shape::Kind::segment) {
      const double radius = std::hypot(u, v);
      chord = within_unit_circle(px / radius, (py - v) / radius, dx / radius, dy / radius);
      within_half_plane(0, 1, 0);
    } else {
      within_half_plane(0, -1, 0);
      within_half_plane(v, u, u * v);
      within_half_plane(-v, u, u * v);
    }
    return chord;
  }

 private:
  static Chord within_unit_circle(double px, double py, double dx, double dy) {
    const double a = dx * dx + dy * dy, b = px * dx + py * dy;
    const double root = std::sqrt(std::max(0.0, a - square(px * dy - py * dx)));
    return {(-b - root) / a, (-b + root) / a};
  }

  Shape shape_;
  double cos_, sin_, reach_;
};

}  // namespace

std::vector<float> ray_sums(const Phantom& phantom, const Geometry& geometry, int subrays) {
  const std::vector<Placed> shapes(phantom.begin(), phantom.end());
  std::vector<float> sums(geometry.rays());
  parallel_for(usable_cores(), geometry.views(), [&](Index view) {
    const Ray central = geometry.ray(view, geometry.center);
    for (Index column = 0; column < geometry.columns; ++column) {
      double transmission = 0, total = 0;
      for (int i = 0; i < subrays; ++i) {
        const double position = column + (i + 0.5) / subrays - 0.5;
        const Ray ray = geometry.fan ? geometry.ray(view, position)
                                     : Ray{central.cos, central.sin, position - geometry.center};
        total = 0;
        for (const Placed& shape : shapes) total += shape.density() * shape.chord(ray).length();
        if (subrays > 1) transmission += std::exp(-total);
      }
      sums[view * geometry.columns + column] =
          static_cast<float>(subrays > 1 ? -std::log(transmission / subrays) : total);
    }
  });
  return sums;
}

std::vector<float> rasterize(const Phantom& phantom, Index size) {
  // Exact along each of these lines through a row of pixels.
  constexpr int kLines = 11;
  const std::vector<Placed> shapes(phantom.begin(), phantom.end());
  std::vector<float> image(size * size);
  parallel_for(usable_cores(), size, [&](Index row) {
    std::vector<double> rises(size + 2);
    const auto add_edge = [&](double x, double rise) {
      const double position = std::clamp<double>(x + size / 2.0, 0, size);
      const Index pixel = floor_index(position);
      rises[pixel] += rise * (pixel + 1 - position);
      rises[pixel + 1] += rise * (position - pixel);
    };
    for (int line = 0; line < kLines; ++line) {
      const Ray rightward{0, -1, row + (line + 0.5) / kLines - size / 2.0};
      for (const Placed& shape : shapes) {
        const Chord chord = shape.chord(rightward);
        if (chord.length() == 0) continue;
        add_edge(chord.from, shape.density() / kLines);
        add_edge(chord.to, -shape.density() / kLines);
      }
    }
    std::partial_sum(rises.begin(), rises.end(), rises.begin());
    for (Index i = 0; i < size; ++i)
      image[row * size + i] = std::abs(rises[i]) < 1e-12 ? 0 : static_cast<float>(rises[i]);
  });
  return image;
}

}  // namespace proxtomo
