#include "clean/lines.hpp"

#include "clean/row.hpp"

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
  // Nearly every line has none, and then its sum is a number too.
  V even = all(0), odd = all(0);
  for (; i + 2 * kStep <= std::ssize(values); i += 2 * kStep) {
    even = hn::Add(even, load(&values[i]));
    odd = hn::Add(odd, load(&values[i + kStep]));
  }
  if (std::isnan(total(hn::Add(even, odd)))) i = 0;
  for (; i + kStep <= std::ssize(values); i += kStep) {
    const V some = load(&values[i]);
    count += kStep - static_cast<Index>(hn::CountTrue(kTag, hn::Eq(some, some)));
  }
  return count +
         std::count_if(values.begin() + i, values.end(), [](float value) { return std::isnan(value); });
}

void find_low_rays(ViewsAbout views, float depth, int enough, std::vector<Index>& found) {
  const V sign = all(views.sign);
  const auto look_at = [&](Index first, Index count, Index left, Index right) HWY_ATTR {
    const V level = hn::MulAdd(sign, load_first(views.here + first, count), all(depth));
    V lower = all(0);
    for (const float* other :
         {views.here + left, views.here + right, views.before + first, views.after + first})
      lower =
          hn::Add(lower, hn::IfThenElseZero(hn::Le(hn::Mul(sign, load_first(other, count)), level), all(1)));
    const auto is_low =
        hn::And(hn::Le(lower, all(static_cast<float>(4 - enough))), hn::Lt(level, all(kLargestValue)));
    if (hn::AllFalse(kTag, is_low)) return;
    HWY_ALIGN_MAX std::array<float, kStep> marks;
    store(hn::IfThenElseZero(is_low, all(1)), marks.data());
    for (Index i = 0; i < std::min(count, kStep); ++i) {
      if (marks[i] != 0) found.push_back(first + i);
    }
  };
  const Index reach = views.reach, end = views.columns - reach;
  Index c = 0;
  for (; c < reach; c += kStep) look_at(c, reach - c, c + reach, c + reach);
  for (c = reach; c + kStep <= end; c += kStep) look_at(c, kStep, c - reach, c + reach);
  if (c < end) look_at(c, end - c, c - reach, c + reach);
  for (c = end; c < views.columns; c += kStep) look_at(c, views.columns - c, c - reach, c - reach);
}

void add_unrest(std::span<const float> now, const float* then, float* changes, float* edges) {
  for (Index c = 1, end = std::ssize(now) - 1; c < end; c += kStep) {
    const auto at = [&](const float* values, Index offset)
                        HWY_ATTR { return load_first(values + c + offset, end - c); };
    const V left = at(now.data(), -1), right = at(now.data(), 1),
            middle = hn::Sub(at(now.data(), 0), at(then, 0)),
            change = hn::Abs(hn::Sub(
                hn::Add(hn::Sub(hn::Sub(left, at(then, -1)), hn::Add(middle, middle)), right), at(then, 1)));
    const auto is_known = hn::Lt(change, all(kLargestValue));
    store_first(hn::Add(at(changes, 0), hn::IfThenElseZero(is_known, change)), end - c, changes + c);
    store_first(hn::Add(at(edges, 0), hn::IfThenElseZero(is_known, hn::Abs(hn::Sub(right, left)))), end - c,
                edges + c);
  }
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
HWY_EXPORT(find_low_rays);
HWY_EXPORT(add_unrest);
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
void find_low_rays(const ViewsAbout& views, float depth, int enough, std::vector<Index>& found) {
  using namespace cpu;
  HWY_DYNAMIC_DISPATCH(find_low_rays)(views, depth, enough, found);
}
void add_unrest(std::span<const float> now, const float* then, float* changes, float* edges) {
  using namespace cpu;
  HWY_DYNAMIC_DISPATCH(add_unrest)(now, then, changes, edges);
}
void add_line(std::span<const float> values, double* totals) {
  using namespace cpu;
  HWY_DYNAMIC_DISPATCH(add_line)(values, totals);
}
}  // namespace proxtomo
#endif
