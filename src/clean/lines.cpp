#include "clean/lines.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "clean/lines.cpp"
#include <hwy/foreach_target.h>

#include "cpu/simd-inl.hpp"

// Highway's mathematics must follow its core.
#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace proxtomo::cpu::HWY_NAMESPACE {
namespace {

HWY_INLINE V load_first(const float* from, Index count) {
  if (count >= kStep) return load(from);
  HWY_ALIGN_MAX std::array<float, kStep> lanes;
  // The spare lanes repeat one, so that they change no minimum.
  std::fill(std::copy_n(from, count, lanes.begin()), lanes.end(), from[0]);
  return load(lanes.data());
}

}  // namespace

float take_logarithms(CountsLine line, float photons, float share) {
  constexpr float kHuge = 1e30F;
  V least = all(kHuge);
  for (Index i = 0; i < line.columns; i += kStep) {
    const Index left = line.columns - i;
    const V counts = hn::Mul(all(photons), load_first(line.counts + i, left)),
            blank = hn::Mul(all(photons), load_first(line.blank + i, left));
    const V signal = hn::Sub(counts, load_first(line.dark + i, left)), ratio = hn::Div(blank, signal);
    const auto is_sound =
        hn::And(hn::And(hn::Gt(ratio, all(1 / kHuge)), hn::Lt(ratio, all(kHuge))), hn::Gt(blank, all(0)));
    store_first(counts, left, line.counts + i);
    store_first(blank, left, line.blank + i);
    store_first(hn::IfThenElse(is_sound, hn::Log(kTag, ratio), all(std::numeric_limits<float>::quiet_NaN())),
                left, line.attenuation + i);
    least = hn::Min(least, hn::IfThenElse(is_sound, hn::NegMulAdd(all(share), blank, signal),
                                          all(-std::numeric_limits<float>::infinity())));
  }
  return hn::GetLane(hn::MinOfLanes(kTag, least));
}

Index count_masked(std::span<const float> values) {
  Index count = 0, i = 0;
  for (; i + kStep <= std::ssize(values); i += kStep) {
    const V some = load(&values[i]);
    count += kStep - static_cast<Index>(hn::CountTrue(kTag, hn::Eq(some, some)));
  }
  return count +
         std::count_if(values.begin() + i, values.end(), [](float value) { return std::isnan(value); });
}

void add_line(std::span<const float> values, double* totals) {
#pragma omp simd
  for (size_t i = 0; i < values.size(); ++i) totals[i] += values[i];
}

}  // namespace proxtomo::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace proxtomo::cpu {
HWY_EXPORT(take_logarithms);
HWY_EXPORT(count_masked);
HWY_EXPORT(add_line);
}  // namespace proxtomo::cpu

namespace proxtomo {
float take_logarithms(const CountsLine& line, float photons, float share) {
  using namespace cpu;
  return HWY_DYNAMIC_DISPATCH(take_logarithms)(line, photons, share);
}
Index count_masked(std::span<const float> values) {
  using namespace cpu;
  return HWY_DYNAMIC_DISPATCH(count_masked)(values);
}
void add_line(std::span<const float> values, double* totals) {
  using namespace cpu;
  HWY_DYNAMIC_DISPATCH(add_line)(values, totals);
}
}  // namespace proxtomo
#endif
