#include "support/cases.hpp"

#include "cpu/art.hpp"
#include "simulate/phantoms.hpp"

namespace proxtomo::test {
namespace {

using Operator = void (Backend::*)(std::span<float* const>, std::span<float* const>);

std::vector<Floats> apply(Backend& backend, Operator kernel, const std::vector<Floats>& inputs, Index count) {
  std::vector<Buffer> owned;
  std::vector<float*> in, out;
  for (const Floats& input : inputs) {
    in.push_back(owned.emplace_back(backend.upload(input)).get());
    out.push_back(owned.emplace_back(backend.upload(Floats(count, 1e9F))).get());
  }
  (backend.*kernel)(in, out);
  std::vector<Floats> outputs;
  outputs.reserve(out.size());
  for (const float* plane : out) outputs.push_back(fetch(backend, plane, count));
  return outputs;
}

Solved fetched(Backend& backend, Solution solution) {
  Floats image;
  for (const float* slice : solution.images.pointers())
    std::ranges::copy(fetch(backend, slice, backend.geometry().pixels()), std::back_inserter(image));
  solution.images = {};
  solution.projections = {};
  return {std::move(image), std::move(solution)};
}

}  // namespace

Floats random_floats(Index count, unsigned seed, float low, float high) {
  std::mt19937 random(seed);
  Floats values(count);
  for (float& value : values) value = std::uniform_real_distribution<float>(low, high)(random);
  return values;
}

Geometry half_turn(Index size, Index views) {
  return {size, size, (size - 1) / 2.0 + 0.3, linspace(0, kPi - kPi / views, views)};
}

Geometry fan_beam(Index size, Index views, bool arc) {
  const Index columns = size * 3 / 2;
  return {size, columns, (columns - 1) / 2.0 - 0.4, linspace(0, 2 * kPi - 2 * kPi / views, views),
          Fan{2.0 * size, 3.0 * size, 1.4, arc}};
}

std::vector<Geometry> awkward_geometries() {
  const std::vector<double> axes{0, radians(45), radians(90), radians(135), kPi, radians(-90), 0.3, 2, -7.1};
  return {{1, 1, 0, axes},        {2, 3, 1, axes},      {3, 2, 0.5, axes},      {16, 16, 7.5, axes},
          {16, 17, 8, axes},      {17, 9, -3.2, axes},  {33, 70, 40.7, {1.0}},  half_turn(45, 37),
          {101, 97, 47.25, axes}, fan_beam(5, 7, true), fan_beam(36, 16, true), fan_beam(23, 9, false)};
}

Sinogram noisy_sinogram(const Geometry& geometry, Model model, double photons, unsigned seed) {
  constexpr float kDark = 30;
  std::mt19937 random(seed);
  Sinogram data{model, ray_sums(grain_phantom(geometry.size, 0, seed), geometry, 1)};
  for (float& value : data.attenuation) {
    const auto counts =
        static_cast<float>(1 + std::poisson_distribution<int>(photons * std::exp(-value) + kDark)(random));
    value = static_cast<float>(std::log(photons / std::max(counts - kDark, 1.0F)));
    data.scale.push_back(model == Model::poisson ? static_cast<float>(photons) : 1);
    data.counts.push_back(counts);
    data.dark.push_back(kDark);
  }
  return data;
}

Floats fetch(Backend& backend, const float* array, Index count) {
  Floats values(count);
  backend.finish();
  backend.download(array, values);
  return values;
}

std::vector<Floats> project(Backend& backend, const std::vector<Floats>& images) {
  return apply(backend, &Backend::project, images, backend.geometry().rays());
}

std::vector<Floats> back_project(Backend& backend, const std::vector<Floats>& sinograms) {
  return apply(backend, &Backend::back_project, sinograms, backend.geometry().pixels());
}

std::vector<Solved> solve(Backend& backend, const SolverSettings& settings,
                          const std::vector<Sinogram>& sinograms) {
  std::vector<Problem> problems;
  problems.reserve(sinograms.size());
  for (const Sinogram& sinogram : sinograms) problems.push_back({{SliceData(backend, sinogram, settings)}});
  std::vector<Solved> solved;
  for (Solution& solution : cpu::make_solver(backend, settings, 2).solve(std::move(problems)))
    solved.push_back(fetched(backend, std::move(solution)));
  return solved;
}

Solved solve_slab(Backend& backend, const SolverSettings& settings, const std::vector<Sinogram>& sinograms) {
  Problem problem;
  for (const Sinogram& sinogram : sinograms) problem.slices.emplace_back(backend, sinogram, settings);
  return fetched(backend, Solver(backend, settings).solve(std::move(problem)));
}

}  // namespace proxtomo::test
