#include "cpu/kernels.hpp"
#include "cpu/pieces.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "cpu/data_kernels.cpp"
#include <hwy/foreach_target.h>

#include "cpu/simd-inl.hpp"

// Highway's mathematics must follow its core.
#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace proxtomo::cpu::HWY_NAMESPACE {
namespace {

constexpr float kShortStep = 0.02F;

/// exp(-b), held inside the range of float, as 2^n exp(r) with |r| <= log(2) / 2. Highway's Exp must also
/// serve for results that underflow, and takes twice as long.
HWY_INLINE V transmission(V b) {
  // Adding this leaves a number's nearest integer in the low bits.
  constexpr float kRounder = 0x1.8p23F, kLogTwoHigh = 0.693359375F, kLogTwoLow = -2.12194440e-4F;
  const V held = hn::Min(hn::Max(b, all(-kLargestExponent)), all(kLargestExponent));
  const V shifted = hn::NegMulAdd(held, all(std::numbers::log2e_v<float>), all(kRounder)),
          n = hn::Sub(shifted, all(kRounder));
  const V r = hn::NegMulAdd(n, all(kLogTwoLow), hn::NegMulSub(n, all(kLogTwoHigh), held)), r2 = hn::Mul(r, r);
  const auto pair = [&](float constant, float slope) { return hn::MulAdd(r, all(slope), all(constant)); };
  const V series = hn::MulAdd(hn::MulAdd(pair(1.0F / 720, 1.0F / 5040), r2, pair(1.0F / 24, 1.0F / 120)), r2,
                              pair(0.5F, 1.0F / 6));
  const hn::RebindToSigned<decltype(kTag)> bits;
  return hn::BitCast(kTag, hn::Add(hn::BitCast(bits, hn::Add(hn::MulAdd(series, r2, r), all(1))),
                                   hn::ShiftLeft<23>(hn::BitCast(bits, shifted))));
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
  // The even and the odd terms make two short chains.
  const V squared = hn::Mul(q, q);
  V even = all(1.0F / 10), odd = all(-1.0F / 9);
  for (const float term : {1.0F / 8, 1.0F / 6, 1.0F / 4, 0.5F}) even = hn::MulAdd(even, squared, all(term));
  for (const float term : {-1.0F / 7, -1.0F / 5, -1.0F / 3}) odd = hn::MulAdd(odd, squared, all(term));
  const V series = hn::Mul(hn::MulAdd(odd, q, even), squared);
  const auto small = hn::Lt(hn::Abs(q), all(kSeriesLimit));
  if (hn::AllTrue(kTag, small)) return series;
  return hn::IfThenElse(small, series, hn::Sub(q, hn::Log(kTag, hn::Max(ratio, all(kLeastRatio)))));
}

HWY_INLINE V beam_at(const DataTerm& data, Index i, const float* projection) {
  return hn::Mul(load(data.scale + i), transmission(load(projection + i)));
}

/// One Poisson ray at the projection b0: beam = blank exp(-b0), mean = beam + dark.
struct Expansion {
  V counts, share, slope;  // share = beam / mean; slope = beam (1 - counts / mean) = -h'(b0)
};

HWY_INLINE Expansion expand(const DataTerm& data, Index i, V beam) {
  const V counts = load(data.measured + i);
  const V mean = hn::Max(hn::Add(beam, load(data.dark + i)), all(kLeastRatio));
  const V share = hn::Div(beam, mean);
  return {counts, share, hn::Mul(share, hn::Sub(mean, counts))};
}

/// D(b0 + d, b0) = slope (expm1(-d) + d) + counts (q - log1p(q)), q = beam expm1(-d) / mean.
HWY_INLINE V poisson_distance(const Expansion& at, V d) {
  // Nearly every step is this short, and then three terms of each series are enough.
  if (hn::AllTrue(kTag, hn::Lt(hn::Abs(d), all(kShortStep)))) {
    const V excess =
        hn::Mul(hn::Mul(d, d), hn::MulAdd(hn::MulAdd(all(1.0F / 24), d, all(-1.0F / 6)), d, all(0.5F)));
    const V q = hn::Mul(at.share, hn::Sub(excess, d));
    const V series = hn::MulAdd(hn::MulAdd(all(0.25F), q, all(-1.0F / 3)), q, all(0.5F));
    return hn::MulAdd(at.slope, excess, hn::Mul(hn::Mul(at.counts, series), hn::Mul(q, q)));
  }
  const V excess = exp_excess(d);
  const V q = hn::Mul(at.share, hn::Sub(excess, d));
  return hn::MulAdd(at.slope, excess, hn::Mul(at.counts, log_deficit(q, hn::Add(q, all(1)))));
}

/// h(b) = counts (u - log1p(u)), u = mean / counts - 1.
HWY_INLINE V poisson_value(const DataTerm& data, Index i, V beam) {
  const V counts = load(data.measured + i), inverse = hn::Div(all(1), counts);
  const V mean = hn::Add(beam, load(data.dark + i));
  return hn::Mul(counts, log_deficit(hn::Mul(hn::Sub(mean, counts), inverse), hn::Mul(mean, inverse)));
}

HWY_INLINE V only_first(V values, Index count) {
  return count >= kStep ? values : hn::IfThenElseZero(hn::FirstN(kTag, count), values);
}

HWY_INLINE void add_first(V terms, Index count, V& sums) { sums = hn::Add(sums, only_first(terms, count)); }

HWY_INLINE V weighted_square(V weight, V value) { return hn::Mul(weight, hn::Mul(value, value)); }

}  // namespace

// An exponential, a division and a series in a row would keep the core waiting. In short loops over a piece
// that stays in cache, many rays are under way at once.
void derivative(Range piece, DataTerm data, const float* projection, float* out) {
  if (data.model != Model::poisson) {
    for (Index i = piece.begin; i < piece.end; i += kStep) {
      const V weight = load(data.scale + i);
      store(hn::Mul(hn::Add(weight, weight), hn::Sub(load(projection + i), load(data.measured + i))),
            out + i);
    }
    return;
  }
  for (Index i = piece.begin; i < piece.end; i += kStep) {
    for (const float* next : {data.measured, data.dark}) __builtin_prefetch(next + i);
    store(beam_at(data, i, projection), out + i);
  }
  for (Index i = piece.begin; i < piece.end; i += kStep)
    store(hn::Neg(expand(data, i, load(out + i)).slope), out + i);
}

double view_value(Index columns, DataTerm data, const float* projection, float* beams) {
  V values = all(0);
  if (data.model != Model::poisson) {
    for (Index i = 0; i < columns; i += kStep)
      add_first(weighted_square(load(data.scale + i), hn::Sub(load(projection + i), load(data.measured + i))),
                columns - i, values);
    return total(values);
  }
  for (Index i = 0; i < columns; i += kStep) {
    for (const float* next : {data.measured, data.dark}) __builtin_prefetch(next + i);
    store(beam_at(data, i, projection), beams + i);
  }
  for (Index i = 0; i < columns; i += kStep) {
    for (const float* next : {projection, data.scale}) __builtin_prefetch(next + columns + i, 0, 2);
    add_first(poisson_value(data, i, load(beams + i)), columns - i, values);
  }
  return total(values);
}

double view_derivative(Index columns, DataTerm data, const float* projection, float* out) {
  const double value = view_value(columns, data, projection, out);
  if (data.model != Model::poisson) derivative({0, columns}, data, projection, out);
  for (Index i = 0; i < columns && data.model == Model::poisson; i += kStep)
    store(hn::Neg(expand(data, i, load(out + i)).slope), out + i);
  return value;
}

RaySums ray_sums(Range piece, DataTerm data, const float* rz, const float* ry, const float* rx) {
  V values = all(0), trials = all(0), currents = all(0);
  if (data.model != Model::poisson) {
    for (Index i = piece.begin; i < piece.end; i += kStep) {
      const V weight = load(data.scale + i), z = load(rz + i), y = load(ry + i);
      add_first(weighted_square(weight, hn::Sub(z, load(data.measured + i))), piece.end - i, values);
      add_first(weighted_square(weight, hn::Sub(z, y)), piece.end - i, trials);
      add_first(weighted_square(weight, hn::Sub(load(rx + i), y)), piece.end - i, currents);
    }
    return {total(values), total(trials), total(currents)};
  }
  HWY_ALIGN_MAX std::array<float, kPiece> at_z, at_y, shares;
  for (Index i = piece.begin, k = 0; i < piece.end; i += kStep, k += kStep) {
    for (const float* next : {data.measured, data.dark, rx}) __builtin_prefetch(next + i, 0, 2);
    store(beam_at(data, i, rz), &at_z[k]);
    store(beam_at(data, i, ry), &at_y[k]);
  }
  for (Index i = piece.begin, k = 0; i < piece.end; i += kStep, k += kStep) {
    add_first(poisson_value(data, i, load(&at_z[k])), piece.end - i, values);
    const Expansion at = expand(data, i, load(&at_y[k]));
    store(at.share, &shares[k]);
    store(at.slope, &at_y[k]);
  }
  for (Index i = piece.begin, k = 0; i < piece.end; i += kStep, k += kStep) {
    for (const float* next : {rz, ry, data.scale}) __builtin_prefetch(next + i + kPiece, 0, 2);
    const Expansion at{load(data.measured + i), load(&shares[k]), load(&at_y[k])};
    // What lies past the end must not choose the series.
    const auto from_y = [&](const float* other) HWY_ATTR {
      return only_first(hn::Sub(load(other + i), load(ry + i)), piece.end - i);
    };
    add_first(poisson_distance(at, from_y(rz)), piece.end - i, trials);
    add_first(poisson_distance(at, from_y(rx)), piece.end - i, currents);
  }
  return {total(values), total(trials), total(currents)};
}

}  // namespace proxtomo::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace proxtomo::cpu {
HWY_EXPORT(derivative);
HWY_EXPORT(ray_sums);
HWY_EXPORT(view_value);
HWY_EXPORT(view_derivative);

void derivative(Range share, const DataTerm& data, const float* projection, float* out) {
  HWY_DYNAMIC_DISPATCH(derivative)(share, data, projection, out);
}
double view_value(Index columns, const DataTerm& data, const float* projection, float* spare) {
  return HWY_DYNAMIC_DISPATCH(view_value)(columns, data, projection, spare);
}
double view_derivative(Index columns, const DataTerm& data, const float* projection, float* out) {
  return HWY_DYNAMIC_DISPATCH(view_derivative)(columns, data, projection, out);
}
RaySums ray_sums(Range share, const DataTerm& data, const float* rz, const float* ry, const float* rx) {
  return HWY_DYNAMIC_DISPATCH(ray_sums)(share, data, rz, ry, rx);
}
}  // namespace proxtomo::cpu
#endif
