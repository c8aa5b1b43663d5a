// With w = strength / sqrt(1 + u^2 / edge^2) and q = bending l, the gradient is the
// Laplacian of q less the divergence of w (the differences). A thread takes a band of rows up through all
// slices, and keeps w and q only for three of them.
#include "cpu/pieces.hpp"
#include "cpu/priors/priors.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "cpu/priors/hyperbolic.cpp"
#include <hwy/foreach_target.h>

#include "cpu/simd-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace proxtomo::cpu::HWY_NAMESPACE {
namespace {

/// One row of a field and the four rows about it. Past a border the row itself stands in.
struct Cross {
  const float *here, *up, *down, *below, *above;
};

/// A vector of voxels, and the differences to their six neighbours.
struct Differences {
  V value, left, right, up, down, below, above;

  [[nodiscard]] HWY_INLINE V laplacian(V z_share) const {
    return hn::MulAdd(z_share, hn::Add(below, above), hn::Add(hn::Add(left, right), hn::Add(up, down)));
  }
  /// Of the forward differences, so that u^2 is that with itself.
  [[nodiscard]] HWY_INLINE V product(const Differences& other, V z_share) const {
    return hn::MulAdd(hn::Mul(z_share, above), other.above,
                      hn::MulAdd(right, other.right, hn::Mul(down, other.down)));
  }
};

template <bool AtBorder>
HWY_INLINE Differences differences(const Cross& rows, Index column, Index size) {
  const V value = load(rows.here + column);
  V left = hn::Sub(load(rows.here + column - 1), value), right = hn::Sub(load(rows.here + column + 1), value);
  if constexpr (AtBorder) {
    left = hn::IfThenZeroElse(hn::FirstN(kTag, column == 0 ? 1 : 0), left);
    right = hn::IfThenElseZero(hn::FirstN(kTag, std::min(kStep, size - column - 1)), right);
  }
  return {value,
          left,
          right,
          hn::Sub(load(rows.up + column), value),
          hn::Sub(load(rows.down + column), value),
          hn::Sub(load(rows.below + column), value),
          hn::Sub(load(rows.above + column), value)};
}

HWY_INLINE V root_of(const HyperbolicTerms& terms, V squared) {
  return hn::Sqrt(hn::MulAdd(squared, all(terms.inverse_edge_squared), all(1)));
}

/// Calls kernel.at<AtBorder>(column) for each vector of a row.
template <class Kernel>
HWY_INLINE void along_row(Kernel& kernel) {
  kernel.template at<true>(0);
  Index column = kStep;
  for (; column + kStep < kernel.size; column += kStep) kernel.template at<false>(column);
  if (column < kernel.size) kernel.template at<true>(column);
}

struct Weigh {
  HyperbolicTerms terms;
  Index size;
  Cross x;
  float *w, *q;

  template <bool AtBorder>
  HWY_INLINE void at(Index column) const {
    const Differences d = differences<AtBorder>(x, column, size);
    store(hn::Div(all(terms.strength), root_of(terms, d.product(d, all(terms.z_share)))), w + column);
    store(hn::Mul(all(terms.bending), d.laplacian(all(terms.z_share))), q + column);
  }
};

struct AddGradient {
  HyperbolicTerms terms;
  Index size;
  Cross x, w, q;
  float* gradient;
  const float* coming;  ///< a row that the next slice needs

  template <bool AtBorder>
  HWY_INLINE void at(Index column) const {
    __builtin_prefetch(coming + column, 0, 2);
    __builtin_prefetch(gradient + size + column, 1);
    const Differences d = differences<AtBorder>(x, column, size);
    const V z_share = all(terms.z_share);
    V flow = hn::Mul(load(w.here + column), hn::MulAdd(z_share, d.above, hn::Add(d.right, d.down)));
    flow = hn::MulAdd(load(w.up + column), d.up, flow);
    flow = hn::MulAdd(hn::Mul(z_share, load(w.below + column)), d.below, flow);
    V before = load(w.here + column - 1);
    if constexpr (AtBorder) before = hn::IfThenZeroElse(hn::FirstN(kTag, column == 0 ? 1 : 0), before);
    flow = hn::MulAdd(before, d.left, flow);
    const V own = hn::MulAdd(all(terms.bound), hn::Min(d.value, all(0)),
                             hn::Sub(differences<AtBorder>(q, column, size).laplacian(z_share), flow));
    store_first(hn::Add(load(gradient + column), own), AtBorder ? size - column : kStep, gradient + column);
  }
};

struct TakeRoots {
  HyperbolicTerms terms;
  Index size;
  Cross field;
  float* roots;

  template <bool AtBorder>
  HWY_INLINE void at(Index column) const {
    const Differences d = differences<AtBorder>(field, column, size);
    store(root_of(terms, d.product(d, all(terms.z_share))), roots + column);
  }
};

/// Without `HasPoint` y is z, and there is no distance. The roots are taken a row ahead, in the same sweep,
/// so that the sums go on while those are waited for.
template <bool HasPoint>
struct Compare {
  HyperbolicTerms terms;
  Index size;
  Cross trial, point;
  TakeRoots next_trial, next_point;  ///< their `roots` hold those of this row until then
  V first_terms = all(0), other_terms = all(0), squares = all(0), distances = all(0);

  template <bool AtBorder>
  HWY_INLINE void at(Index column) {
    // Only the slice above is not in the cache yet.
    __builtin_prefetch(next_trial.field.above + size + column, 0, 2);
    if constexpr (HasPoint) __builtin_prefetch(next_point.field.above + size + column, 0, 2);
    // From the roots n of z and m of y: 1 / (n + 1), 1 / m and 1 / (n + m), by one division.
    const V n = load(next_trial.roots + column), m = HasPoint ? load(next_point.roots + column) : n,
            after = hn::Add(n, all(1)), together = hn::Add(n, m), others = hn::Mul(after, m),
            inverse = hn::Div(all(1), HasPoint ? hn::Mul(others, together) : after),
            both = hn::Mul(inverse, together);
    next_trial.template at<AtBorder>(column);
    if constexpr (HasPoint) next_point.template at<AtBorder>(column);
    const auto inside = hn::FirstN(kTag, AtBorder ? std::min(kStep, size - column) : kStep);
    const auto add = [&](V& sum, V term)
                         HWY_ATTR { sum = hn::Add(sum, AtBorder ? hn::IfThenElseZero(inside, term) : term); };
    const V z_share = all(terms.z_share), bending = all(terms.bending), bound = all(terms.bound);
    const Differences z = differences<AtBorder>(trial, column, size);
    const V squared = z.product(z, z_share), laplacian = z.laplacian(z_share),
            negative = hn::Min(z.value, all(0));
    add(first_terms, hn::Mul(HasPoint ? hn::Mul(both, m) : inverse, squared));
    add(other_terms,
        hn::MulAdd(hn::Mul(bending, laplacian), laplacian, hn::Mul(hn::Mul(bound, negative), negative)));
    add(squares, squared);
    if constexpr (HasPoint) {
      const Differences y = differences<AtBorder>(point, column, size);
      const Differences apart{.right = hn::Sub(z.right, y.right),
                              .down = hn::Sub(z.down, y.down),
                              .above = hn::Sub(z.above, y.above)};
      const V moved = apart.product(apart, z_share),
              along = hn::Mul(hn::MulAdd(all(2), apart.product(y, z_share), moved), hn::Mul(inverse, others)),
              excess = hn::NegMulAdd(hn::Mul(along, along), all(terms.inverse_edge_squared), moved);
      const V bent = hn::Sub(laplacian, y.laplacian(z_share)), was_negative = hn::Min(y.value, all(0)),
              rise = hn::Sub(negative, was_negative);
      const V crossing =
          hn::NegMulAdd(hn::Add(was_negative, was_negative), hn::Sub(z.value, negative), hn::Mul(rise, rise));
      add(distances, hn::MulAdd(hn::Mul(all(terms.strength), hn::Mul(both, after)), excess,
                                hn::MulAdd(hn::Mul(bending, bent), bent, hn::Mul(bound, crossing))));
    }
  }

  HWY_INLINE HyperbolicSums of_row() {
    along_row(*this);
    return {static_cast<double>(terms.strength) * total(first_terms), total(other_terms) / 2, total(squares),
            total(distances) / 2};
  }
};

Cross cross_at(Index row, Index size, Index pitch, const float* below, const float* here,
               const float* above) {
  return {here, row > 0 ? here - pitch : here, row + 1 < size ? here + pitch : here, below, above};
}

/// `slices` are the one below, the row's own and the one above.
Cross image_cross(const float* const* slices, Index row, Index size) {
  return cross_at(row, size, size, slices[0] + row * size, slices[1] + row * size, slices[2] + row * size);
}

}  // namespace

void add_band_gradients(const HyperbolicTerms& terms, const Each<HyperbolicGradient>& batch, Range rows,
                        Index size) {
  const Range weighed{std::max<Index>(0, rows.begin - 1), std::min(size, rows.end + 1)};
  const Index slices = std::ssize(batch), pitch = round_up(size, 16);
  float* scratch = thread_scratch(6 * weighed.size() * pitch);
  const auto kept = [&](Index field, Index slice, Index row) {
    return scratch + ((3 * field + slice % 3) * weighed.size() + row - weighed.begin) * pitch;
  };
  for (Index front = 0; front <= slices; ++front) {
    for (Index row = weighed.begin; row < weighed.end && front < slices; ++row) {
      const Weigh weigh{terms, size, image_cross(&batch[front].around[1], row, size), kept(0, front, row),
                        kept(1, front, row)};
      along_row(weigh);
    }
    if (front == 0) continue;
    const Index slice = front - 1;
    const auto& around = batch[slice].around;
    const Index below = around[1] == around[2] ? slice : slice - 1,
                above = around[3] == around[2] ? slice : front;
    for (Index row = rows.begin; row < rows.end; ++row) {
      const auto field = [&](Index which) {
        return cross_at(row, size, pitch, kept(which, below, row), kept(which, slice, row),
                        kept(which, above, row));
      };
      const AddGradient add{terms,
                            size,
                            image_cross(&around[1], row, size),
                            field(0),
                            field(1),
                            batch[slice].total + row * size,
                            batch[std::min(front, slices - 1)].around[4] + row * size};
      along_row(add);
    }
  }
}

HyperbolicSums compare_band(const HyperbolicTerms& terms, const HyperbolicPair& pair, Range rows,
                            Index size) {
  const Index pitch = round_up(size, 16) + 16;
  float *n = thread_scratch(2 * pitch), *m = n + pitch;
  const bool has_point = pair.y != pair.z;
  const auto roots_in = [&](const std::array<const float*, 3>& slices, Index row, float* roots) {
    return TakeRoots{terms, size, image_cross(slices.data(), std::min(row, rows.end - 1), size), roots};
  };
  TakeRoots z = roots_in(pair.z, rows.begin, n), y = roots_in(pair.y, rows.begin, m);
  along_row(z);
  if (has_point) along_row(y);
  HyperbolicSums sums;
  for (Index row = rows.begin; row < rows.end; ++row) {
    const Cross trial = z.field, point = y.field;
    z = roots_in(pair.z, row + 1, n);
    y = roots_in(pair.y, row + 1, m);
    sums = sums + (has_point ? Compare<true>{terms, size, trial, point, z, y}.of_row()
                             : Compare<false>{terms, size, trial, point, z, y}.of_row());
  }
  return sums;
}

}  // namespace proxtomo::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace proxtomo::cpu {
namespace {

HWY_EXPORT(add_band_gradients);
HWY_EXPORT(compare_band);

constexpr Index kBandRows = 16;
Range band_rows(Index band, Index size) { return {band * kBandRows, std::min(size, (band + 1) * kBandRows)}; }

}  // namespace

void HyperbolicOnCpu::add_gradients(const HyperbolicTerms& terms, const Each<HyperbolicGradient>& batch) {
  parallel_for(threads_, ceil_div(size_, kBandRows), [&](Index band) {
    HWY_DYNAMIC_DISPATCH(add_band_gradients)(terms, batch, band_rows(band, size_), size_);
  });
}

std::vector<HyperbolicSums> HyperbolicOnCpu::compare(const HyperbolicTerms& terms,
                                                     const Each<HyperbolicPair>& batch) {
  const Index bands = ceil_div(size_, kBandRows);
  std::vector<HyperbolicSums> parts(batch.size() * bands);
  parallel_for(threads_, bands, [&](Index band) {
    for (size_t i = 0; i < batch.size(); ++i)
      parts[i * bands + band] =
          HWY_DYNAMIC_DISPATCH(compare_band)(terms, batch[i], band_rows(band, size_), size_);
  });
  return totals_of(parts, std::ssize(batch));
}
}  // namespace proxtomo::cpu
#endif
