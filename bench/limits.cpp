// What one core can do at best: multiply-adds in registers, and vector loads from its L1 cache.
#include <benchmark/benchmark.h>

#include <array>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "bench/limits.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
constexpr hn::CappedTag<float, 16> kTag;
constexpr int kStep = hn::MaxLanes(kTag), kChains = 12, kFloats = 20 * kChains * 16, kRounds = 20000;

/// With `Loads`, each multiply-add also takes a vector from memory.
template <bool Loads>
void multiply_adds(benchmark::State& state) {
  HWY_ALIGN_MAX std::array<float, kFloats> cached{};
  // NOLINTNEXTLINE(modernize-avoid-c-arrays): std::array drops vector attributes
  hn::Vec<decltype(kTag)> sums[kChains];
  for ([[maybe_unused]] auto repeat : state) {
    benchmark::DoNotOptimize(cached.data());
    const auto factor = hn::Load(kTag, cached.data());
    for (int chain = 0; chain < kChains; ++chain) sums[chain] = hn::Load(kTag, &cached[chain * kStep]);
    for (int round = 0; round < kRounds; ++round) {
      for (int first = 0; first < kFloats; first += kChains * kStep) {
#pragma GCC unroll 12
        for (int chain = 0; chain < kChains; ++chain) {
          sums[chain] = hn::MulAdd(factor, Loads ? hn::Load(kTag, &cached[first + chain * kStep]) : factor,
                                   sums[chain]);
        }
      }
    }
    for (int chain = 0; chain < kChains; ++chain) hn::Store(sums[chain], kTag, &cached[chain * kStep]);
  }
  state.counters["rate"] = {1.0 * kRounds * kFloats, benchmark::Counter::kIsIterationInvariantRate};
  state.SetLabel(hwy::TargetName(HWY_TARGET));
}

void in_registers(benchmark::State& state) { multiply_adds<false>(state); }
void from_cache(benchmark::State& state) { multiply_adds<true>(state); }

}  // namespace HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace {

HWY_EXPORT(in_registers);
HWY_EXPORT(from_cache);
void limit_of_multiply_adds(benchmark::State& state) { HWY_DYNAMIC_DISPATCH(in_registers)(state); }
void limit_of_loads(benchmark::State& state) { HWY_DYNAMIC_DISPATCH(from_cache)(state); }
BENCHMARK(limit_of_multiply_adds);
BENCHMARK(limit_of_loads);

}  // namespace
#endif
