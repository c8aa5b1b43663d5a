#include "cpu/slab_filter.hpp"

#include "cpu/pieces.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "cpu/slab_filter.cpp"
#include <hwy/foreach_target.h>

#include "cpu/simd-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace proxtomo::cpu::HWY_NAMESPACE {

/// Pixels that are mixed together, and the outputs and vectors whose sums fill the registers.
constexpr Index kRun = 128, kOutputs = 3, kVectors = 4;

/// kOutputs of `out`, from `first`, for `count` pixels from `place`. The last output stands in for any that
/// are past it.
HWY_INLINE void mix_run(const float* runs, const std::vector<float>& matrix, const std::vector<float*>& out,
                        Index first, Index place, Index count) {
  const Index slices = std::ssize(out);
  std::array<Index, kOutputs> outputs{};
  for (Index j = 0; j < kOutputs; ++j) outputs[j] = std::min(first + j, slices - 1);
  for (Index at = 0; at < count; at += kVectors * kStep) {
    V sums[kOutputs * kVectors];  // NOLINT(modernize-avoid-c-arrays): std::array drops vector attributes
    for (V& sum : sums) sum = all(0);
    for (Index i = 0; i < slices; ++i) {
#pragma GCC unroll 12
      for (Index k = 0; k < kOutputs * kVectors; ++k) {
        sums[k] = hn::MulAdd(all(matrix[outputs[k % kOutputs] * slices + i]),
                             load(runs + i * kRun + at + k / kOutputs * kStep), sums[k]);
      }
    }
#pragma GCC unroll 12
    for (Index k = 0; k < kOutputs * kVectors; ++k) {
      const Index pixel = at + k / kOutputs * kStep;
      if (pixel < count) store(sums[k], out[outputs[k % kOutputs]] + place + pixel);
    }
  }
}

/// out[j] = scale times the sum over i of matrix[j][i] in[i], on a piece. A null scale is 1.
void mix_piece(Range piece, const std::vector<const float*>& in, const std::vector<float*>& out,
               const std::vector<float>& matrix, const float* scale) {
  const Index slices = std::ssize(in);
  float* runs = thread_scratch(kRun * slices);
  for (Index first = piece.begin; first < piece.end; first += kRun) {
    const Index count = std::min(kRun, piece.end - first);
    for (Index i = 0; i < slices; ++i) {
      for (Index at = 0; at < count; at += kStep)
        store(hn::Mul(scale != nullptr ? load(scale + first + at) : all(1), load(in[i] + first + at)),
              runs + i * kRun + at);
    }
    for (Index j = 0; j < slices; j += kOutputs) {
      // The next run arrives while this one is mixed.
      for (Index i = j; i < std::min(j + kOutputs, slices); ++i) {
        for (Index at = 0; at < kRun; at += 16) {
          __builtin_prefetch(in[i] + first + kRun + at, 0, 2);
          __builtin_prefetch(out[i] + first + kRun + at, 1, 2);
        }
      }
      mix_run(runs, matrix, out, j, first, count);
    }
  }
}

HWY_INLINE V polish_gain(const Polish& polish, V nu) {
  const V place = hn::Mul(all(2 * Polish::kKnots), nu);
  V gain = all(1);
  for (int knot = 0; knot < Polish::kKnots; ++knot) {
    const V climbed = hn::Min(hn::Max(hn::Sub(place, all(static_cast<float>(knot))), all(0)), all(1));
    gain = hn::MulAdd(all(polish.step(knot)), knot == 0 ? hn::Mul(climbed, climbed) : climbed, gain);
  }
  return gain;
}

/// Multiplies a block of columns by the filter's gain. `squares` and `bends` are each point's nu^2 and l
/// along the column.
void divide_block(float* points, Index count, const SlabFilter::Lanes& lanes, const FilterSlab& slab,
                  const float* squares, const float* bends) {
  constexpr Index kLanes = kFloatsInPoint / 2;
  const bool polishes = slab.polish != Polish{}, smooths = slab.smooths;
  for (Index lane = 0; lane < kLanes; lane += kStep) {
    const V square = load(&lanes.square[lane]), bend = load(&lanes.bend[lane]),
            norm = load(&lanes.norm[lane]), ramp = load(&lanes.ramp[lane]),
            lowest = load(&lanes.lowest[lane]), floor = load(&lanes.floor[lane]),
            constant = load(&lanes.constant[lane]), linear = load(&lanes.linear[lane]),
            quadratic = load(&lanes.quadratic[lane]);
    for (Index i = 0; i < count; ++i) {
      const V exact = hn::Sqrt(hn::Add(square, all(squares[i]))), nu = hn::Max(exact, lowest);
      const V l = hn::Add(bend, all(bends[i])),
              prior = hn::MulAdd(hn::MulAdd(quadratic, l, linear), l, constant);
      // Above and below the line are both nu times what they stand for, which saves a division.
      const V whole = hn::MulAdd(prior, nu, hn::Max(ramp, hn::Mul(floor, nu)));
      V gain = hn::Div(hn::Mul(norm, smooths ? ramp : nu), whole);
      if (polishes) gain = hn::Mul(gain, polish_gain(slab.polish, exact));
      for (float* at : {points + i * kFloatsInPoint + lane, points + i * kFloatsInPoint + kLanes + lane})
        store(hn::Mul(gain, load(at)), at);
    }
  }
}

}  // namespace proxtomo::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace proxtomo::cpu {
namespace {

HWY_EXPORT(mix_piece);
HWY_EXPORT(divide_block);

}  // namespace

SlabFilter::SlabFilter(Index size, int threads)
    : size_(size),
      period_(filter_period(size)),
      threads_(threads),
      spectra_(size, period_, 0, {0, period_ / 2 + 1}),
      squares_(period_),
      bends_(period_),
      scratch_(threads) {
  for (Index k = 0; k < period_; ++k) {
    const double nu = 1.0 * std::min(k, period_ - k) / period_;
    squares_[spectra_.fft().place(k)] = static_cast<float>(nu * nu);
    bends_[spectra_.fft().place(k)] = static_cast<float>(2 - 2 * std::cos(2 * kPi * nu));
  }
}

// The transform is doubled on the way there. On the way back, that makes up for the columns that are not
// kept, which the first and the last do not have.
SlabFilter::Lanes SlabFilter::lanes_of(std::span<const Stiffness> modes, Index block) const {
  Lanes lanes{};
  for (Index lane = 0; lane < std::ssize(lanes.norm); ++lane) {
    const Index column = block * Point::kLines + lane / kQuadSlices, place = spectra_.fft().place(column);
    const Stiffness& mode = modes[std::min(lane % kQuadSlices, std::ssize(modes) - 1)];
    lanes.square[lane] = squares_[place];
    lanes.bend[lane] = bends_[place];
    lanes.norm[lane] = static_cast<float>((column % (period_ / 2) == 0 ? 0.25 : 0.5) / square(period_));
    lanes.ramp[lane] = mode.ramp;
    lanes.lowest[lane] = mode.lowest;
    lanes.floor[lane] = mode.floor;
    lanes.constant[lane] = mode.constant;
    lanes.linear[lane] = mode.linear;
    lanes.quadratic[lane] = mode.quadratic;
  }
  return lanes;
}

void SlabFilter::filter(const FilterSlab& slab, Range modes, int threads, int first_seat) {
  Buffer& kept = scratch_[first_seat].store;
  if (!kept) kept = spectra_.make_store();
  Point* store = as_points(kept);
  const auto each_block = [&](Index blocks, const auto& stage) {
    // Neighbours share cache lines that were fetched ahead, so a thread takes a run of them.
    const Index parts = threads == 1 ? 1 : 4 * threads;
    in_parallel(threads, parts, [&](Index part, int seat) {
      Buffer& line = scratch_[first_seat + seat].line;
      if (!line) line = spectra_.make_line();
      for (const Index block : indices(share(blocks, part, parts))) stage(block, as_points(line));
    });
  };
  const auto rows = [&](Index block) {
    return RealLines{std::span(slab.out).subspan(modes.begin, modes.size()), spectra_.rows_of(block), size_};
  };
  each_block(spectra_.row_blocks(),
             [&](Index block, Point* line) { spectra_.transform_rows(rows(block), line, store); });
  each_block(spectra_.column_blocks(), [&](Index block, Point* line) {
    spectra_.transform_columns(block, store, line);
    const Lanes lanes = lanes_of(std::span(slab.stiffness).subspan(modes.begin, modes.size()), block);
    HWY_DYNAMIC_DISPATCH(divide_block)
    (reinterpret_cast<float*>(line), period_, lanes, slab, squares_.data(), bends_.data());
    spectra_.restore_columns(block, line, store);
  });
  each_block(spectra_.row_blocks(),
             [&](Index block, Point* line) { spectra_.restore_rows(store, line, rows(block)); });
}

void SlabFilter::mix(const std::vector<const float*>& in, const std::vector<float*>& out,
                     const std::vector<float>& matrix, const float* scale) const {
  each_piece(threads_, 1, size_ * size_, kPiece / 2, [&](Index /*slice*/, Range piece) {
    HWY_DYNAMIC_DISPATCH(mix_piece)(piece, in, out, matrix, scale);
  });
}

void SlabFilter::operator()(const MixSteps& block) const {
  const Index slices = std::ssize(block.in) / block.steps;
  const std::vector<float> matrix = cosine_matrix(block.steps, block.goes_back);
  for (Index slice = 0; slice < slices; ++slice) {
    std::vector<Index> places(block.steps);
    for (Index step = 0; step < block.steps; ++step) places[step] = step * slices + slice;
    mix(picked(block.in, places), picked(block.out, places), matrix, nullptr);
  }
}

void SlabFilter::operator()(const FilterSlab& slab) {
  const Index slices = std::ssize(slab.in);
  mix(slab.in, slab.out, cosine_matrix(slices, false), slab.scale);
  // Small groups go to a thread each. A large one is shared, which takes one spectrum in place of many.
  const Index groups = ceil_div(slices, kQuadSlices);
  const bool shared = size_ > 256 || groups < threads_;
  in_parallel(shared ? 1 : threads_, groups, [&](Index group, int seat) {
    filter(slab, {group * kQuadSlices, std::min(slices, (group + 1) * kQuadSlices)}, shared ? threads_ : 1,
           seat);
  });
  mix({slab.out.begin(), slab.out.end()}, slab.out, cosine_matrix(slices, true), slab.scale);
}

}  // namespace proxtomo::cpu
#endif
