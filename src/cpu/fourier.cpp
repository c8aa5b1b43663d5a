// The Fourier projector: a non-uniform FFT from the image to each view's spectrum, and its transpose.
// The 2-D grid never exists whole. Only the image's own rows are transformed, and each grid column
// is transformed, used and dropped while it is in cache.
#include "cpu/complex_lanes.hpp"
#include "cpu/fourier_plan.hpp"
#include "cpu/projector.hpp"

namespace proxtomo::cpu {
namespace {

constexpr Index kTaps = GriddingKernel::kTaps, kGroup = GriddingKernel::kGroup;
constexpr Index kBefore = FourierPlan::kColumnsBefore, kMargin = FourierPlan::kColumnMargin;
/// Rows transposed together: one cache line of each column.
constexpr Index kRowBlock = 8;

/// A lone slice or a group, on its way between images and sinograms.
struct Stages {
  Planes images, sinograms;
  Index lanes = 0, room = 0;
  std::array<Buffer, kGroup> half_transformed;  ///< of each slice: [grid column][image row]
  Buffer spectra;                               ///< [view][frequency][lane]

  [[nodiscard]] Index slices() const { return std::ssize(images); }
};

/// The memory of one thread.
struct Workspace {
  explicit Workspace(const FourierPlan& plan)
      : pitch(std::max(plan.grid, plan.period) + 3 * kMargin),
        padded(host_buffer(2 * plan.grid)),
        lines(host_buffer(2 * kRowBlock * pitch)),
        ring(host_buffer(2 * kTaps * kGroup * pitch)),
        view(plan.period) {}

  /// With kMargin cells before it.
  [[nodiscard]] Complex* line(Index index) const { return as_complex(lines.get()) + index * pitch + kMargin; }
  [[nodiscard]] FourLines four_lines() const { return {line(0), line(1), line(2), line(3)}; }
  /// One of the last kTaps grid columns, with kMargin cells before it.
  [[nodiscard]] Complex* column(Index index, Index lanes) const {
    return as_complex(ring.get()) + (index % kTaps * pitch + kMargin) * lanes;
  }
  [[nodiscard]] GriddingKernel::Columns columns_from(Index first, Index lanes) const {
    GriddingKernel::Columns columns{};
    for (Index tap = 0; tap < kTaps; ++tap)
      columns[tap] = as_floats(column(first + tap, lanes) - kMargin * lanes);
    return columns;
  }

  Index pitch;
  Buffer padded, lines, ring;
  RealTransform view;
};

class FourierProjector final : public ProjectorPair {
 public:
  FourierProjector(const Geometry& geometry, int threads)
      : size_(geometry.size),
        columns_(geometry.columns),
        views_(geometry.views()),
        pitch_((ceil_div(size_, kRowBlock) | 1) * kRowBlock),
        plan_(geometry),
        rows_forward_(Fft::Kind::real_forward, plan_.grid),
        rows_backward_(Fft::Kind::real_backward, plan_.grid),
        columns_forward_(Fft::Kind::forward, plan_.grid),
        columns_backward_(Fft::Kind::backward, plan_.grid),
        stages_(threads) {
    for (int thread = 0; thread < threads; ++thread) workspaces_.emplace_back(plan_);
  }

  void project(Planes images, Planes sinograms) override {
    each_group(images, sinograms,
               {{{row_blocks(), &FourierProjector::transform_rows},
                 {plan_.grid / 2 + 1, &FourierProjector::sample_columns},
                 {views_, &FourierProjector::synthesise_views}}});
  }

  void back_project(Planes sinograms, Planes images) override {
    each_group(images, sinograms,
               {{{views_, &FourierProjector::analyse_views},
                 {plan_.grid_columns(), &FourierProjector::spread_columns},
                 {row_blocks(), &FourierProjector::restore_rows}}});
  }

 private:
  /// A stage, and how many parts it has.
  using Sweep = std::pair<Index, void (FourierProjector::*)(Range, const Stages&, Workspace&) const>;

  /// Small groups go to a thread each. A large one is shared, which takes one set of Stages in place of many.
  void each_group(Planes images, Planes sinograms, const std::array<Sweep, 3>& sweeps) {
    const auto threads = static_cast<int>(workspaces_.size());
    const Index groups = ceil_div(std::ssize(images), kGroup);
    const int within = size_ > 256 || groups < threads ? threads : 1;
    in_parallel(threads / within, groups, [&](Index group, int first_seat) {
      Stages& stages = stages_[first_seat];
      const Index count = std::min(kGroup, std::ssize(images) - group * kGroup);
      stages.images = images.subspan(group * kGroup, count);
      stages.sinograms = sinograms.subspan(group * kGroup, count);
      make_room(stages);
      const Index parts = within == 1 ? 1 : 4 * within;
      for (const Sweep& sweep : sweeps) {
        in_parallel(within, parts, [&](Index part, int seat) {
          (this->*sweep.second)(share(sweep.first, part, parts), stages, workspaces_[first_seat + seat]);
        });
      }
    });
  }

  void make_room(Stages& stages) const {
    stages.lanes = stages.slices() == 1 ? 1 : kGroup;
    if (stages.room < stages.lanes)
      stages.spectra = host_buffer(2 * views_ * plan_.frequencies * stages.lanes);
    stages.room = std::max(stages.room, stages.lanes);
    for (Buffer& array : std::span(stages.half_transformed).first(stages.slices())) {
      if (!array) array = host_buffer(2 * pitch_ * stored_columns());
    }
  }

  [[nodiscard]] Index row_blocks() const { return ceil_div(size_, kRowBlock); }
  [[nodiscard]] Index stored_columns() const { return round_up(plan_.grid_columns(), 4); }
  /// Index size / 2 of the image is index 0 of a transform, and the indices before it wrap round.
  [[nodiscard]] Index origin() const { return size_ / 2; }
  [[nodiscard]] Complex* stored_column(const Stages& stages, Index slice, Index column) const {
    return as_complex(stages.half_transformed[slice].get()) + column * pitch_;
  }
  [[nodiscard]] Complex* spectrum_of(const Stages& stages, Index view) const {
    return as_complex(stages.spectra.get()) + view * plan_.frequencies * stages.lanes;
  }
  /// The alternating sign puts frequency zero in the middle of a column.
  [[nodiscard]] float row_scale(Index row) const {
    return plan_.correction[row] * ((row - origin()) % 2 == 0 ? 1.0F : -1.0F);
  }
  /// The lines of a group's missing slices.
  void clear_spare_lines(const Stages& stages, const Workspace& work) const {
    for (Index lane = stages.slices(); lane < stages.lanes; ++lane)
      std::fill_n(work.line(lane) - kMargin, work.pitch, Complex());
  }

  void transform_rows(Range blocks, const Stages& stages, Workspace& work) const {
    const Index half = plan_.grid / 2;
    float* line = work.padded.get();
    std::fill_n(line, plan_.grid, 0.0F);
    for (Index slice = 0; slice < stages.slices(); ++slice) {
      for (Index top = blocks.begin * kRowBlock; top < blocks.end * kRowBlock; top += kRowBlock) {
        for (Index i = 0; i < std::min(kRowBlock, size_ - top); ++i) {
          const float *row = stages.images[slice] + (top + i) * size_, *correction = plan_.correction.data();
          const float scale = row_scale(top + i);
          for (Index x = 0; x < origin(); ++x)
            line[plan_.grid - origin() + x] = scale * correction[x] * row[x];
          for (Index x = origin(); x < size_; ++x) line[x - origin()] = scale * correction[x] * row[x];
          Complex* cells = work.line(i);
          rows_forward_(line, as_floats(cells));
          for (Index k = 1; k <= kTaps / 2; ++k) {
            cells[-k] = std::conj(cells[k]);
            cells[half + k] = std::conj(cells[half - k]);
          }
        }
        pack_eight(work.line(0) - kBefore, work.pitch, stored_columns(),
                   stored_column(stages, slice, 0) + top, pitch_);
      }
    }
  }

  void sample_columns(Range firsts, const Stages& stages, Workspace& work) const {
    const Index lanes = stages.lanes, margin = kMargin * lanes, length = plan_.grid * lanes;
    Complex* line = as_complex(work.padded.get());
    std::fill_n(line, plan_.grid, Complex());
    clear_spare_lines(stages, work);
    for (Index column = firsts.begin; column < firsts.end + kTaps - 1; ++column) {
      Complex* cells = work.column(column, lanes);
      for (Index slice = 0; slice < stages.slices(); ++slice) {
        const Complex* stored = stored_column(stages, slice, column);
        std::copy_n(stored, origin(), line + plan_.grid - origin());
        std::copy_n(stored + origin(), size_ - origin(), line);
        columns_forward_(work.padded.get(), as_floats(lanes == 1 ? cells : work.line(slice)));
      }
      if (lanes > 1) pack_four(work.four_lines(), plan_.grid, cells);
      std::copy_n(cells, margin, cells + length);
      std::copy_n(cells + length - margin, margin, cells - margin);
      const Index first = column - (kTaps - 1);
      if (first >= firsts.begin)
        kernel_.interpolate(lanes, work.columns_from(first, lanes), plan_.samples_from(first),
                            stages.spectra.get());
    }
  }

  void synthesise_views(Range views, const Stages& stages, Workspace& work) const {
    for (Index view = views.begin; view < views.end; ++view) {
      if (stages.lanes > 1) unpack_four(spectrum_of(stages, view), plan_.frequencies, work.four_lines());
      for (Index slice = 0; slice < stages.slices(); ++slice) {
        multiply_spectrum(&plan_.factors[view * plan_.frequencies],
                          stages.lanes > 1 ? work.line(slice) : spectrum_of(stages, view),
                          plan_.mirrored[view], plan_.frequencies, work.view.spectrum().data());
        work.view.spectrum()[plan_.frequencies] = 0;
        work.view.backward();
        std::copy_n(work.view.samples().data(), columns_, stages.sinograms[slice] + view * columns_);
      }
    }
  }

  // A real inverse transform counts every frequency twice but the first and the last. Its transpose
  // here, and that of the rows' transform below, halve and double to match.
  void analyse_views(Range views, const Stages& stages, Workspace& work) const {
    clear_spare_lines(stages, work);
    for (Index view = views.begin; view < views.end; ++view) {
      for (Index slice = 0; slice < stages.slices(); ++slice) {
        work.view.load({stages.sinograms[slice] + view * columns_, static_cast<size_t>(columns_)});
        work.view.forward();
        Complex* samples = stages.lanes > 1 ? work.line(slice) : spectrum_of(stages, view);
        multiply_spectrum_back(&plan_.factors[view * plan_.frequencies], work.view.spectrum().data(),
                               plan_.mirrored[view], plan_.frequencies, samples);
        samples[0] *= 0.5F;
      }
      if (stages.lanes > 1) pack_four(work.four_lines(), plan_.frequencies, spectrum_of(stages, view));
    }
  }

  // A thread starts kTaps - 1 columns early, so that its own get every sample in the one order.
  void spread_columns(Range columns, const Stages& stages, Workspace& work) const {
    const Index lanes = stages.lanes, margin = kMargin * lanes, length = plan_.grid * lanes;
    std::fill_n(work.ring.get(), 2 * kTaps * lanes * work.pitch, 0.0F);
    const Complex* line = as_complex(work.padded.get());
    for (Index column = std::max<Index>(0, columns.begin - (kTaps - 1)); column < columns.end; ++column) {
      kernel_.spread(lanes, work.columns_from(column, lanes), plan_.samples_from(column),
                     stages.spectra.get());
      Complex* cells = work.column(column, lanes);
      for (Index k = 0; k < margin; ++k) {
        cells[k] += cells[length + k];
        cells[length - 1 - k] += cells[-1 - k];
      }
      if (lanes > 1) unpack_four(cells, plan_.grid, work.four_lines());
      for (Index slice = 0; slice < stages.slices() && column >= columns.begin; ++slice) {
        columns_backward_(as_floats(lanes == 1 ? cells : work.line(slice)), work.padded.get());
        Complex* stored = stored_column(stages, slice, column);
        std::copy_n(line + plan_.grid - origin(), origin(), stored);
        std::copy_n(line, size_ - origin(), stored + origin());
      }
      std::fill_n(as_floats(cells - margin), 2 * lanes * work.pitch, 0.0F);
    }
  }

  void restore_rows(Range blocks, const Stages& stages, Workspace& work) const {
    const Index half = plan_.grid / 2;
    float* line = work.padded.get();
    for (Index slice = 0; slice < stages.slices(); ++slice) {
      for (Index top = blocks.begin * kRowBlock; top < blocks.end * kRowBlock; top += kRowBlock) {
        unpack_eight(stored_column(stages, slice, 0) + top, stored_columns(), work.line(0) - kBefore,
                     work.pitch, pitch_);
        for (Index i = 0; i < std::min(kRowBlock, size_ - top); ++i) {
          Complex* cells = work.line(i);
          for (Index k = 1; k <= kBefore; ++k) cells[k] += std::conj(cells[-k]);
          for (Index k = 1; k <= kTaps / 2; ++k) cells[half - k] += std::conj(cells[half + k]);
          cells[0] *= 2.0F;
          cells[half] *= 2.0F;
          rows_backward_(as_floats(cells), line);
          float* row = stages.images[slice] + (top + i) * size_;
          const float scale = row_scale(top + i), *correction = plan_.correction.data();
          for (Index x = 0; x < origin(); ++x)
            row[x] = scale * correction[x] * line[plan_.grid - origin() + x];
          for (Index x = origin(); x < size_; ++x) row[x] = scale * correction[x] * line[x - origin()];
        }
      }
    }
  }

  Index size_, columns_, views_;
  Index pitch_;  ///< of a stored column: an odd number of cache lines
  FourierPlan plan_;
  GriddingKernel kernel_;
  Fft rows_forward_, rows_backward_, columns_forward_, columns_backward_;
  std::vector<Stages> stages_;
  std::vector<Workspace> workspaces_;
};

}  // namespace

std::unique_ptr<ProjectorPair> fourier_projector(const Geometry& geometry, int threads) {
  return std::make_unique<FourierProjector>(geometry, threads);
}

}  // namespace proxtomo::cpu
