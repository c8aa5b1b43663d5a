// Times each kernel of an iteration on a card, from the end of the one before it. A first line of JSON has
// the card's limits, for the model.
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

}  // namespace
}  // namespace proxtomo

int main(int count, char** words) try {
  using namespace proxtomo;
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
