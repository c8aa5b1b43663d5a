#include "cpu/view_spectra.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "cpu/view_spectra.cpp"
#include <hwy/foreach_target.h>

#include "cpu/cell-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace proxtomo::cpu::HWY_NAMESPACE {
namespace {

/// A view's samples, and what turns them into its spectrum.
struct View {
  /// The last of an odd number is paired with itself.
  View(const FourierPlan& plan, Cell* all, Index wanted) {
    const Index view = std::min(wanted, std::ssize(plan.mirrored) - 1);
    samples = all + view * plan.frequencies;
    factors = &plan.factors[view * plan.frequencies];
    side = filled(1, plan.mirrored[view] ? -1 : 1);
  }

  [[nodiscard]] HWY_INLINE Four value(Index k) const { return times(side * get(samples[k]), factors[k]); }
  /// The transpose.
  HWY_INLINE void take(Index k, Four value) const { put(side * times<-1>(value, factors[k]), samples[k]); }

  Cell* samples;
  const Complex* factors;
  Four side;  ///< conjugates the samples of a view that is mirrored
};

}  // namespace

// Frequency zero is its own negative, so it takes half of each.
void join_views(const FourierPlan& plan, const std::int32_t* places, Cell* samples, Index pair, Cell* line) {
  const View a(plan, samples, 2 * pair), b(plan, samples, 2 * pair + 1);
  const LinePair level{a.value(0), b.value(0)};
  put((level.at_plus() + level.at_minus()) * filled(0.5F), line[0]);
  const Index half = plan.frequencies;
  for (Index k = 1; k < half; ++k) {
    const LinePair both{a.value(k), b.value(k)};
    put(both.at_plus(), line[places[k]]);
    put(both.at_minus(), line[places[2 * half - k]]);
  }
  line[places[half]] = {};
}

void split_views(const FourierPlan& plan, const std::int32_t* places, Cell* samples, Index pair,
                 const Cell* line) {
  const View a(plan, samples, 2 * pair), b(plan, samples, 2 * pair + 1);
  const Four level = get(line[0]) * filled(0.5F);
  for (Index k = 0, half = plan.frequencies; k < half; ++k) {
    const LinePair both = k == 0 ? LinePair::split(level, level)
                                 : LinePair::split(get(line[places[k]]), get(line[places[2 * half - k]]));
    b.take(k, both.second);
    a.take(k, both.first);
  }
}

}  // namespace proxtomo::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace proxtomo::cpu {
namespace {

HWY_EXPORT(join_views);
HWY_EXPORT(split_views);

Coming place_of_samples(const FourierPlan& plan, const Cell* samples, Index pair) {
  return 2 * pair + 2 > std::ssize(plan.mirrored) ? Coming{}
                                                  : Coming::of(samples + pair * plan.period, plan.period);
}

}  // namespace

void synthesise_views(const FourierPlan& plan, const LaneFft& fft, const Workshop::Group& group,
                      const RealRows& views) {
  Cell* const samples = samples_of(plan, group);
  group.sweep(views.pairs(), plan.period, [&](Range pairs, Cell* line) {
    for (Index pair = pairs.begin; pair < pairs.end; ++pair) {
      HWY_DYNAMIC_DISPATCH(join_views)(plan, fft.places(), samples, pair, line);
      fft.backward(line, place_of_samples(plan, samples, pair + 1));
      store_pair(line, plan.period, 0, views, group.slices, pair);
    }
  });
}

void analyse_views(const FourierPlan& plan, const LaneFft& fft, const Workshop::Group& group,
                   const RealRows& views) {
  Cell* const samples = samples_of(plan, group);
  group.sweep(views.pairs(), plan.period, [&](Range pairs, Cell* line) {
    for (Index pair = pairs.begin; pair < pairs.end; ++pair) {
      load_pair(views, group.slices, pair, 0, line, plan.period);
      fft.forward(line, place_of_samples(plan, samples, pair));
      HWY_DYNAMIC_DISPATCH(split_views)(plan, fft.places(), samples, pair, line);
    }
  });
}

}  // namespace proxtomo::cpu
#endif
