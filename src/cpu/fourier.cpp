// The Fourier projector: a non-uniform FFT from the image to each view's spectrum, and its transpose.
// Each grid column is transformed, used and dropped while it is in cache.
#include "cpu/fourier_plan.hpp"
#include "cpu/half_spectra.hpp"
#include "cpu/projector.hpp"

namespace proxtomo::cpu {
namespace {

constexpr Index kTaps = GriddingKernel::kTaps, kMargin = FourierPlan::kColumnMargin;
/// The grid columns in use at once: a block, and those that its samples share with the block beside it.
constexpr Index kRingColumns = Point::kLines + kTaps - 1;

}  // namespace

/// Up to four slices, on their way between images and sinograms.
struct Stages {
  Planes images, sinograms;
  Buffer half_spectra;
  Buffer spectra;  ///< [view][frequency], a Cell each
};

/// The memory of one thread.
struct Workspace {
  explicit Workspace(const FourierPlan& plan)
      : pitch(plan.grid + 3 * kMargin + 2),
        line(host_buffer(std::max(plan.grid, plan.period) * kFloatsInPoint)),
        ring(host_buffer(kRingColumns * pitch * GriddingKernel::kFloatsInCell)) {}

  /// One of the last few grid columns, with kMargin cells before it.
  [[nodiscard]] Cell* column(Index index) const {
    return reinterpret_cast<Cell*>(ring.get()) + index % kRingColumns * pitch + kMargin;
  }
  [[nodiscard]] GriddingKernel::Columns columns_from(Index first) const {
    GriddingKernel::Columns columns{};
    for (Index tap = 0; tap < kTaps; ++tap)
      columns[tap] = reinterpret_cast<float*>(column(first + tap) - kMargin);
    return columns;
  }
  [[nodiscard]] std::array<Cell*, Point::kLines> block(Index index) const {
    const Index first = index * Point::kLines;
    return {column(first), column(first + 1), column(first + 2), column(first + 3)};
  }
  void clear(Index index) const { std::memset(column(index) - kMargin, 0, pitch * sizeof(Cell)); }

  Index pitch;
  Buffer line, ring;
};

struct FourierScratch {
  std::vector<Stages> stages;
  std::vector<Workspace> workspaces;
};

namespace {

class FourierProjector final : public ProjectorPair {
 public:
  FourierProjector(const Geometry& geometry, int threads, std::shared_ptr<FourierScratch> scratch)
      : size_(geometry.size),
        columns_(geometry.columns),
        views_(geometry.views()),
        plan_(geometry, threads),
        samples_(samples_by_column(plan_, threads)),
        grid_(size_, plan_.grid, size_ / 2,
              {-FourierPlan::kColumnsBefore, plan_.grid_columns() - FourierPlan::kColumnsBefore}),
        view_fft_(plan_.period),
        scratch_(std::move(scratch)) {
    scratch_->stages.resize(threads);
    while (std::ssize(scratch_->workspaces) < threads) scratch_->workspaces.emplace_back(plan_);
    // The alternating sign puts frequency zero in the middle of a column.
    for (Index row = 0; row < size_; ++row)
      row_scales_.push_back(plan_.correction[row] * ((row - size_ / 2) % 2 == 0 ? 0.5F : -0.5F));
  }

  void project(Planes images, Planes sinograms) override {
    each_group(images, sinograms,
               {{{grid_.row_blocks(), &FourierProjector::transform_rows},
                 {plan_.grid / 2 + 1, &FourierProjector::sample_columns},
                 {ceil_div(views_, kRealLines), &FourierProjector::synthesise_views}}});
  }

  void back_project(Planes sinograms, Planes images) override {
    each_group(images, sinograms,
               {{{ceil_div(views_, kRealLines), &FourierProjector::analyse_views},
                 {grid_.column_blocks(), &FourierProjector::spread_columns},
                 {grid_.row_blocks(), &FourierProjector::restore_rows}}});
  }

 private:
  /// A stage, and how many parts it has.
  using Sweep = std::pair<Index, void (FourierProjector::*)(Range, const Stages&, Workspace&) const>;

  /// Small groups go to a thread each. A large one is shared, which takes one set of Stages in place of many.
  void each_group(Planes images, Planes sinograms, const std::array<Sweep, 3>& sweeps) {
    const auto threads = static_cast<int>(scratch_->workspaces.size());
    const Index groups = ceil_div(std::ssize(images), kQuadSlices);
    const int within = size_ > 256 || groups < threads ? threads : 1;
    in_parallel(threads / within, groups, [&](Index group, int first_seat) {
      Stages& stages = scratch_->stages[first_seat];
      const Index count = std::min(kQuadSlices, std::ssize(images) - group * kQuadSlices);
      stages.images = images.subspan(group * kQuadSlices, count);
      stages.sinograms = sinograms.subspan(group * kQuadSlices, count);
      if (!stages.spectra) {
        stages.half_spectra = grid_.make_store();
        stages.spectra = host_buffer(round_up(views_, 2) * plan_.frequencies * GriddingKernel::kFloatsInCell);
      }
      const Index parts = within == 1 ? 1 : 4 * within;
      for (const Sweep& sweep : sweeps) {
        in_parallel(within, parts, [&](Index part, int seat) {
          const Range range = share(sweep.first, part, parts);
          if (!range.empty()) (this->*sweep.second)(range, stages, scratch_->workspaces[first_seat + seat]);
        });
      }
    });
  }

  [[nodiscard]] RealLines image_rows(const Stages& stages, Index block) const {
    return {stages.images, grid_.rows_of(block), size_, row_scales_.data(), plan_.correction.data()};
  }
  [[nodiscard]] RealLines view_rows(const Stages& stages, Index block) const {
    return {stages.sinograms, {block * kRealLines, std::min(views_, (block + 1) * kRealLines)}, columns_};
  }

  void transform_rows(Range blocks, const Stages& stages, Workspace& work) const {
    for (Index block = blocks.begin; block < blocks.end; ++block)
      grid_.transform_rows(image_rows(stages, block), as_points(work.line), as_points(stages.half_spectra));
  }

  void restore_rows(Range blocks, const Stages& stages, Workspace& work) const {
    for (Index block = blocks.begin; block < blocks.end; ++block)
      grid_.restore_rows(as_points(stages.half_spectra), as_points(work.line), image_rows(stages, block));
  }

  void sample_columns(Range firsts, const Stages& stages, Workspace& work) const {
    Point* line = as_points(work.line);
    for (Index block = firsts.begin / Point::kLines; block * Point::kLines < firsts.end + kTaps - 1;
         ++block) {
      grid_.transform_columns(block, as_points(stages.half_spectra), line);
      const auto cells = work.block(block);
      for (Index row = 0; row < plan_.grid; ++row) {
        const Point& point = line[grid_.fft().place(row)];
#pragma GCC unroll 4
        for (Index k = 0; k < Point::kLines; ++k) cells[k][row] = point.cell(k);
      }
      for (Index k = 0; k < Point::kLines; ++k) {
        std::copy_n(cells[k], kMargin, cells[k] + plan_.grid);
        std::copy_n(cells[k] + plan_.grid - kMargin, kMargin, cells[k] - kMargin);
        const Index first = block * Point::kLines + k - (kTaps - 1);
        if (first >= firsts.begin && first < firsts.end)
          kernel_.interpolate(work.columns_from(first), samples_[first], stages.spectra.get());
      }
    }
  }

  // A thread starts kTaps - 1 columns early, so that its own get every sample in the one order.
  void spread_columns(Range blocks, const Stages& stages, Workspace& work) const {
    Point* line = as_points(work.line);
    const auto spread = [&](Index column) {
      if (column < plan_.grid_columns())
        kernel_.spread(work.columns_from(column), samples_[column], stages.spectra.get());
    };
    for (Index column = 0; column < kRingColumns; ++column) work.clear(column);
    const Index first = blocks.begin * Point::kLines;
    for (Index column = std::max<Index>(0, first - (kTaps - 1)); column < first; ++column) {
      spread(column);
      work.clear(column);
    }
    for (Index block = blocks.begin; block < blocks.end; ++block) {
      const auto cells = work.block(block);
      for (Index k = 0; k < Point::kLines; ++k) {
        spread(block * Point::kLines + k);
        for (Index i = 0; i < kMargin; ++i) {
          cells[k][i] = cells[k][i] + cells[k][plan_.grid + i];
          cells[k][plan_.grid - 1 - i] = cells[k][plan_.grid - 1 - i] + cells[k][-1 - i];
        }
      }
      for (Index row = 0; row < plan_.grid; ++row) {
        Point& point = line[grid_.fft().place(row)];
#pragma GCC unroll 4
        for (Index k = 0; k < Point::kLines; ++k) point.set(k, cells[k][row]);
      }
      for (Index k = 0; k < Point::kLines; ++k) work.clear(block * Point::kLines + k);
      grid_.restore_columns(block, line, as_points(stages.half_spectra));
    }
  }

  /// A view's spectrum, and what turns the grid's samples into it.
  struct View {
    Cell* samples;
    const Complex* factors;
    float side;  ///< -1 if it is mirrored, so that its samples are conjugated

    [[nodiscard]] Cell value(Index k) const {
      const Quad re = samples[k].re, im = side * samples[k].im;
      return {factors[k].real() * re - factors[k].imag() * im,
              factors[k].real() * im + factors[k].imag() * re};
    }
    /// The transpose.
    void take(Index k, const Cell& value) const {
      samples[k] = {factors[k].real() * value.re + factors[k].imag() * value.im,
                    side * (factors[k].real() * value.im - factors[k].imag() * value.re)};
    }
  };

  /// act(first view, second view, pair, frequency, its point, its negative's) for a block of views. The last
  /// of an odd number is paired with a spare one.
  template <class Act>
  void each_frequency(const Stages& stages, Range views, Point* line, const Act& act) const {
    constexpr Index kRun = 16, kAhead = 48;
    const auto view_at = [&](Index view) {
      const Index real = std::min(view, views_ - 1);
      return View{reinterpret_cast<Cell*>(stages.spectra.get()) + view * plan_.frequencies,
                  &plan_.factors[real * plan_.frequencies], plan_.mirrored[real] ? -1.0F : 1.0F};
    };
    for (Index first = 0; first < plan_.frequencies; first += kRun) {
      for (Index pair = 0; 2 * pair < views.size(); ++pair) {
        const View a = view_at(views.begin + 2 * pair), b = view_at(views.begin + 2 * pair + 1);
        for (Index k = first; k < std::min(first + kRun, plan_.frequencies); ++k) {
          __builtin_prefetch((k % 2 == 0 ? a : b).samples + k + kAhead, 0, 2);
          act(a, b, pair, k, line[view_fft_.place(k)], line[view_fft_.place(k == 0 ? 0 : plan_.period - k)]);
        }
      }
    }
  }

  void synthesise_views(Range blocks, const Stages& stages, Workspace& work) const {
    Point* line = as_points(work.line);
    for (Index block = blocks.begin; block < blocks.end; ++block) {
      const RealLines rows = view_rows(stages, block);
      if (rows.rows.size() < kRealLines) std::fill_n(line, plan_.period, Point{});
      if (rows.rows.size() % 2 == 1)
        std::fill_n(reinterpret_cast<Cell*>(stages.spectra.get()) + views_ * plan_.frequencies,
                    plan_.frequencies, Cell{});
      line[view_fft_.place(plan_.frequencies)] = {};
      each_frequency(stages, rows.rows, line,
                     [](const View& a, const View& b, Index pair, Index k, Point& plus, Point& minus) {
                       const CellPair cells{a.value(k), b.value(k)};
                       minus.set(pair, cells.at_minus());
                       plus.set(pair, k == 0 ? Cell{cells.first.re, cells.second.re} : cells.at_plus());
                     });
      view_fft_.backward(line);
      store_lines(line, plan_.period, 0, rows);
    }
  }

  // A real line counts every frequency twice but zero, and splitting a pair doubles them all.
  void analyse_views(Range blocks, const Stages& stages, Workspace& work) const {
    Point* line = as_points(work.line);
    for (Index block = blocks.begin; block < blocks.end; ++block) {
      const RealLines rows = view_rows(stages, block);
      load_lines(rows, 0, line, plan_.period);
      view_fft_.forward(line);
      each_frequency(
          stages, rows.rows, line,
          [](const View& a, const View& b, Index pair, Index k, const Point& plus, const Point& minus) {
            const CellPair cells = k == 0 ? CellPair{{plus.re[pair], Quad{}}, {plus.im[pair], Quad{}}}
                                          : CellPair::split(plus.cell(pair), minus.cell(pair));
            a.take(k, cells.first);
            b.take(k, cells.second);
          });
    }
  }

  Index size_, columns_, views_;
  FourierPlan plan_;
  std::vector<std::vector<GriddingKernel::Sample>> samples_;  ///< by the column of their first tap
  GriddingKernel kernel_;
  HalfSpectra grid_;
  LaneFft view_fft_;
  std::vector<float> row_scales_;  ///< with a half, since the grid's transform is doubled
  std::shared_ptr<FourierScratch> scratch_;
};

}  // namespace

std::unique_ptr<ProjectorPair> fourier_projector(const Geometry& geometry, int threads,
                                                 std::shared_ptr<FourierScratch>& scratch) {
  if (!scratch) scratch = std::make_shared<FourierScratch>();
  return std::make_unique<FourierProjector>(geometry, threads, scratch);
}

}  // namespace proxtomo::cpu
