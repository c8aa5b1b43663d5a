// The forward ray projector gathers along each ray. A block of the image is interleaved into the
// L2 cache and serves all views; within it, a window of 16 x 16 pixels stays in L1 for a group of views.
#include "cpu/parallel_ray.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "cpu/parallel_forward.cpp"
#include <hwy/foreach_target.h>

#include "cpu/lanes-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace proxtomo::cpu::HWY_NAMESPACE {
namespace {

constexpr int kWindow = 16;
constexpr int kBlockSteps = 4 * kRun;
constexpr int kBlockWidth = 6 * kWindow;
/// A ray belongs to the window that holds it halfway through a run, and strays at most this far.
constexpr int kHalo = kRun / 2 + 2;
constexpr int kPitch = kBlockWidth + 2 * kHalo + 1;  // odd, to spread the steps over the cache's sets
constexpr Index kViewGroup = 16;
/// Rays of the next group that are prefetched with each window of a view.
constexpr int kAhead = 5;

struct Block {
  float* pixels;  ///< [step][position][slice]
  Index first_step, first_position;
};

template <int W>
void load_block(Planes images, Index size, bool steep, const Block& block) {
  const Index left = block.first_position - kHalo;
  const Range steps{block.first_step, std::min(size, block.first_step + kBlockSteps)};
  const Range positions{std::max<Index>(left, 0), std::min(size, left + kPitch)};
  if (steps.size() < kBlockSteps || positions.size() < kPitch)
    std::fill_n(block.pixels, kBlockSteps * kPitch * W, 0.0F);
  if (positions.empty()) return;
  const Range rows = steep ? steps : positions, columns = steep ? positions : steps;
  const Index row_stride = steep ? kPitch * W : W, column_stride = steep ? W : kPitch * W;
  float* corner = block.pixels + (positions.begin - left) * W;
  for (Index row = rows.begin; row < rows.end; ++row) {
    interleave<W>(images, row * size + columns.begin, columns.size(), 1,
                  corner + (row - rows.begin) * row_stride, column_stride);
  }
}

/// Adds kRun steps to each of `count` rays; `start` is the first ray's position in the block.
template <int W>
HWY_INLINE void gather_rays(const float* pixels, const Walk& path, float start, int count, float* sums) {
  const hn::CappedTag<float, kRun> d;
  const hn::RebindToUnsigned<decltype(d)> du;
  HWY_ALIGN_MAX std::array<std::uint32_t, (kWindow + 1) * kRun> offsets;
  HWY_ALIGN_MAX std::array<float, (kWindow + 1) * kRun> shares;
  const Footprint weights = path.weights;
  const auto per_ray = hn::Set(d, static_cast<float>(path.per_offset));
  for (int step = 0; step < kRun; step += static_cast<int>(hn::Lanes(d))) {
    const auto first =
        hn::MulAdd(hn::Iota(d, step), hn::Set(d, static_cast<float>(path.per_step)), hn::Set(d, start));
    const auto row = hn::Mul(hn::Iota(du, step), hn::Set(du, kPitch));
    auto ray_number = hn::Zero(d);
    for (int ray = 0; ray < count; ++ray, ray_number = hn::Add(ray_number, hn::Set(d, 1.0F))) {
      const auto position = hn::MulAdd(ray_number, per_ray, first);
      auto fraction = position;
      const auto pixel = split_position(d, position, fraction);
      hn::Store(ramp(d, weights, fraction), d, &shares[ray * kRun + step]);
      hn::Store(hn::ShiftLeft<kToBytes<W>>(hn::Add(pixel, row)), du, &offsets[ray * kRun + step]);
    }
  }
  for (int ray = 0; ray < count; ++ray) {
    // share a + (1 - share) b = b + share (a - b), in four independent sums.
    std::array<Lanes<W>, 4> partial{Lanes<W>::load(sums + ray * W), Lanes<W>::all(0), Lanes<W>::all(0),
                                    Lanes<W>::all(0)};
#pragma GCC unroll 16
    for (int step = 0; step < kRun; ++step) {
      const float* pair = at_byte(pixels, offsets[ray * kRun + step]);
      auto difference = Lanes<W>::load(pair);
      const auto second = Lanes<W>::load(pair + W);
      difference.subtract(second);
      partial[step % 2].add(second);
      partial[2 + step % 2].add_scaled(shares[ray * kRun + step], difference);
    }
    partial[0].add(partial[2]);
    partial[1].add(partial[3]);
    partial[0].add(partial[1]);
    partial[0].store(sums + ray * W);
  }
}

/// One run of steps of one block, for a group of views.
template <int W>
void project_band(const ParallelRayPlan& plan, Range group, const Block& block, int band) {
  constexpr int kWindows = kBlockWidth / kWindow;
  const auto step = static_cast<double>(block.first_step + band);
  std::array<std::array<Index, kWindows + 1>, kViewGroup> first_rays;
  std::array<const float*, kViewGroup> upcoming;
  for (Index view = group.begin; view < group.end; ++view) {
    const Walk& path = plan.views[view].first_walk;
    const double halfway = path.origin + (step + (kRun - 1) / 2.0) * path.per_step,
                 rays = 1 / path.per_offset;
    for (int window = 0; window <= kWindows; ++window) {
      const Index ray = ceil_index((block.first_position + window * kWindow - halfway) * rays);
      first_rays[view - group.begin][window] = std::clamp<Index>(ray, 0, plan.geometry.columns);
    }
    const Index next = std::min(view + kViewGroup, plan.geometry.views() - 1);
    const Walk& later = plan.views[next].first_walk;
    const double across = block.first_position + kBlockWidth / 2.0 - later.origin -
                          (block.first_step + kBlockSteps / 2.0) * later.per_step;
    upcoming[view - group.begin] =
        plan.rays_about(next, across / later.per_offset, kBlockSteps / kRun * kWindows * kAhead) +
        band / kRun * kWindows * kAhead * W;
  }
  for (int window = 0; window < kWindows; ++window) {
    for (Index view = group.begin; view < group.end; ++view) {
      prefetch<W>(upcoming[view - group.begin] + window * kAhead * W, kAhead);
      const auto& bounds = first_rays[view - group.begin];
      const auto [first, last] = std::minmax(bounds[window], bounds[window + 1]);
      if (first == last) continue;
      const Walk& path = plan.views[view].first_walk;
      // Positions are made local in double, so that float keeps the fraction.
      const double start = path.origin + step * path.per_step + first * path.per_offset -
                           static_cast<double>(block.first_position + window * kWindow - kHalo);
      gather_rays<W>(block.pixels + (band * kPitch + window * kWindow) * W, path, static_cast<float>(start),
                     static_cast<int>(last - first), plan.packed_view(view) + first * W);
    }
  }
}

template <int W>
void project_views(const ParallelRayPlan& plan, Range views, Planes images, Planes sinograms) {
  if (views.empty()) return;
  const Index size = plan.geometry.size, columns = plan.geometry.columns;
  const Buffer pixels = host_buffer(kBlockSteps * kPitch * W);
  for (Index view = views.begin; view < views.end; ++view)
    std::fill_n(plan.packed_view(view), columns * W, 0.0F);
  for (Index step = 0; step < size; step += kBlockSteps) {
    for (Index position = -kHalo; position < size + kHalo; position += kBlockWidth) {
      const Block block{pixels.get(), step, position};
      load_block<W>(images, size, views.begin < plan.steep_views, block);
      for (Index view = views.begin; view < views.end; view += kViewGroup) {
        for (int band = 0; band < std::min<Index>(kBlockSteps, size - step); band += kRun) {
          project_band<W>(plan, {view, std::min(views.end, view + kViewGroup)}, block, band);
        }
      }
    }
  }
  for (Index view = views.begin; view < views.end; ++view) {
    deinterleave<W>(plan.packed_view(view), columns, plan.views[view].weights.height, sinograms,
                    plan.views[view].index * columns);
  }
}

}  // namespace

void project_share(const ParallelRayPlan& plan, Range views, Planes images, Planes sinograms) {
  const auto project = plan.packed_width == kNarrow ? project_views<kNarrow> : project_views<kWide>;
  project(plan, {views.begin, std::min(views.end, plan.steep_views)}, images, sinograms);
  project(plan, {std::max(views.begin, plan.steep_views), views.end}, images, sinograms);
}

}  // namespace proxtomo::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace proxtomo::cpu {
HWY_EXPORT(project_share);

void project_parallel(ParallelRayPlan& plan, Planes images, Planes sinograms) {
  plan.reserve(lane_width(images));
  parallel_for(plan.threads, plan.threads, [&](Index thread) {
    HWY_DYNAMIC_DISPATCH(project_share)
    (plan, share(plan.geometry.views(), thread, plan.threads), images, sinograms);
  });
}
}  // namespace proxtomo::cpu
#endif
