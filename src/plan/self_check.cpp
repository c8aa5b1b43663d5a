#include "plan/self_check.hpp"

#include <random>

#include "base/error.hpp"
#include "simulate/phantoms.hpp"
#include "solve/tied.hpp"

namespace proxtomo {
namespace {

std::vector<float> short_run(const Device& device, const Geometry& geometry, Projector projector, Model model,
                             const SolverSettings& settings) {
  const bool is_tied = settings.tie.strength > 0;
  const Index slices = is_tied ? 4 : 5;
  constexpr float kBlank = 1000, kDark = 10;
  const auto backend = backend_for(device, geometry, projector);
  std::vector<Problem> problems;
  for (Index slice = 0; slice < slices; ++slice) {
    Sinogram data{model, ray_sums(grain_phantom(geometry.size, 0.1 * slice, 1), geometry, 1)};
    data.scale.assign(geometry.rays(), model == Model::poisson ? kBlank : 1);
    data.dark.assign(geometry.rays(), kDark);
    for (const float sum : data.attenuation) data.counts.push_back(kBlank * std::exp(-sum) + kDark);
    if (problems.empty() || !is_smooth(settings.prior)) problems.emplace_back();
    problems.back().slices.emplace_back(*backend, data, settings);
  }
  std::vector<Solution> solutions;
  if (is_tied) {
    backend->take_steps({geometry.angles, geometry.angles});
    const BlockTimes times{{{0, 1, geometry.views()}, {1, 1, geometry.views()}}, {1}};
    solutions.push_back(TiedBlock(*backend, std::move(problems[0]), times, 1).solve(settings, {}));
  } else {
    solutions = Solver(*backend, settings).solve(std::move(problems));
  }
  std::vector<float> images;
  for (const Solution& solution : solutions) {
    for (const float* image : solution.images.pointers()) {
      images.resize(images.size() + geometry.pixels());
      backend->download(image, std::span(images).last(geometry.pixels()));
    }
  }
  return images;
}

}  // namespace

double disagreement_with_cpu(const Device& device, Index size) {
  const Geometry parallel{size, size + 3, size / 2.0 + 0.7, linspace(0, kPi, 21)};
  Geometry fan = parallel;
  fan.fan = {3.0 * size, 4.0 * size, 1.5, true};
  double worst = 0;
  for (const auto& [geometry, projector, model, settings] :
       {std::tuple{parallel, Projector::ray, Model::poisson,
                   SolverSettings{.iterations = 2, .start_passes = 2, .prior = Tv{20}}},
        {parallel,
         Projector::fourier,
         Model::poisson,
         {.iterations = 2, .prior = Hyperbolic{5e3, 0.01, 0.7, 0.6, true}}},
        {parallel,
         Projector::fourier,
         Model::poisson,
         {.iterations = 1, .prior = Hyperbolic{5e3, 0.01, 0.7, 0.6, true}, .tie = {2e4, true, true}}},
        {parallel, Projector::fourier, Model::least_squares, {.start = Start::fbp, .iterations = 2}},
        {fan,
         Projector::ray,
         Model::least_squares,
         {.start = Start::uniform, .iterations = 2, .prior = Tv{0.02, 3}}}}) {
    const std::vector<float> ours = short_run(device, geometry, projector, model, settings),
                             expected = short_run({}, geometry, projector, model, settings);
    double error = 0, norm = 0;
    for (size_t i = 0; i < ours.size(); ++i) {
      error += square(ours[i] - expected[i]);
      norm += square(expected[i]);
    }
    worst = std::isfinite(error) ? std::max(worst, std::sqrt(error / norm)) : kInfinity;
  }
  return worst;
}

void require_agreement(const Device& device, const std::string& where) {
  const double error = disagreement_with_cpu(device, 23);
  if (!(error <= kMostDisagreement))
    fail(
        "{}: the GPU differs from the CPU by {:.1e} on a test problem. Use --backend cpu, and run proxtomo "
        "doctor",
        where, error);
}

// <Rx, Rx> = <x, R'Rx>. Noise has all frequencies.
void require_transpose(Backend& backend, const std::string& where) {
  const Geometry& geometry = backend.geometry();
  std::vector<float> noise(geometry.pixels());
  std::ranges::generate(
      noise, [random = std::minstd_rand(1), draw = std::uniform_real_distribution(-1.0F, 1.0F)]() mutable {
        return draw(random);
      });
  const Buffer image = backend.upload(noise), sums = backend.allocate(geometry.rays()),
               back = backend.allocate(geometry.pixels());
  backend.project(std::array{image.get()}, std::array{sums.get()});
  backend.back_project(std::array{sums.get()}, std::array{back.get()});
  const double forth = backend.dot({{sums.get(), sums.get()}}, geometry.rays())[0],
               error = std::abs(backend.dot({{image.get(), back.get()}}, geometry.pixels())[0] - forth);
  if (!(error <= kMostDisagreement * forth)) {
    fail(
        "the forward and back projections disagree by {:.1e} on {}, at {} pixels and {} views. Use --backend "
        "cpu, and run "
        "proxtomo doctor --size {}",
        error / forth, where, geometry.size, geometry.views(), geometry.size);
  }
}

}  // namespace proxtomo
