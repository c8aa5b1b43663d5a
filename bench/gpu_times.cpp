// Times each kernel of an iteration on a card, from the end of the one before it. A first line of JSON has
// the card's limits, for the model. With `projections` before its arguments, it times both projectors
// instead.
#include "bench/gpu_iteration.hpp"
#include "gpu/runtime.hpp"

namespace proxtomo {
namespace {

Figures limits_of_card() {
  const gpu::Context context(0, "device 0");
  const auto attribute = [&](cudaDeviceAttr which) {
    int value = 0;
    context.check(cudaDeviceGetAttribute(&value, which, 0));
    return static_cast<double>(value);
  };
  // The clocks are in kHz and the width in bits, and the memory moves data twice a clock.
  return {{"dram_bytes_a_second",
           2e3 * attribute(cudaDevAttrMemoryClockRate) * attribute(cudaDevAttrGlobalMemoryBusWidth) / 8},
          {"l1_clocks_a_second",
           1e3 * attribute(cudaDevAttrClockRate) * attribute(cudaDevAttrMultiProcessorCount)}};
}

/// The median seconds a slice, each way. The first round makes the plans, and is left out.
Figures time_projections(const Geometry& geometry, Projector projector, Index slices) {
  constexpr int kRounds = 5;
  const auto backend = gpu::backends_on(0, "device 0")(geometry, projector, usable_cores());
  const std::vector<float> image = rasterize(grain_phantom(geometry.size, 0, 1), geometry.size);
  Arrays images, sinograms, results;
  for (Index i = 0; i < slices; ++i) {
    images.buffers.push_back(backend->upload(image));
    sinograms.buffers.push_back(backend->allocate(geometry.rays()));
    results.buffers.push_back(backend->allocate(geometry.pixels()));
  }
  std::vector<double> forward, back;
  for (int round = 0; round <= kRounds; ++round) {
    Stopwatch clock;
    backend->project(images.pointers(), sinograms.pointers());
    backend->finish();
    if (round > 0) forward.push_back(clock.lap());
    backend->back_project(sinograms.pointers(), results.pointers());
    backend->finish();
    if (round > 0) back.push_back(clock.lap());
  }
  return {{"forward", median(forward) / slices}, {"back", median(back) / slices}};
}

void report_projections(const Geometry& geometry, Index slices) {
  const nlohmann::json times{{"Fourier", time_projections(geometry, Projector::fourier, slices)},
                             {"ray", time_projections(geometry, Projector::ray, slices)}};
  fmt::print("{}\n", times.dump());
}

}  // namespace
}  // namespace proxtomo

int main(int count, char** words) try {
  using namespace proxtomo;
  if (count == 5 && words[1] == std::string("projections")) {
    report_projections(half_turn(std::stol(words[2]), std::stol(words[3])), std::stol(words[4]));
    return 0;
  }
  fmt::print("{}\n", nlohmann::json(limits_of_card()).dump());
  Stopwatch clock;
  return report_iteration(
      {words, static_cast<size_t>(count)}, [&] { clock.lap(); },
      [&] {
        return Figures{{"seconds", clock.lap()}};
      });
} catch (const std::exception& error) {
  fmt::print(stderr, "error: {}\n", error.what());
  return 1;
}
