// The Fourier projector: a non-uniform FFT from the image to each view's spectrum, and its transpose.
// The 2-D grid never exists whole. Only the image's own rows are transformed, and each grid column
// is transformed, used and dropped while it is in cache.
#include <cstring>

#include "cpu/fourier_plan.hpp"
#include "cpu/projector.hpp"

namespace proxtomo::cpu {
namespace {

constexpr Index kTaps = GriddingKernel::kTaps;
constexpr Index kBefore = FourierPlan::kColumnsBefore, kMargin = FourierPlan::kColumnMargin;
/// Rows transposed together: one cache line of each column.
constexpr Index kRowBlock = 8;
constexpr Index kPrefetchColumns = 16;

Complex* as_complex(float* values) { return reinterpret_cast<Complex*>(values); }

/// Without the recovery from infinities that keeps `operator*` from being vectorised.
Complex times(Complex a, Complex b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

/// A slice on its way between image and sinogram.
struct Stages {
  Buffer half_transformed;  ///< [grid column][image row]
  Buffer spectra;           ///< [view][frequency]
};

/// The memory of one thread.
struct Workspace {
  explicit Workspace(const FourierPlan& plan)
      : pitch(2 * (plan.grid + 3 * kMargin)),
        line(host_buffer(2 * plan.grid)),
        slots(host_buffer(pitch * std::max(kRowBlock, kTaps))),
        view(plan.period) {}

  /// Row or column `index`, with kMargin cells before it.
  [[nodiscard]] float* slot(Index index) const { return slots.get() + index * pitch; }
  [[nodiscard]] Complex* cells(Index index) const { return as_complex(slot(index)) + kMargin; }
  [[nodiscard]] GriddingKernel::Columns columns_from(Index column) const {
    GriddingKernel::Columns columns{};
    for (Index tap = 0; tap < kTaps; ++tap) columns[tap] = slot((column + tap) % kTaps);
    return columns;
  }

  Index pitch;
  Buffer line, slots;
  RealTransform view;
  Complex* half_transformed = nullptr;  ///< these two are the Stages of the slice in hand
  float* spectra = nullptr;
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
    each_slice(std::ssize(images), [&](Index i, const auto& in_shares) {
      in_shares(row_blocks(),
                [&](Range blocks, Workspace& work) { transform_rows(images[i], blocks, work); });
      in_shares(plan_.grid / 2 + 1, [&](Range columns, Workspace& work) { sample_columns(columns, work); });
      in_shares(views_, [&](Range views, Workspace& work) { synthesise_views(views, sinograms[i], work); });
    });
  }

  void back_project(Planes sinograms, Planes images) override {
    each_slice(std::ssize(images), [&](Index i, const auto& in_shares) {
      in_shares(views_, [&](Range views, Workspace& work) { analyse_views(sinograms[i], views, work); });
      in_shares(plan_.grid_columns(), [&](Range columns, Workspace& work) { spread_columns(columns, work); });
      in_shares(row_blocks(), [&](Range blocks, Workspace& work) { restore_rows(blocks, images[i], work); });
    });
  }

 private:
  /// Small slices go to a thread each. A large one is shared, which takes one set of Stages in place of many.
  template <class Transform>
  void each_slice(Index slices, const Transform& transform) {
    const auto threads = static_cast<int>(workspaces_.size());
    const int within = size_ > 512 || slices < threads ? threads : 1;
    in_parallel(threads / within, slices, [&](Index slice, int first_seat) {
      Stages& stages = stages_[first_seat];
      if (!stages.spectra) {
        stages = {host_buffer(2 * pitch_ * (plan_.grid_columns() + kPrefetchColumns)),
                  host_buffer(2 * views_ * plan_.frequencies)};
      }
      transform(slice, [&](Index count, const auto& stage) {
        const Index parts = within == 1 ? 1 : 4 * within;
        in_parallel(within, parts, [&](Index part, int seat) {
          Workspace& work = workspaces_[first_seat + seat];
          work.half_transformed = as_complex(stages.half_transformed.get());
          work.spectra = stages.spectra.get();
          stage(share(count, part, parts), work);
        });
      });
    });
  }

  [[nodiscard]] Index row_blocks() const { return ceil_div(size_, kRowBlock); }
  /// Index size / 2 of the image is index 0 of a transform, and the indices before it wrap round.
  [[nodiscard]] Index origin() const { return size_ / 2; }
  [[nodiscard]] Complex* stored_column(const Workspace& work, Index column) const {
    return work.half_transformed + column * pitch_;
  }
  /// The alternating sign puts frequency zero in the middle of a column.
  [[nodiscard]] float row_scale(Index row) const {
    return plan_.correction[row] * ((row - origin()) % 2 == 0 ? 1.0F : -1.0F);
  }

  void transform_rows(const float* image, Range blocks, const Workspace& work) const {
    const Index half = plan_.grid / 2;
    float* line = work.line.get();
    std::fill_n(line, plan_.grid, 0.0F);
    for (Index top = blocks.begin * kRowBlock; top < blocks.end * kRowBlock; top += kRowBlock) {
      for (Index i = 0; i < std::min(kRowBlock, size_ - top); ++i) {
        const float *row = image + (top + i) * size_, *correction = plan_.correction.data();
        const float scale = row_scale(top + i);
        for (Index x = 0; x < origin(); ++x) line[plan_.grid - origin() + x] = scale * correction[x] * row[x];
        for (Index x = origin(); x < size_; ++x) line[x - origin()] = scale * correction[x] * row[x];
        rows_forward_(line, work.slot(i) + 2 * kMargin);
        Complex* cells = work.cells(i);
        for (Index k = 1; k <= kTaps / 2; ++k) {
          cells[-k] = std::conj(cells[k]);
          cells[half + k] = std::conj(cells[half - k]);
        }
      }
      for (Index column = 0; column < plan_.grid_columns(); ++column) {
        __builtin_prefetch(stored_column(work, column + kPrefetchColumns) + top, 1);
        for (Index i = 0; i < kRowBlock; ++i) {
          std::memcpy(stored_column(work, column) + top + i, work.cells(i) + column - kBefore,
                      sizeof(Complex));
        }
      }
    }
  }

  void sample_columns(Range firsts, const Workspace& work) const {
    Complex* line = as_complex(work.line.get());
    std::fill_n(line, plan_.grid, Complex());
    for (Index column = firsts.begin; column < firsts.end + kTaps - 1; ++column) {
      std::copy_n(stored_column(work, column), origin(), line + plan_.grid - origin());
      std::copy_n(stored_column(work, column) + origin(), size_ - origin(), line);
      columns_forward_(work.line.get(), work.slot(column % kTaps) + 2 * kMargin);
      Complex* cells = work.cells(column % kTaps);
      std::copy_n(cells, kMargin, cells + plan_.grid);
      std::copy_n(cells + plan_.grid - kMargin, kMargin, cells - kMargin);
      const Index first = column - (kTaps - 1);
      if (first >= firsts.begin)
        kernel_.interpolate(work.columns_from(first), plan_.samples_from(first), work.spectra);
    }
  }

  void synthesise_views(Range views, float* sinogram, Workspace& work) const {
    for (Index view = views.begin; view < views.end; ++view) {
      const Complex* samples = as_complex(work.spectra) + view * plan_.frequencies;
      const Complex* factors = &plan_.factors[view * plan_.frequencies];
      const float side = plan_.mirrored[view] ? -1 : 1;
      Complex* spectrum = work.view.spectrum().data();
      for (Index k = 0; k < plan_.frequencies; ++k) {
        spectrum[k] = times(factors[k], {samples[k].real(), side * samples[k].imag()});
      }
      spectrum[plan_.frequencies] = 0;
      work.view.backward();
      std::copy_n(work.view.samples().data(), columns_, sinogram + view * columns_);
    }
  }

  // A real inverse transform counts every frequency twice but the first and the last. Its transpose
  // here, and that of the rows' transform below, halve and double to match.
  void analyse_views(const float* sinogram, Range views, Workspace& work) const {
    for (Index view = views.begin; view < views.end; ++view) {
      work.view.load({sinogram + view * columns_, static_cast<size_t>(columns_)});
      work.view.forward();
      Complex* samples = as_complex(work.spectra) + view * plan_.frequencies;
      const Complex *factors = &plan_.factors[view * plan_.frequencies],
                    *spectrum = work.view.spectrum().data();
      const float side = plan_.mirrored[view] ? -1 : 1;
      for (Index k = 0; k < plan_.frequencies; ++k) {
        const Complex value = times(std::conj(factors[k]), spectrum[k]);
        samples[k] = {value.real(), side * value.imag()};
      }
      samples[0] *= 0.5F;
    }
  }

  // A thread starts kTaps - 1 columns early, so that its own get every sample in the one order.
  void spread_columns(Range columns, const Workspace& work) const {
    std::fill_n(work.slots.get(), kTaps * work.pitch, 0.0F);
    const Complex* line = as_complex(work.line.get());
    for (Index column = std::max<Index>(0, columns.begin - (kTaps - 1)); column < columns.end; ++column) {
      kernel_.spread(work.columns_from(column), plan_.samples_from(column), work.spectra);
      if (column >= columns.begin) {
        Complex* cells = work.cells(column % kTaps);
        for (Index k = 0; k < kMargin; ++k) {
          cells[k] += cells[plan_.grid + k];
          cells[plan_.grid - 1 - k] += cells[-1 - k];
        }
        columns_backward_(work.slot(column % kTaps) + 2 * kMargin, work.line.get());
        std::copy_n(line + plan_.grid - origin(), origin(), stored_column(work, column));
        std::copy_n(line, size_ - origin(), stored_column(work, column) + origin());
      }
      std::fill_n(work.slot(column % kTaps), work.pitch, 0.0F);
    }
  }

  void restore_rows(Range blocks, float* image, const Workspace& work) const {
    const Index half = plan_.grid / 2;
    float* line = work.line.get();
    for (Index top = blocks.begin * kRowBlock; top < blocks.end * kRowBlock; top += kRowBlock) {
      for (Index column = 0; column < plan_.grid_columns(); ++column) {
        __builtin_prefetch(stored_column(work, column + kPrefetchColumns) + top);
        for (Index i = 0; i < kRowBlock; ++i) {
          std::memcpy(work.cells(i) + column - kBefore, stored_column(work, column) + top + i,
                      sizeof(Complex));
        }
      }
      for (Index i = 0; i < std::min(kRowBlock, size_ - top); ++i) {
        Complex* cells = work.cells(i);
        for (Index k = 1; k <= kBefore; ++k) cells[k] += std::conj(cells[-k]);
        for (Index k = 1; k <= kTaps / 2; ++k) cells[half - k] += std::conj(cells[half + k]);
        cells[0] *= 2.0F;
        cells[half] *= 2.0F;
        rows_backward_(work.slot(i) + 2 * kMargin, line);
        float* row = image + (top + i) * size_;
        const float scale = row_scale(top + i), *correction = plan_.correction.data();
        for (Index x = 0; x < origin(); ++x) row[x] = scale * correction[x] * line[plan_.grid - origin() + x];
        for (Index x = origin(); x < size_; ++x) row[x] = scale * correction[x] * line[x - origin()];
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
