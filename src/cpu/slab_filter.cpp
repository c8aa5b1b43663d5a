#include "cpu/slab_filter.hpp"

#include "cpu/mixing.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "cpu/slab_filter.cpp"
#include <hwy/foreach_target.h>

#include "cpu/cell-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace proxtomo::cpu::HWY_NAMESPACE {
namespace {

HWY_INLINE Four polish_gain(const Polish& polish, Four nu) {
  const Four place = filled(2 * Polish::kKnots) * nu;
  Four gain = filled(1);
#pragma GCC unroll 8
  for (int knot = 0; knot < Polish::kKnots; ++knot) {
    const Four climbed = smaller(larger(place - filled(static_cast<float>(knot)), filled(0)), filled(1));
    gain = fused(filled(polish.step(knot)), knot == 0 ? climbed * climbed : climbed, gain);
  }
  return gain;
}

/// The last mode stands in for missing ones.
HWY_INLINE Four of_modes(std::span<const Stiffness> modes, float Stiffness::*member) {
  Cell cell;
  for (size_t k = 0; k < cell.size(); ++k) {
    const float value = modes[std::min(k, modes.size() - 1)].*member;
    cell[k] = {value, value};
  }
  return get(cell);
}

}  // namespace

/// Multiplies a column by the filter's gain. That is real, so two cells' gains fill one vector.
void divide_column(SlabFilter::Column column, const FilterSlab& slab, std::span<const Stiffness> modes) {
  const Polish polish = slab.polish;
  const bool polishes = polish != Polish{}, smooths = slab.smooths;
  const Four ramp = of_modes(modes, &Stiffness::ramp), lowest = of_modes(modes, &Stiffness::lowest),
             floor = of_modes(modes, &Stiffness::floor), constant = of_modes(modes, &Stiffness::constant),
             linear = of_modes(modes, &Stiffness::linear), quadratic = of_modes(modes, &Stiffness::quadratic);
  for (size_t i = 0; i < column.squares.size(); i += 2) {
    const Four exact = root(filled(column.square) + filled_with_two(&column.squares[i])),
               nu = larger(exact, lowest), l = filled(column.bend) + filled_with_two(&column.bends[i]),
               prior = fused(fused(quadratic, l, linear), l, constant);
    // Above and below the line are both nu times what they stand for, which saves a division.
    Four gain = filled(column.norm) * (smooths ? ramp : nu) / fused(prior, nu, larger(ramp, floor * nu));
    if (polishes) gain = gain * polish_gain(polish, exact);
    put(shuffled<0, 0, 2, 2>(gain, gain) * get(column.cells[i]), column.cells[i]);
    put(shuffled<1, 1, 3, 3>(gain, gain) * get(column.cells[i + 1]), column.cells[i + 1]);
  }
}

}  // namespace proxtomo::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace proxtomo::cpu {

HWY_EXPORT(divide_column);

SlabFilter::SlabFilter(Index size, Workshop& workshop)
    : workshop_(workshop),
      size_(size),
      period_(filter_period(size)),
      spectra_(period_, 0, {0, period_ / 2 + 1}, period_),
      squares_(period_),
      bends_(period_) {
  for (Index k = 0; k < period_; ++k) {
    const double nu = 1.0 * std::min(k, period_ - k) / period_;
    squares_[spectra_.fft().places()[k]] = static_cast<float>(nu * nu);
    bends_[spectra_.fft().places()[k]] = static_cast<float>(2 - 2 * std::cos(2 * kPi * nu));
  }
}

void SlabFilter::filter(const FilterSlab& slab, std::span<float* const> in,
                        const Workshop::Group& group) const {
  const LaneFft& fft = spectra_.fft();
  spectra_.transform_rows(group, {in, size_, size_});
  group.sweep(period_ / 2 + 1, 0, [&](Range columns, Cell* /*lines*/) {
    for (Index column = columns.begin; column < columns.end; ++column) {
      Cell* cells = spectra_.column(group, column);
      const Index place = fft.places()[column];
      // The transform is doubled on the way there. On the way back, that makes up for the columns that are
      // not kept, which the first and the last do not have.
      const auto norm = static_cast<float>((column % (period_ / 2) == 0 ? 0.25 : 0.5) / square(period_));
      clear_cells(cells + size_, period_ - size_);
      fft.forward(cells);
      HWY_DYNAMIC_DISPATCH(divide_column)
      ({cells, squares_[place], bends_[place], norm, squares_, bends_}, slab,
       std::span(slab.stiffness).subspan(group.slices.begin, group.slices.size()));
      fft.backward(cells, spectra_.place_of_column(group, column + 1, size_));
    }
  });
  spectra_.restore_rows(group, {slab.out, size_, size_});
}

void SlabFilter::operator()(const FilterSlab& slab) const {
  // A filter that is the same for all cosines acts on each slice alone.
  const bool mixes =
      slab.scale != nullptr || std::ranges::count(slab.stiffness, slab.stiffness[0]) < std::ssize(slab.in);
  std::vector<float*> in = slab.out;
  if (mixes) {
    mix_images({slab.in, slab.out, false, slab.scale}, size_ * size_, workshop_.threads());
  } else {
    std::ranges::transform(slab.in, in.begin(), [](const float* image) { return const_cast<float*>(image); });
  }
  workshop_.each_group(std::ssize(in), size_, [&](const Workshop::Group& group) { filter(slab, in, group); });
  if (mixes)
    mix_images({{slab.out.begin(), slab.out.end()}, slab.out, true, slab.scale}, size_ * size_,
               workshop_.threads());
}

}  // namespace proxtomo::cpu
#endif
