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

  template <bool AtBorder>
  HWY_INLINE void at(Index column) const {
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

/// The roots come in a sweep of their own, so that the divisions after them need not wait.
struct TakeRoots {
  HyperbolicTerms terms;
  Index size;
  Cross trial, point;
  float *n, *m;

  template <bool AtBorder>
  HWY_INLINE void at(Index column) const {
    const Differences z = differences<AtBorder>(trial, column, size),
                      y = differences<AtBorder>(point, column, size);
    store(root_of(terms, z.product(z, all(terms.z_share))), n + column);
    store(root_of(terms, y.product(y, all(terms.z_share))), m + column);
  }
};

struct Compare {
  HyperbolicTerms terms;
  Index size;
  Cross trial, point;
  const float *trial_roots, *point_roots;
  V first_terms = all(0), other_terms = all(0), squares = all(0), distances = all(0);

  template <bool AtBorder>
  HWY_INLINE void at(Index column) {
    const Differences z = differences<AtBorder>(trial, column, size),
                      y = differences<AtBorder>(point, column, size);
    const V z_share = all(terms.z_share), bending = all(terms.bending), bound = all(terms.bound);
    const Differences apart{.right = hn::Sub(z.right, y.right),
                            .down = hn::Sub(z.down, y.down),
                            .above = hn::Sub(z.above, y.above)};
    const V squared = z.product(z, z_share), n = load(trial_roots + column), m = load(point_roots + column);
    // One division serves for 1 / (n + m), 1 / (n + 1) and 1 / m.
    const V after = hn::Add(n, all(1)), together = hn::Add(n, m), others = hn::Mul(after, m),
            inverse = hn::Div(all(1), hn::Mul(others, together)),
            both = hn::Mul(hn::Mul(inverse, together), all(terms.strength));
    const V along =
        hn::Mul(hn::Add(apart.product(z, z_share), apart.product(y, z_share)), hn::Mul(inverse, others));
    const V excess =
        hn::NegMulAdd(hn::Mul(along, along), all(terms.inverse_edge_squared), apart.product(apart, z_share));
    const V laplacian = z.laplacian(z_share), bent = hn::Sub(laplacian, y.laplacian(z_share));
    const V negative = hn::Min(z.value, all(0)), was_negative = hn::Min(y.value, all(0)),
            rise = hn::Sub(negative, was_negative);
    const V crossing =
        hn::NegMulAdd(hn::Add(was_negative, was_negative), hn::Sub(z.value, negative), hn::Mul(rise, rise));
    const auto inside = hn::FirstN(kTag, AtBorder ? std::min(kStep, size - column) : kStep);
    add<AtBorder>(first_terms, inside, hn::Mul(hn::Mul(both, m), squared));
    add<AtBorder>(
        other_terms, inside,
        hn::MulAdd(hn::Mul(bending, laplacian), laplacian, hn::Mul(hn::Mul(bound, negative), negative)));
    add<AtBorder>(squares, inside, squared);
    add<AtBorder>(distances, inside,
                  hn::MulAdd(hn::Mul(both, after), excess,
                             hn::MulAdd(hn::Mul(bending, bent), bent, hn::Mul(bound, crossing))));
  }

  template <bool AtBorder, class Mask>
  static HWY_INLINE void add(V& sum, Mask inside, V term) {
    sum = hn::Add(sum, AtBorder ? hn::IfThenElseZero(inside, term) : term);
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

/// `scratch` holds six bands of two more rows.
void add_band_gradients(const HyperbolicTerms& terms, const Each<HyperbolicGradient>& batch, Range rows,
                        Index size, float* scratch) {
  const Range weighed{std::max<Index>(0, rows.begin - 1), std::min(size, rows.end + 1)};
  const Index slices = std::ssize(batch), pitch = round_up(size, 16);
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
      const AddGradient add{terms,    size,     image_cross(&around[1], row, size),
                            field(0), field(1), batch[slice].total + row * size};
      along_row(add);
    }
  }
}

HyperbolicSums compare_band(const HyperbolicTerms& terms, const HyperbolicPair& pair, Range rows,
                            Index size) {
  thread_local std::vector<float> roots;
  roots.resize(2 * round_up(size, 16));
  float *n = roots.data(), *m = n + round_up(size, 16);
  HyperbolicSums sums;
  for (Index row = rows.begin; row < rows.end; ++row) {
    const TakeRoots take{
        terms, size, image_cross(pair.z.data(), row, size), image_cross(pair.y.data(), row, size), n, m};
    along_row(take);
    Compare row_sums{terms, size, take.trial, take.point, n, m};
    along_row(row_sums);
    sums = sums + HyperbolicSums{total(row_sums.first_terms), total(row_sums.other_terms) / 2,
                                 total(row_sums.squares), total(row_sums.distances) / 2};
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
  in_parallel(threads_, ceil_div(size_, kBandRows), [&](Index band, int seat) {
    if (!scratch_[seat]) scratch_[seat] = host_buffer(6 * (kBandRows + 2) * round_up(size_, 16));
    HWY_DYNAMIC_DISPATCH(add_band_gradients)
    (terms, batch, band_rows(band, size_), size_, scratch_[seat].get());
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
