#include "cpu/kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "cpu/data_kernels.cpp"
#include <hwy/foreach_target.h>

#include "cpu/simd-inl.hpp"

// Highway's mathematics must follow its core.
#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace proxtomo::cpu::HWY_NAMESPACE {
namespace {

/// exp(-b), held inside the range of float.
HWY_INLINE V transmission(V b) {
  return hn::Exp(kTag, hn::Neg(hn::Min(hn::Max(b, all(-kLargestExponent)), all(kLargestExponent))));
}

/// exp(-d) - 1 + d; by its series near zero, where the terms cancel.
HWY_INLINE V exp_excess(V d) {
  V series = all(1.0F / 720);
  for (const float term : {-1.0F / 120, 1.0F / 24, -1.0F / 6, 0.5F})
    series = hn::MulAdd(series, d, all(term));
  series = hn::Mul(series, hn::Mul(d, d));
  const auto small = hn::Lt(hn::Abs(d), all(kSeriesLimit));
  if (hn::AllTrue(kTag, small)) return series;
  return hn::IfThenElse(small, series, hn::Add(hn::Sub(transmission(d), all(1)), d));
}

/// q - log(ratio), where ratio = 1 + q; by its series near zero.
HWY_INLINE V log_deficit(V q, V ratio) {
  V series = all(1.0F / 10);
  for (const float term : {-1.0F / 9, 1.0F / 8, -1.0F / 7, 1.0F / 6, -1.0F / 5, 1.0F / 4, -1.0F / 3, 0.5F}) {
    series = hn::MulAdd(series, q, all(term));
  }
  series = hn::Mul(series, hn::Mul(q, q));
  const auto small = hn::Lt(hn::Abs(q), all(kSeriesLimit));
  if (hn::AllTrue(kTag, small)) return series;
  return hn::IfThenElse(small, series, hn::Sub(q, hn::Log(kTag, hn::Max(ratio, all(kLeastRatio)))));
}

/// One Poisson ray at the projection b0: beam = blank exp(-b0), mean = beam + dark.
struct Expansion {
  V counts, beam, inverse_mean, slope;  // slope = beam (1 - counts / mean) = -h'(b0)
};

HWY_INLINE Expansion expand(const DataTerm& data, Index i, V b0) {
  const V counts = hn::Load(kTag, data.measured + i);
  const V beam = hn::Mul(hn::Load(kTag, data.scale + i), transmission(b0));
  const V mean = hn::Max(hn::Add(beam, hn::Load(kTag, data.dark + i)), all(kLeastRatio));
  const V inverse = hn::Div(all(1), mean);
  return {counts, beam, inverse, hn::Mul(hn::Mul(beam, inverse), hn::Sub(mean, counts))};
}

/// D(b0 + d, b0) = slope (expm1(-d) + d) + counts (q - log1p(q)), q = beam expm1(-d) / mean.
HWY_INLINE V poisson_distance(const Expansion& at, V d) {
  const V excess = exp_excess(d);
  const V q = hn::Mul(hn::Mul(at.beam, at.inverse_mean), hn::Sub(excess, d));
  return hn::MulAdd(at.slope, excess, hn::Mul(at.counts, log_deficit(q, hn::Add(q, all(1)))));
}

/// h(b) = counts (u - log1p(u)), u = mean / counts - 1.
HWY_INLINE V poisson_value(const DataTerm& data, Index i, V b) {
  const V counts = hn::Load(kTag, data.measured + i), inverse = hn::Div(all(1), counts);
  const V mean = hn::MulAdd(hn::Load(kTag, data.scale + i), transmission(b), hn::Load(kTag, data.dark + i));
  return hn::Mul(counts, log_deficit(hn::Mul(hn::Sub(mean, counts), inverse), hn::Mul(mean, inverse)));
}

HWY_INLINE V weighted_square(V weight, V value) { return hn::Mul(weight, hn::Mul(value, value)); }

}  // namespace

void derivative(Range share, DataTerm data, const float* projection, float* out) {
  for (Index i = share.begin; i < share.end; i += kStep) {
    const V b = hn::Load(kTag, projection + i);
    if (data.model == Model::poisson) {
      hn::Store(hn::Neg(expand(data, i, b).slope), kTag, out + i);
    } else {
      const V weight = hn::Load(kTag, data.scale + i);
      hn::Store(hn::Mul(hn::Add(weight, weight), hn::Sub(b, hn::Load(kTag, data.measured + i))), kTag,
                out + i);
    }
  }
}

RaySums ray_sums(Range share, DataTerm data, const float* rz, const float* ry, const float* rx) {
  V values = all(0), trials = all(0), currents = all(0);
  for (Index i = share.begin; i < share.end; i += kStep) {
    const V z = hn::Load(kTag, rz + i), y = hn::Load(kTag, ry + i), x = hn::Load(kTag, rx + i);
    V value, trial, current;
    if (data.model == Model::poisson) {
      const Expansion at = expand(data, i, y);
      value = poisson_value(data, i, z);
      trial = poisson_distance(at, hn::Sub(z, y));
      current = poisson_distance(at, hn::Sub(x, y));
    } else {
      const V weight = hn::Load(kTag, data.scale + i);
      value = weighted_square(weight, hn::Sub(z, hn::Load(kTag, data.measured + i)));
      trial = weighted_square(weight, hn::Sub(z, y));
      current = weighted_square(weight, hn::Sub(x, y));
    }
    const auto inside = hn::FirstN(kTag, std::min(kStep, share.end - i));
    values = hn::Add(values, hn::IfThenElseZero(inside, value));
    trials = hn::Add(trials, hn::IfThenElseZero(inside, trial));
    currents = hn::Add(currents, hn::IfThenElseZero(inside, current));
  }
  return {total(values), total(trials), total(currents)};
}

}  // namespace proxtomo::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace proxtomo::cpu {
HWY_EXPORT(derivative);
HWY_EXPORT(ray_sums);

void derivative(Range share, const DataTerm& data, const float* projection, float* out) {
  HWY_DYNAMIC_DISPATCH(derivative)(share, data, projection, out);
}
RaySums ray_sums(Range share, const DataTerm& data, const float* rz, const float* ry, const float* rx) {
  return HWY_DYNAMIC_DISPATCH(ray_sums)(share, data, rz, ry, rx);
}
}  // namespace proxtomo::cpu
#endif
