// The transposed ray projector gathers into each pixel. A block's sums stay in the L2 cache through
// all views; the rays that a 16 x 16 tile needs from a group of views stay in L1.
#include "cpu/parallel_ray.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "cpu/parallel_back.cpp"
#include <hwy/foreach_target.h>

#include "cpu/lanes-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace proxtomo::cpu::HWY_NAMESPACE {
namespace {

constexpr int kBlock = 4 * kRun;
constexpr int kViewGroup = 12;
/// A tile's pixels land within this many columns of its corner: kRun sqrt(2), and one to spare.
constexpr int kReach = 24;
/// Rays of the next group that are prefetched with each row of a tile.
constexpr int kAhead = 6;

/// One view as one tile sees it.
struct TileView {
  const float* rays;
  float corner, cos, sin;  ///< pixel (row, column) lands on ray corner + column cos - row sin
  Footprint weights;
};

/// Where each pixel of a row lands in each view, and the weights of the two rays there.
struct Taps {
  HWY_ALIGN_MAX std::array<std::uint32_t, kViewGroup * kRun> offsets;
  HWY_ALIGN_MAX std::array<float, kViewGroup * kRun> first;
  HWY_ALIGN_MAX std::array<float, kViewGroup * kRun> second;
};

template <int W>
HWY_INLINE void find_taps(std::span<const TileView> views, int row, Taps& taps) {
  const hn::CappedTag<float, kRun> d;
  const hn::RebindToUnsigned<decltype(d)> du;
  const auto down = hn::Set(d, static_cast<float>(row));
  for (int column = 0; column < kRun; column += static_cast<int>(hn::Lanes(d))) {
    const auto across = hn::Iota(d, column);
    for (size_t i = 0; i < views.size(); ++i) {
      const TileView& view = views[i];
      const auto start = hn::NegMulAdd(down, hn::Set(d, view.sin), hn::Set(d, view.corner));
      const auto position = hn::MulAdd(across, hn::Set(d, view.cos), start);
      auto fraction = position;
      const auto ray = split_position(d, position, fraction);
      const auto first = ramp(d, view.weights, fraction);
      const auto second = ramp(d, view.weights, hn::Sub(hn::Set(d, 1.0F), fraction));
      hn::Store(hn::ShiftLeft<kToBytes<W>>(ray), du, &taps.offsets[i * kRun + column]);
      hn::Store(first, d, &taps.first[i * kRun + column]);
      hn::Store(second, d, &taps.second[i * kRun + column]);
    }
  }
}

template <int W>
HWY_INLINE void gather_row(std::span<const TileView> views, const Taps& taps, float* sums) {
  constexpr int kPixels = std::max(1, 8 / Lanes<W>::kParts);  // eight sums in registers
  for (int column = 0; column < kRun; column += kPixels) {
    std::array<Lanes<W>, kPixels> pixels;
#pragma GCC unroll 8
    for (int i = 0; i < kPixels; ++i) pixels[i] = Lanes<W>::load(sums + (column + i) * W);
    size_t tap = column;
    for (const TileView& view : views) {
#pragma GCC unroll 8
      for (int i = 0; i < kPixels; ++i) {
        const float* pair = at_byte(view.rays, taps.offsets[tap + i]);
        pixels[i].add_scaled(taps.first[tap + i], Lanes<W>::load(pair));
        pixels[i].add_scaled(taps.second[tap + i], Lanes<W>::load(pair + W));
      }
      tap += kRun;
    }
#pragma GCC unroll 8
    for (int i = 0; i < kPixels; ++i) pixels[i].store(sums + (column + i) * W);
  }
}

/// The first of the kRun * kAhead rays of a view that a block needs.
template <int W>
const float* rays_of_block(const ParallelRayPlan& plan, Index view, Index top, Index left) {
  const Geometry& geometry = plan.geometry;
  const Ray& ray = plan.views[view].first_ray;
  const double middle = geometry.center + (left + kBlock / 2.0 - geometry.middle()) * ray.cos +
                        (geometry.middle() - top - kBlock / 2.0) * ray.sin;
  return plan.rays_about(view, middle, kRun * kAhead);
}

template <int W>
void gather_tile(const ParallelRayPlan& plan, Range group, Index top, Index left, const float* upcoming,
                 float* sums) {
  const Geometry& geometry = plan.geometry;
  const double x = left - geometry.middle(), y = geometry.middle() - top;
  std::array<TileView, kViewGroup> seen;
  size_t count = 0;
  for (Index i = group.begin; i < group.end; ++i) {
    const Ray& ray = plan.views[i].first_ray;
    const double corner = geometry.center + x * ray.cos + y * ray.sin;
    const double lowest = corner + (kRun - 1) * (std::min(ray.cos, 0.0) - std::max(ray.sin, 0.0));
    // Positions are made local in double, so that float keeps the fraction.
    const Index base = floor_index(lowest) - 1;
    if (base < -kReach || base >= geometry.columns) continue;
    seen[count++] = {plan.packed_view(i) + base * W, static_cast<float>(corner - base),
                     static_cast<float>(ray.cos), static_cast<float>(ray.sin), plan.views[i].weights};
  }
  const std::span<const TileView> views(seen.data(), count);
  Taps taps;
  for (int row = 0; row < std::min<Index>(kRun, geometry.size - top); ++row) {
    if (upcoming != nullptr) prefetch<W>(upcoming + row * kAhead * W, kAhead);
    find_taps<W>(views, row, taps);
    gather_row<W>(views, taps, sums + row * kBlock * W);
  }
}

template <int W>
void back_project_block(const ParallelRayPlan& plan, Index top, Index left, float* sums, Planes images) {
  const Index size = plan.geometry.size, views = plan.geometry.views();
  const Index rows = std::min<Index>(kBlock, size - top), columns = std::min<Index>(kBlock, size - left);
  std::fill_n(sums, rows * kBlock * W, 0.0F);
  for (Index view = 0; view < views; view += kViewGroup) {
    // Each tile prefetches one view of the next group.
    Index next = view + kViewGroup;
    for (Index row = 0; row < rows; row += kRun) {
      for (Index column = 0; column < columns; column += kRun, ++next) {
        const float* upcoming =
            next < std::min(views, view + 2 * kViewGroup) ? rays_of_block<W>(plan, next, top, left) : nullptr;
        gather_tile<W>(plan, {view, std::min(views, view + kViewGroup)}, top + row, left + column, upcoming,
                       sums + (row * kBlock + column) * W);
      }
    }
  }
  for (Index row = 0; row < rows; ++row) {
    deinterleave<W>(sums + row * kBlock * W, columns, 1, images, (top + row) * size + left);
  }
}

template <int W>
void back_project_lanes(const ParallelRayPlan& plan, Planes sinograms, Planes images) {
  const Index columns = plan.geometry.columns, blocks = ceil_div(plan.geometry.size, kBlock);
  parallel_for(plan.threads, plan.geometry.views(), [&](Index view) {
    interleave<W>(sinograms, plan.views[view].index * columns, columns, plan.views[view].weights.height,
                  plan.packed_view(view), W);
  });
  const Buffer sums = host_buffer(Index{plan.threads} * kBlock * kBlock * W);
  in_parallel(plan.threads, blocks * blocks, [&](Index block, int seat) {
    back_project_block<W>(plan, block / blocks * kBlock, block % blocks * kBlock,
                          sums.get() + Index{seat} * kBlock * kBlock * W, images);
  });
}

}  // namespace

void back_project_packed(const ParallelRayPlan& plan, Planes sinograms, Planes images) {
  (plan.packed_width == kNarrow ? back_project_lanes<kNarrow> : back_project_lanes<kWide>)(plan, sinograms,
                                                                                           images);
}

}  // namespace proxtomo::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace proxtomo::cpu {
HWY_EXPORT(back_project_packed);

void back_project_parallel(ParallelRayPlan& plan, Planes sinograms, Planes images) {
  plan.reserve(lane_width(images));
  HWY_DYNAMIC_DISPATCH(back_project_packed)(plan, sinograms, images);
}
}  // namespace proxtomo::cpu
#endif
