#include "cpu/fourier.hpp"

#include "cpu/view_spectra.hpp"

namespace proxtomo::cpu {

/// The last few grid columns, each with a margin at either end that repeats the other end.
class FourierTransforms::Ring {
 public:
  static constexpr Index kMargin = FourierPlan::kColumnMargin;

  Ring(const FourierPlan& plan, Cell* cells) : cells_(cells), taps_(plan.kernel.taps()), grid_(plan.grid) {}
  static Index cells_for(const FourierPlan& plan) { return plan.kernel.taps() * pitch_for(plan.grid); }

  [[nodiscard]] Cell* column(Index index) const {
    return cells_ + index % taps_ * pitch_for(grid_) + kMargin;
  }
  [[nodiscard]] GriddingKernel::Columns columns_from(Index first) const {
    GriddingKernel::Columns columns{};
    for (Index tap = 0; tap < taps_; ++tap) columns[tap] = column(first + tap) - kMargin;
    return columns;
  }
  void clear(Index index) const { clear_cells(column(index) - kMargin, pitch_for(grid_)); }

  void fill_margins(Cell* cells) const {
    std::copy_n(cells, kMargin, cells + grid_);
    std::copy_n(cells + grid_ - kMargin, kMargin, cells - kMargin);
  }
  /// The transpose.
  void fold_margins(Cell* cells) const {
    for (Index i = 0; i < kMargin; ++i) {
      std::ranges::transform(cells[i], cells[grid_ + i], cells[i].begin(), std::plus());
      std::ranges::transform(cells[grid_ - 1 - i], cells[-1 - i], cells[grid_ - 1 - i].begin(), std::plus());
    }
  }

 private:
  /// It keeps the columns out of each other's cache sets.
  static Index pitch_for(Index grid) { return grid + 3 * kMargin + 2; }

  Cell* cells_;
  Index taps_, grid_;
};

FourierTransforms::FourierTransforms(const Geometry& geometry, int threads,
                                     std::optional<double> rough_within)
    : size_(geometry.size),
      columns_(geometry.columns),
      views_(geometry.views()),
      plan_(geometry, threads, rough_within),
      samples_(samples_by_column(plan_, threads)),
      grid_(plan_.grid, size_ / 2, Range{0, plan_.grid_columns()}.moved(-plan_.columns_before()), size_),
      view_fft_(plan_.period) {
  // The alternating sign puts frequency zero in the middle of a column.
  for (Index row = 0; row < size_; ++row)
    row_scales_.push_back(plan_.correction[row] * ((row - size_ / 2) % 2 == 0 ? 0.5F : -0.5F));
  // The backward transform of a column that is turned round is its forward one. A row past the last shares a
  // transform with a real one.
  for (Index row = 0; row < round_up(size_, 2); ++row)
    row_places_.push_back(grid_.fft().places()[wrap(size_ / 2 - row, plan_.grid)]);
  for (Index row = size_; row < plan_.grid; ++row)
    empty_places_.push_back(grid_.fft().places()[wrap(size_ / 2 - row, plan_.grid)]);
}

RealRows FourierTransforms::image_rows(const End& images) const {
  return {images.planes, size_, size_, images.hook, row_scales_.data(), plan_.correction.data()};
}

RealRows FourierTransforms::view_rows(const End& sinograms) const {
  return {sinograms.planes, views_, columns_, sinograms.hook};
}

void FourierTransforms::project(Workshop& workshop, Index slices, const End& images,
                                const End& sinograms) const {
  workshop.each_group(slices, size_, [&](const Workshop::Group& group) {
    // Its room is made before the threads share it.
    static_cast<void>(samples_of(plan_, group));
    grid_.transform_rows(group, image_rows(images));
    group.sweep(plan_.grid / 2 + 1, Ring::cells_for(plan_), [&](Range firsts, Cell* cells) {
      sample_columns(group, firsts, {plan_, cells});
    });
    synthesise_views(plan_, view_fft_, group, view_rows(sinograms));
  });
}

void FourierTransforms::back_project(Workshop& workshop, Index slices, const End& sinograms,
                                     const End& images) const {
  workshop.each_group(slices, size_, [&](const Workshop::Group& group) {
    static_cast<void>(grid_.column(group, 0));
    analyse_views(plan_, view_fft_, group, view_rows(sinograms));
    group.sweep(plan_.grid_columns(), Ring::cells_for(plan_), [&](Range columns, Cell* cells) {
      spread_columns(group, columns, {plan_, cells});
    });
    grid_.restore_rows(group, image_rows(images));
  });
}

void FourierTransforms::sample_columns(const Workshop::Group& group, Range firsts, const Ring& ring) const {
  const Index reach = plan_.kernel.taps() - 1;
  for (Index column = firsts.begin; column < firsts.end + reach; ++column) {
    Cell* cells = ring.column(column);
    scatter_cells(grid_.column(group, column), std::span(row_places_).first(size_), empty_places_, cells);
    grid_.fft().backward(cells, grid_.place_of_column(group, column + 1, size_));
    ring.fill_margins(cells);
    if (const Index first = column - reach; first >= firsts.begin)
      plan_.kernel.interpolate(ring.columns_from(first), samples_[first], samples_of(plan_, group));
  }
}

// A thread starts a few columns early, so that its own get every sample in the one order.
void FourierTransforms::spread_columns(const Workshop::Group& group, Range columns, const Ring& ring) const {
  for (Index tap = 0; tap < plan_.kernel.taps(); ++tap) ring.clear(tap);
  for (Index column = std::max<Index>(0, columns.begin + 1 - plan_.kernel.taps()); column < columns.end;
       ++column) {
    plan_.kernel.spread(ring.columns_from(column), samples_[column], samples_of(plan_, group));
    if (Cell* cells = ring.column(column); column >= columns.begin) {
      ring.fold_margins(cells);
      grid_.fft().forward(cells, grid_.place_of_column(group, column, size_));
      gather_cells(cells, row_places_, grid_.column(group, column));
    }
    ring.clear(column);
  }
}

}  // namespace proxtomo::cpu
