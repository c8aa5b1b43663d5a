#include "simulate/phantoms.hpp"

#include <array>

namespace proxtomo {
namespace {

using enum Shape::Kind;

/// Centimetres, degrees and 1/cm.
constexpr std::array<Shape, 15> kHead{{{ellipse, 0, 0, 8.625, 6.4687, 90, 0.416},
                                       {ellipse, 0, 0, 7.875, 5.7187, 90, -0.206},
                                       {ellipse, 0, 1.5, 0.375, 0.3, 90, -0.003},
                                       {ellipse, 0.675, -0.75, 0.225, 0.15, 140, 0.010},
                                       {ellipse, 0.75, 1.5, 0.375, 0.225, 50, 0.003},
                                       {segment, 1.375, -7.5, 1.1, 0.625, 19.2, -0.204},
                                       {segment, 1.375, -7.5, 1.1, 4.32, 19.21, 0.204},
                                       {segment, 0, -2.25, 1.125, 0.375, 0, -0.003},
                                       {segment, 0, -2.25, 1.125, 3, 0, 0.003},
                                       {segment, -1, 3.75, 1, 0.5, 135, -0.003},
                                       {segment, -1, 3.75, 1, 3, 135, 0.003},
                                       {segment, 1, 3.75, 1, 0.5, 225, -0.003},
                                       {segment, 1, 3.75, 1, 3, 225, 0.003},
                                       {triangle, 5.025, 3.75, 1.125, 0.5, 110.75, 0.206},
                                       {triangle, -5.025, 3.75, 1.125, 0.9, -110.75, 0.206}}};
constexpr double kBrain = 0.210, kTumourRadius = 0.1, kTumourContrast = 0.003, kInhomogeneity = 0.0025;
constexpr double kPatchPitch = 0.5;

/// Whether a disc lies in the brain.
bool in_brain(double x, double y, double radius) {
  return square(x / (5.7187 - radius)) + square(y / (7.875 - radius)) < 1;
}

}  // namespace

std::mt19937_64 seeded(std::uint64_t seed, Index slice, int stream) {
  std::seed_seq sequence{seed, seed >> 32, static_cast<std::uint64_t>(slice),
                         static_cast<std::uint64_t>(stream)};
  return std::mt19937_64(sequence);
}

Phantom grain_phantom(double width, double height, std::uint64_t seed) {
  const double radius = width / 2, density = 1.5 / width, taper = 1 - 0.1 * square(height) + 0.03 * height;
  Phantom phantom{{ellipse, 0, 0, 0.9 * radius * taper, 0.78 * radius * taper, 0.3, 1.5 * density},
                  {ellipse, 0, 0, 0.84 * radius * taper, 0.72 * radius * taper, 0.3, -0.5 * density}};
  // Balls that do not touch, inside the part of the grain that every slice has.
  struct Ball {
    double x, y, z, radius;
  };
  std::vector<Ball> balls;
  std::mt19937_64 random = seeded(seed, 0, 0);
  std::uniform_real_distribution<double> unit(-1, 1);
  for (int attempt = 0; attempt < 1500; ++attempt) {
    const Ball ball{0.62 * unit(random), 0.62 * unit(random), 1.1 * unit(random),
                    0.02 + 0.18 * std::pow(unit(random), 4)};
    const double contrast = std::array{-1.0, -1.0, 1.0, 0.3, -0.2}[attempt % 5];
    const auto touches = [&](const Ball& other) {
      return std::hypot(ball.x - other.x, ball.y - other.y, ball.z - other.z) < ball.radius + other.radius;
    };
    if (std::hypot(ball.x, ball.y) + ball.radius > 0.62 || std::ranges::any_of(balls, touches)) continue;
    balls.push_back(ball);
    if (std::abs(height - ball.z) >= ball.radius) continue;
    const double cut = radius * std::sqrt(square(ball.radius) - square(height - ball.z));
    phantom.push_back({ellipse, ball.x * radius, ball.y * radius, cut, cut, 0, contrast * density});
  }
  return phantom;
}

Phantom arrivals_phantom(double width, double height, double time) {
  Phantom phantom;
  const auto add = [&](double x, double y, double radius) {
    // They are drawn out along the axis, so that a scan of a few rows shows them in most.
    const double cut = width / 2 * radius * std::sqrt(1 - 0.9 * square(height));
    phantom.push_back({ellipse, x * width / 2, y * width / 2, cut, cut, 0, 1.2 / width});
  };
  add(-0.3, 0.2, 0.04 + 0.16 * time);
  add(0.1 + 0.3 * time, -0.3, 0.07);
  if (time >= 0.5) add(0.25, 0.3, 0.06);
  return phantom;
}

Phantom disc_phantom(double width) {
  return {{ellipse, 0, 0, 0.4 * width, 0.4 * width, 0, 1 / (0.8 * width)}};
}

Head head_phantom(double width, std::uint64_t seed, Index slice) {
  const double pixel = kHeadField / width;
  std::mt19937_64 random = seeded(seed, slice, 1);
  Head head;
  const auto add = [&](const Shape& shape) {
    head.phantom.push_back({shape.kind, shape.x / pixel, shape.y / pixel, shape.u / pixel, shape.v / pixel,
                            radians(shape.angle), shape.density * pixel});
  };
  for (const Shape& shape : kHead) add(shape);
  // Sites on a 1 cm lattice, clear of the skull, the middle features and the two triangles.
  for (int row = -5; row <= 5; ++row) {
    for (const double x : {2.0, 3.0, 4.0}) {
      if (!in_brain(x, row, 0.6) || (x == 4 && row >= 3)) continue;
      const double side = random() % 2 == 0 ? -x : x;
      add({ellipse, side, 1.0 * row, kTumourRadius, kTumourRadius, 0, kTumourContrast});
      head.tumours.push_back({side / pixel, row / pixel, kTumourRadius / pixel});
    }
  }
  // The inhomogeneity is a lattice of touching discs, so that its ray sums are exact too.
  std::normal_distribution<double> deviation(0, kInhomogeneity * kBrain);
  for (int row = -15; row <= 15; ++row) {
    for (int column = -11; column <= 11; ++column) {
      const double x = column * kPatchPitch, y = row * kPatchPitch, radius = kPatchPitch / 2;
      if (in_brain(x, y, radius)) add({ellipse, x, y, radius, radius, 0, deviation(random)});
    }
  }
  return head;
}

}  // namespace proxtomo
