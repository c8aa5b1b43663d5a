#include "simulate/texture.hpp"

#include "base/threads.hpp"
#include "cpu/cpu_backend.hpp"
#include "simulate/phantoms.hpp"

namespace proxtomo {
namespace {

/// The weights of the four knots about a place, for a cubic B-spline.
std::array<float, 4> spline_weights(double place) {
  const auto t = static_cast<float>(place - std::floor(place)), s = 1 - t;
  return {s * s * s / 6, 2.0F / 3 - t * t * (1 - t / 2), 2.0F / 3 - s * s * (1 - s / 2), t * t * t / 6};
}

/// One slice of a smooth random field of unit variance: a spline on normal values `pitch` pixels apart.
class Field {
 public:
  Field(Index size, Index slice, double pitch, std::uint64_t seed, int stream)
      : width_(2 * size),
        step_(0.5 / pitch),
        rows_(floor_index(width_ * step_) + 4, std::vector<float>(width_)) {
    const Index knots = std::ssize(rows_);
    std::vector<float> plane(knots * knots);
    for (Index layer = floor_index(slice / pitch); const float weight : spline_weights(slice / pitch)) {
      std::mt19937_64 random = seeded(seed, layer++, -stream);
      std::normal_distribution<float> normal(0,
                                             3.01F);  // the spline keeps 0.48 of the variance along each axis
      for (float& value : plane) value += weight * normal(random);
    }
    for (Index column = 0; column < width_; ++column) {
      const std::array weights = spline_weights(column * step_);
      for (Index row = 0; row < knots; ++row)
        rows_[row][column] = std::inner_product(weights.begin(), weights.end(),
                                                &plane[row * knots + floor_index(column * step_)], 0.0F);
    }
  }

  /// On the fine grid.
  [[nodiscard]] std::vector<float> row(Index index) const {
    std::vector<float> values(width_);
    for (Index knot = floor_index(index * step_); const float weight : spline_weights(index * step_)) {
      const std::vector<float>& from = rows_[knot++];
      for (Index i = 0; i < width_; ++i) values[i] += weight * from[i];
    }
    return values;
  }

 private:
  Index width_;
  double step_;
  std::vector<std::vector<float>> rows_;  ///< of knots, already along the fine columns
};

/// From 0 to 1, mostly between -1 and 1.
float soft_step(float value) { return 0.5F + 0.5F * value / std::sqrt(1 + value * value); }

}  // namespace

Texture::Texture(Index size, Index slice, std::uint64_t seed) : size_(size), fine_(4 * size * size) {
  constexpr double kCrackPitch = 45;
  std::vector<Field> fields;
  for (const double pitch : {1.7, 3.7, 8.3, 23.0, 6.1, 9.7, kCrackPitch})
    fields.emplace_back(size, slice, pitch, seed, 1 + static_cast<int>(fields.size()));
  const auto density = static_cast<float>(0.7 / size), middle = size - 0.5F;
  parallel_for(usable_cores(), 2 * size, [&](Index row) {
    std::array<std::vector<float>, 7> rows;
    std::ranges::transform(fields, rows.begin(), [&](const Field& field) { return field.row(row); });
    const auto& [finest, fine, coarse, coarsest, pores, grains, cracks] = rows;
    for (Index i = 0; i < 2 * size; ++i) {
      const float matter = 1 + 0.05F * (finest[i] + fine[i]) + 0.06F * (coarse[i] + coarsest[i]) +
                           0.7F * soft_step(9 * (grains[i] + 0.25F * fine[i] - 0.6F));
      const float across = static_cast<float>(kCrackPitch) * (cracks[i] + 0.06F * coarse[i]);
      const float solid = soft_step(7 * (1.3F - pores[i] - 0.2F * finest[i])) *
                          (1 - 0.8F / (1 + across * across * across * across));
      const float inside = std::clamp(0.93F * size - std::hypot(row - middle, i - middle), 0.0F, 2.0F) / 2;
      fine_[row * 2 * size + i] = density * matter * solid * inside;
    }
  });
}

std::vector<float> Texture::ray_sums(const Geometry& geometry) const {
  Geometry finer{2 * size_, 2 * geometry.columns, 2 * geometry.center + 0.5, geometry.angles, geometry.fan};
  if (finer.fan)
    finer.fan = {2 * finer.fan->source_to_axis, 2 * finer.fan->source_to_detector, finer.fan->spacing,
                 finer.fan->arc};
  const auto backend = cpu::make_backend(finer, Projector::fourier, usable_cores());
  const Buffer image = backend->upload(fine_), rays = backend->allocate(finer.rays());
  backend->project(std::array{image.get()}, std::array{rays.get()});
  std::vector<float> sums(geometry.rays());
  for (Index i = 0; i < geometry.rays(); ++i)
    sums[i] = -std::log((std::exp(-rays.get()[2 * i]) + std::exp(-rays.get()[2 * i + 1])) / 2);
  return sums;
}

std::vector<float> Texture::image() const {
  std::vector<float> image(size_ * size_);
  for (Index row = 0; row < 2 * size_; ++row) {
    for (Index column = 0; column < 2 * size_; ++column)
      image[row / 2 * size_ + column / 2] += fine_[row * 2 * size_ + column] / 2;
  }
  return image;
}

}  // namespace proxtomo
