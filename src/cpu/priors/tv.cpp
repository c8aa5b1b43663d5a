// All steps of the TV prox in one sweep down a tile. Step s can do a row as soon as step s - 1 has
// done the row below, so the steps follow each other one row apart and only those rows are in
// memory: the image is read and written once however many steps there are. A tile is solved with a
// halo as wide as the steps can reach, so the result does not depend on the tiling.
#include <cstring>

#include "cpu/pieces.hpp"
#include "cpu/priors/priors.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "cpu/priors/tv.cpp"
#include <hwy/foreach_target.h>

#include "cpu/simd-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace proxtomo::cpu::HWY_NAMESPACE {
namespace {

/// One row: the point, then the dual (across, down) and its extrapolation.
struct Row {
  float *point, *across, *down, *across_ahead, *down_ahead;
};
constexpr Index kArraysInRow = 5;

/// primal = max(point - tv * adjoint of the differences, least)
HWY_INLINE void primal_row(const float* point, const float* across, const float* down,
                           const float* down_below, float tv, float least, Index width, float* primal) {
  for (Index i = 0; i < width; i += kStep) {
    const auto sideways = hn::Sub(hn::Load(kTag, across + i), hn::LoadU(kTag, across + i - 1));
    const auto adjoint = hn::Add(sideways, hn::Sub(hn::Load(kTag, down + i), hn::Load(kTag, down_below + i)));
    const auto value = hn::NegMulAdd(hn::Set(kTag, tv), adjoint, hn::Load(kTag, point + i));
    hn::Store(hn::Max(value, all(least)), kTag, primal + i);
  }
  primal[width] = primal[width - 1];  // the difference past the border is zero
}

/// dual = the unit disc's nearest point to ahead + differences / (8 tv); then the new extrapolation.
HWY_INLINE void dual_row(const Row row, const float* primal, const float* primal_above, float tv,
                         float momentum, Index width) {
  const auto rate = hn::Set(kTag, 1 / (8 * tv)), push = hn::Set(kTag, momentum);
  for (Index i = 0; i < width; i += kStep) {
    const auto here = hn::Load(kTag, primal + i);
    auto across = hn::MulAdd(rate, hn::Sub(here, hn::LoadU(kTag, primal + i + 1)),
                             hn::Load(kTag, row.across_ahead + i));
    auto down =
        hn::MulAdd(rate, hn::Sub(here, hn::Load(kTag, primal_above + i)), hn::Load(kTag, row.down_ahead + i));
    const auto squared = hn::Max(hn::MulAdd(across, across, hn::Mul(down, down)), hn::Set(kTag, 1.0F));
    // One Newton step on the approximate root is as exact as a division, at a third of the cost.
    const auto guess = hn::ApproximateReciprocalSqrt(squared);
    const auto half = hn::Mul(guess, hn::Set(kTag, 0.5F));
    const auto shrink = hn::Mul(half, hn::NegMulAdd(hn::Mul(squared, guess), guess, hn::Set(kTag, 3.0F)));
    across = hn::Mul(across, shrink);
    down = hn::Mul(down, shrink);
    hn::Store(hn::MulAdd(push, hn::Sub(across, hn::Load(kTag, row.across + i)), across), kTag,
              row.across_ahead + i);
    hn::Store(hn::MulAdd(push, hn::Sub(down, hn::Load(kTag, row.down + i)), down), kTag, row.down_ahead + i);
    hn::Store(across, kTag, row.across + i);
    hn::Store(down, kTag, row.down + i);
  }
}

class Sweep {
 public:
  Sweep(Range rows, Range columns, Index size, const ProxStep& step)
      : step_(step),
        size_(size),
        rows_(rows),
        columns_(columns),
        halo_rows_(with_halo(rows)),
        halo_columns_(with_halo(columns)),
        width_(halo_columns_.size()),
        pitch_(round_up(width_, 16) + 16),
        ring_(step.tv_steps + 2),
        memory_(host_buffer(pitch_ * (kArraysInRow * ring_ + step.tv_steps + 2))),
        zeros_(memory_.get() + pitch_ * kArraysInRow * ring_),
        spare_(zeros_ + pitch_) {
    double t = 1;
    for (int s = 0; s < step.tv_steps; ++s) {
      primals_.push_back(spare_ + (s + 1) * pitch_);
      momenta_.push_back(static_cast<float>((t - 1) / next_momentum(t)));
      t = next_momentum(t);
    }
  }

  void run(float* z, float* dual_out) {
    for (Index front = halo_rows_.begin; front <= rows_.end + step_.tv_steps; ++front) {
      if (front < halo_rows_.end) begin_row(front);
      for (int s = 0; s < step_.tv_steps; ++s) {
        const Index index = front - 1 - s;
        if (index >= halo_rows_.begin && index < halo_rows_.end) advance(index, s);
      }
      const Index done = front - 1 - step_.tv_steps;
      if (done >= rows_.begin) end_row(done, z, dual_out);
    }
  }

 private:
  [[nodiscard]] Range with_halo(Range range) const {
    return {std::max<Index>(0, range.begin - step_.tv_steps - 1),
            std::min(size_, range.end + step_.tv_steps + 1)};
  }

  [[nodiscard]] Row row(Index index) const {
    if (index == halo_rows_.end) return {zeros_, zeros_, zeros_, zeros_, zeros_};
    float* start = memory_.get() + static_cast<unsigned>(index) % ring_ * kArraysInRow * pitch_;
    return {start, start + pitch_, start + 2 * pitch_, start + 3 * pitch_, start + 4 * pitch_};
  }

  void begin_row(Index index) const {
    const Row to = row(index);
    const Index offset = index * size_ + halo_columns_.begin, next = index + 1 < size_ ? size_ : 0;
    const float *point = step_.point + offset, *direction = step_.direction + offset;
    const float* dual = step_.dual == nullptr ? nullptr : step_.dual->get() + offset;
    const auto length = hn::Set(kTag, step_.step);
    for (Index i = 0; i < width_; i += kStep) {
      // A tile's rows are too short for the processor's own prefetch.
      __builtin_prefetch(point + next + i, 0, 2);
      __builtin_prefetch(direction + next + i, 0, 2);
      hn::Store(hn::NegMulAdd(length, hn::LoadU(kTag, direction + i), hn::LoadU(kTag, point + i)), kTag,
                to.point + i);
      auto across = hn::Zero(kTag), down = across;
      if (dual != nullptr) {
        __builtin_prefetch(dual + next + i, 0, 2);
        __builtin_prefetch(dual + size_ * size_ + next + i, 0, 2);
        across = hn::LoadU(kTag, dual + i);
        down = hn::LoadU(kTag, dual + size_ * size_ + i);
      }
      hn::Store(across, kTag, to.across + i);
      hn::Store(across, kTag, to.across_ahead + i);
      hn::Store(down, kTag, to.down + i);
      hn::Store(down, kTag, to.down_ahead + i);
    }
  }

  void advance(Index index, int s) {
    const Row here = row(index);
    primal_row(here.point, here.across_ahead, here.down_ahead, row(index + 1).down_ahead, step_.tv,
               step_.least, width_, spare_);
    dual_row(here, spare_, index == halo_rows_.begin ? spare_ : primals_[s], step_.tv, momenta_[s], width_);
    std::swap(spare_, primals_[s]);
  }

  void end_row(Index index, float* z, float* dual_out) const {
    const Row here = row(index);
    const Index skip = columns_.begin - halo_columns_.begin, offset = index * size_ + columns_.begin;
    primal_row(here.point, here.across, here.down, row(index + 1).down, step_.tv, step_.least, width_,
               spare_);
    std::copy_n(spare_ + skip, columns_.size(), z + offset);
    if (dual_out == nullptr) return;
    std::copy_n(here.across + skip, columns_.size(), dual_out + offset);
    std::copy_n(here.down + skip, columns_.size(), dual_out + size_ * size_ + offset);
  }

  ProxStep step_;
  Index size_;
  Range rows_, columns_, halo_rows_, halo_columns_;
  Index width_, pitch_;
  unsigned ring_;
  Buffer memory_;
  float *zeros_, *spare_;
  std::vector<float*> primals_;  ///< each step's primal on the row that it did last
  std::vector<float> momenta_;
};

}  // namespace

/// On one tile of the image. Where the dual ends goes to `dual_out`, if there is one.
void tv_prox(Range rows, Range columns, Index size, const ProxStep& step, float* dual_out) {
  Sweep(rows, columns, size, step).run(step.out, dual_out);
}

/// The prox without TV.
void clipped_step(Range piece, ProxStep step) {
  for (Index i = piece.begin; i < piece.end; i += kStep) {
    const V moved = hn::NegMulAdd(all(step.step), load(step.direction + i), load(step.point + i));
    store(hn::Max(moved, all(step.least)), step.out + i);
  }
}

double row_variation(const float* image, Index row, Index size) {
  const float *here = image + row * size, *above = row == 0 ? here : here - size;
  V sum = all(0);
  for (Index i = 0; i < size; i += kStep) {
    const V across = hn::IfThenElseZero(hn::FirstN(kTag, std::min(kStep, size - i - 1)),
                                        hn::Sub(load(here + i), load(here + i + 1)));
    const V down = hn::IfThenElseZero(hn::FirstN(kTag, std::min(kStep, size - i)),
                                      hn::Sub(load(here + i), load(above + i)));
    sum = hn::Add(sum, hn::Sqrt(hn::MulAdd(across, across, hn::Mul(down, down))));
  }
  return total(sum);
}

}  // namespace proxtomo::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace proxtomo::cpu {
HWY_EXPORT(tv_prox);
HWY_EXPORT(clipped_step);
HWY_EXPORT(row_variation);

void TvOnCpu::prox(const Each<ProxStep>& batch) {
  // The rows of a tile, for all its steps, then fit the L2 cache.
  constexpr Index kTileWidth = 512;
  const Index strips = ceil_div(size_, kTileWidth), bands = threads_ / std::gcd<Index>(threads_, strips);
  for (const ProxStep& step : batch) {
    if (!step.has_tv()) {
      each_piece(threads_, 1, size_ * size_, kPiece, [&](Index /*slice*/, Range piece) {
        HWY_DYNAMIC_DISPATCH(clipped_step)(piece, step);
      });
      continue;
    }
    if (step.dual != nullptr && !spare_dual_) spare_dual_ = host_buffer(2 * size_ * size_);
    float* dual_out = step.dual != nullptr ? spare_dual_.get() : nullptr;
    parallel_for(threads_, bands * strips, [&](Index tile) {
      const Range rows = share(size_, tile / strips, bands), columns = share(size_, tile % strips, strips);
      if (!rows.empty()) HWY_DYNAMIC_DISPATCH(tv_prox)(rows, columns, size_, step, dual_out);
    });
    if (step.dual != nullptr) std::swap(*step.dual, spare_dual_);
  }
}

std::vector<double> TvOnCpu::variation(const Each<const float*>& images) {
  return sum_pieces(threads_, std::ssize(images), size_, 1, [&](Index slice, Range row) {
    return HWY_DYNAMIC_DISPATCH(row_variation)(images[slice], row.begin, size_);
  });
}
}  // namespace proxtomo::cpu
#endif
