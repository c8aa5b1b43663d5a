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
  Index pitch;

  template <bool AtBorder>
  HWY_INLINE void at(Index column) const {
    __builtin_prefetch(coming + column, 0, 2);
    __builtin_prefetch(gradient + pitch + column, 1);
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

/// Roots and divisions come in sweeps of their own, so that the sums need not wait for them.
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

/// From the roots n of z and m of y: 1 / (n + 1), 1 / m and 1 / (n + m), by one division.
HWY_INLINE void invert_roots(Index size, float* of_trial, float* of_point, float* of_both) {
  for (Index column = 0; column < size; column += kStep) {
    const V n = load(of_trial + column), m = load(of_point + column), after = hn::Add(n, all(1)),
            together = hn::Add(n, m), others = hn::Mul(after, m),
            inverse = hn::Div(all(1), hn::Mul(others, together)), both = hn::Mul(inverse, together);
    store(hn::Mul(both, m), of_trial + column);
    store(hn::Mul(both, after), of_point + column);
    store(hn::Mul(inverse, others), of_both + column);
  }
}

struct Compare {
  HyperbolicTerms terms;
  Index size;
  Cross trial, point;
  const float *over_trial, *over_point, *over_both;
  V first_terms = all(0), other_terms = all(0), squares = all(0), distances = all(0);

  template <bool AtBorder>
  HWY_INLINE void at(Index column) {
    // Only the slice above is not in the cache yet, and its next row arrives during this longest sweep.
    __builtin_prefetch(trial.above + size + column);
    __builtin_prefetch(point.above + size + column);
    const auto inside = hn::FirstN(kTag, AtBorder ? std::min(kStep, size - column) : kStep);
    const auto add = [&](V& sum, V term)
                         HWY_ATTR { sum = hn::Add(sum, AtBorder ? hn::IfThenElseZero(inside, term) : term); };
    const V z_share = all(terms.z_share), bending = all(terms.bending), bound = all(terms.bound);
    const Differences z = differences<AtBorder>(trial, column, size);
    const V squared = z.product(z, z_share), laplacian = z.laplacian(z_share),
            negative = hn::Min(z.value, all(0));
    add(first_terms, hn::Mul(load(over_trial + column), squared));
    add(other_terms,
        hn::MulAdd(hn::Mul(bending, laplacian), laplacian, hn::Mul(hn::Mul(bound, negative), negative)));
    add(squares, squared);
    const Differences y = differences<AtBorder>(point, column, size);
    const Differences apart{.right = hn::Sub(z.right, y.right),
                            .down = hn::Sub(z.down, y.down),
                            .above = hn::Sub(z.above, y.above)};
    const V moved = apart.product(apart, z_share),
            along = hn::Mul(hn::MulAdd(all(2), apart.product(y, z_share), moved), load(over_both + column)),
            excess = hn::NegMulAdd(hn::Mul(along, along), all(terms.inverse_edge_squared), moved);
    const V bent = hn::Sub(laplacian, y.laplacian(z_share)), was_negative = hn::Min(y.value, all(0)),
            rise = hn::Sub(negative, was_negative);
    const V crossing =
        hn::NegMulAdd(hn::Add(was_negative, was_negative), hn::Sub(z.value, negative), hn::Mul(rise, rise));
    add(distances, hn::MulAdd(hn::Mul(all(terms.strength), load(over_point + column)), excess,
                              hn::MulAdd(hn::Mul(bending, bent), bent, hn::Mul(bound, crossing))));
  }

  HWY_INLINE HyperbolicSums of_row() {
    along_row(*this);
    return {static_cast<double>(terms.strength) * total(first_terms), total(other_terms) / 2, total(squares),
            total(distances) / 2};
  }
};

/// The sums at z alone.
struct Evaluate {
  HyperbolicTerms terms;
  Index size;
  Cross trial;
  const float* coming;  ///< the next row of the slice above
  V first_terms = all(0), bends = all(0), negatives = all(0), squares = all(0);

  template <bool AtBorder>
  HWY_INLINE void at(Index column) {
    __builtin_prefetch(coming + column, 0, 2);
    const auto own = [&](V term) HWY_ATTR {
      return AtBorder ? hn::IfThenElseZero(hn::FirstN(kTag, std::min(kStep, size - column)), term) : term;
    };
    const Differences z = differences<AtBorder>(trial, column, size);
    const V squared = own(z.product(z, all(terms.z_share))), laplacian = own(z.laplacian(all(terms.z_share))),
            negative = own(hn::Min(z.value, all(0)));
    first_terms = hn::Add(first_terms, hn::Div(squared, hn::Add(root_of(terms, squared), all(1))));
    bends = hn::MulAdd(laplacian, laplacian, bends);
    negatives = hn::MulAdd(negative, negative, negatives);
    squares = hn::Add(squares, squared);
  }

  HWY_INLINE HyperbolicSums of_row() {
    along_row(*this);
    return {double{terms.strength} * total(first_terms),
            (double{terms.bending} * total(bends) + double{terms.bound} * total(negatives)) / 2,
            total(squares)};
  }
};

/// The columns of a band that are near enough to the support to count.
Range columns_of(const HyperbolicTerms& terms, Range rows, Index size) {
  constexpr double kStencil = 4;
  const double middle = (size - 1) / 2.0,
               nearest = std::clamp<double>(middle, rows.begin, rows.end - 1) - middle,
               reach = std::sqrt(std::max(0.0, square(terms.support + kStencil) - square(nearest)));
  const Index first = floor_index(std::max(0.0, middle - reach)) / 16 * 16;
  return {first, size - first};
}

Cross cross_at(Index row, Index size, Index pitch, const float* below, const float* here,
               const float* above) {
  return {here, row > 0 ? here - pitch : here, row + 1 < size ? here + pitch : here, below, above};
}

/// `slices` are the one below, the row's own and the one above.
Cross image_cross(const float* const* slices, Index row, Index size, Index column) {
  const Index first = row * size + column;
  return cross_at(row, size, size, slices[0] + first, slices[1] + first, slices[2] + first);
}

}  // namespace

void add_band_gradients(const HyperbolicTerms& terms, const Each<HyperbolicGradient>& batch, Range rows,
                        Index size) {
  const Range weighed{std::max<Index>(0, rows.begin - 1), std::min(size, rows.end + 1)},
      columns = columns_of(terms, rows, size);
  const Index slices = std::ssize(batch), pitch = round_up(columns.size(), 16);
  float* scratch = thread_scratch(6 * weighed.size() * pitch);
  const auto kept = [&](Index field, Index slice, Index row) {
    return scratch + ((3 * field + slice % 3) * weighed.size() + row - weighed.begin) * pitch;
  };
  for (Index front = 0; front <= slices; ++front) {
    for (Index row = weighed.begin; row < weighed.end && front < slices; ++row) {
      const Weigh weigh{terms, columns.size(), image_cross(&batch[front].around[1], row, size, columns.begin),
                        kept(0, front, row), kept(1, front, row)};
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
                            columns.size(),
                            image_cross(&around[1], row, size, columns.begin),
                            field(0),
                            field(1),
                            batch[slice].total + row * size + columns.begin,
                            batch[std::min(front, slices - 1)].around[4] + row * size + columns.begin,
                            size};
      along_row(add);
    }
  }
}

HyperbolicSums compare_band(const HyperbolicTerms& terms, const HyperbolicPair& pair, Range rows,
                            Index size) {
  const Index pitch = round_up(size, 16) + 16;
  float *n = thread_scratch(3 * pitch), *m = n + pitch, *both = m + pitch;
  HyperbolicSums sums;
  if (pair.y == pair.z) {
    const Range columns = columns_of(terms, rows, size);
    for (Index row = rows.begin; row < rows.end; ++row) {
      const Cross z = image_cross(pair.z.data(), row, size, columns.begin);
      sums = sums + Evaluate{terms, columns.size(), z, z.above + size}.of_row();
    }
    return sums;
  }
  for (Index row = rows.begin; row < rows.end; ++row) {
    const Cross z = image_cross(pair.z.data(), row, size, 0), y = image_cross(pair.y.data(), row, size, 0);
    const TakeRoots of_trial{terms, size, z, n}, of_point{terms, size, y, m};
    along_row(of_trial);
    along_row(of_point);
    invert_roots(size, n, m, both);
    sums = sums + Compare{terms, size, z, y, n, m, both}.of_row();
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
