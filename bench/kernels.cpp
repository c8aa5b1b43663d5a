// Times the projectors and whole iterations. `projectors.py` reads the counters.
#include <benchmark/benchmark.h>
#include <fftw3.h>

#include "cpu/cpu_backend.hpp"
#include "cpu/fourier_plan.hpp"
#include "gpu/gpu.hpp"
#include "plan/budget.hpp"
#include "simulate/phantoms.hpp"
#include "solve/solver.hpp"

namespace proxtomo {
namespace {

enum Kind : std::int64_t { kRay, kFourier, kCuda };

/// Arguments: kind, size, views, threads.
struct Case {
  explicit Case(const benchmark::State& state)
      : geometry{state.range(1), state.range(1), (state.range(1) - 1) / 2.0,
                 linspace(0, kPi - kPi / state.range(2), state.range(2))},
        slices(state.range(0) == kFourier ? 8 : kMostSlices),
        backend(state.range(0) == kCuda
                    ? gpu::backends_on(0, "device 0")(geometry, Projector::fourier, usable_cores())
                    : cpu::make_backend(geometry,
                                        state.range(0) == kFourier ? Projector::fourier : Projector::ray,
                                        static_cast<int>(state.range(3)))) {}

  Geometry geometry;
  Index slices;
  std::unique_ptr<Backend> backend;
};

void projection(benchmark::State& state) {
  const Case problem(state);
  Backend& backend = *problem.backend;
  const std::vector<float> image =
      rasterize(grain_phantom(problem.geometry.size, 0, 1), problem.geometry.size);
  std::vector<Buffer> owned;
  std::vector<float*> images, sinograms, results;
  for (Index i = 0; i < problem.slices; ++i) {
    images.push_back(owned.emplace_back(backend.upload(image)).get());
    sinograms.push_back(owned.emplace_back(backend.allocate(problem.geometry.rays())).get());
    results.push_back(owned.emplace_back(backend.allocate(problem.geometry.pixels())).get());
  }
  std::vector<double> forward, back;
  for ([[maybe_unused]] auto repeat : state) {
    const Stopwatch clock;
    backend.project(images, sinograms);
    backend.finish();
    forward.push_back(clock.seconds());
    backend.back_project(sinograms, results);
    backend.finish();
    back.push_back(clock.seconds() - forward.back());
  }
  state.counters["forward"] = median(forward) / problem.slices;
  state.counters["back"] = median(back) / problem.slices;
}

/// One thread and several in turn, so that a change in the machine's speed touches both alike.
void threads(benchmark::State& state) {
  const Case problem(state);
  const auto alone = cpu::make_backend(problem.geometry, Projector::ray, 1);
  std::vector<double> ratios;
  for ([[maybe_unused]] auto repeat : state)
    ratios.push_back(seconds_to_project(*alone, problem.slices) /
                     seconds_to_project(*problem.backend, problem.slices));
  state.counters["speedup"] = median(ratios);
}

/// FFTW's real transform of the projector's whole grid, with a plan that it has measured.
void bare_fft(benchmark::State& state) {
  const auto side = static_cast<int>(cpu::FourierPlan::grid_length({state.range(0)}));
  const Buffer in = host_buffer(Index{side} * side), out = host_buffer(Index{side} * (side + 2));
  fftwf_plan plan =
      fftwf_plan_dft_r2c_2d(side, side, in.get(), reinterpret_cast<fftwf_complex*>(out.get()), FFTW_MEASURE);
  std::vector<double> seconds;
  for ([[maybe_unused]] auto repeat : state) {
    const Stopwatch clock;
    fftwf_execute(plan);
    seconds.push_back(clock.seconds());
  }
  fftwf_destroy_plan(plan);
  state.counters["seconds"] = median(seconds);
}

/// A fifth argument is the TV steps: zero for no TV, and -1 for the hyperbolic prior on a slab.
void iteration(benchmark::State& state) {
  constexpr float kBlank = 1e4F, kDark = 100;
  const Case problem(state);
  const bool is_slab = state.range(4) < 0;
  const SolverSettings settings{
      .start = is_slab ? Start::automatic : Start::uniform,
      .iterations = 7,
      .prior = is_slab ? PriorSettings(Hyperbolic{1e8, 1e-5, 1, 0.1, true})
                       : Tv{state.range(4) > 0 ? 1e3 : 0, static_cast<int>(state.range(4))}};
  Sinogram sinogram{Model::poisson,
                    ray_sums(grain_phantom(problem.geometry.size, 0, 1), problem.geometry, 1)};
  sinogram.scale.assign(problem.geometry.rays(), kBlank);
  sinogram.dark.assign(problem.geometry.rays(), kDark);
  for (const float sum : sinogram.attenuation) sinogram.counts.push_back(kBlank * std::exp(-sum) + kDark);
  for ([[maybe_unused]] auto repeat : state) {
    std::vector<Problem> problems;
    for (Index i = 0; i < problem.slices; ++i) {
      if (problems.empty() || !is_slab) problems.emplace_back();
      problems.back().slices.emplace_back(*problem.backend, sinogram, settings);
    }
    // The monitor is called after each projection, so the bare ones are timed in between, at the
    // speed that the machine has just then.
    std::vector<double> ends, bare;
    const Stopwatch clock;
    double paused = 0;
    Solver(*problem.backend, settings).solve(std::move(problems), [&, calls = 0](double) mutable {
      if (++calls % 2 != 0) return;
      ends.push_back(clock.seconds() - paused);
      bare.push_back(seconds_to_project(*problem.backend, problem.slices));
      paused = clock.seconds() - ends.back();
    });
    std::vector<double> ratios;
    for (size_t k = 1; k < ends.size(); ++k)
      ratios.push_back((ends[k] - ends[k - 1]) / problem.slices / bare[k]);
    state.counters["projections"] = median(bare);
    state.counters["over_projections"] = median(ratios);
  }
}

void cuda_projection(benchmark::State& state) {
  if (gpu::inventory().cards.empty()) return state.SkipWithError("no CUDA device");
  projection(state);
}

BENCHMARK(projection)->Args({kRay, 2048, 512, 1})->Iterations(5);
BENCHMARK(threads)->Args({kRay, 2048, 512, 2})->Iterations(5);
BENCHMARK(projection)->Args({kFourier, 2048, 512, 1})->Args({kFourier, 2048, 1500, 1})->Iterations(7);
BENCHMARK(bare_fft)->Arg(2048)->Iterations(15);
BENCHMARK(iteration)->Args({kFourier, 2048, 1500, 1, -1})->Iterations(1);
BENCHMARK(projection)->ArgsProduct({{kRay, kFourier}, {1024}, {32, 64, 128}, {1}})->Iterations(5);
BENCHMARK(iteration)->Args({kRay, 2048, 512, 1, 0})->Args({kFourier, 2048, 512, 1, 10})->Iterations(1);
BENCHMARK(cuda_projection)->Args({kCuda, 2048, 512, 1})->Iterations(5);

}  // namespace
}  // namespace proxtomo

BENCHMARK_MAIN();
