// Decimation in frequency, and its transpose. `Sign` is that of the exponent.
#include "cpu/lane_fft.hpp"

#include "base/error.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "cpu/lane_fft.cpp"
#include <hwy/foreach_target.h>

#include "cpu/cell-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace proxtomo::cpu::HWY_NAMESPACE {
namespace {

template <Index Radix>
using Legs = std::array<Four, Radix>;

template <int Sign>
HWY_INLINE void butterfly(Legs<2>& x) {
  x = {x[0] + x[1], x[0] - x[1]};
}

template <int Sign>
HWY_INLINE void butterfly(Legs<4>& x) {
  const Four a = x[0] + x[2], b = x[0] - x[2], c = x[1] + x[3], d = x[1] - x[3];
  x = {a + c, plus_turned<Sign>(b, d), a - c, plus_turned<-Sign>(b, d)};
}

template <int Sign>
HWY_INLINE void butterfly(Legs<8>& x) {
  constexpr float kRoot = std::numbers::sqrt2_v<float> / 2;
  Legs<4> even{x[0], x[2], x[4], x[6]}, odd{x[1], x[3], x[5], x[7]};
  butterfly<Sign>(even);
  butterfly<Sign>(odd);
  const Four first = plus_turned<Sign>(odd[1], odd[1]), third = plus_turned<-Sign>(odd[3], odd[3]);
  x = {even[0] + odd[0],
       fused(first, filled(kRoot), even[1]),
       plus_turned<Sign>(even[2], odd[2]),
       fused(third, filled(-kRoot), even[3]),
       even[0] - odd[0],
       fused(first, filled(-kRoot), even[1]),
       plus_turned<-Sign>(even[2], odd[2]),
       fused(third, filled(kRoot), even[3])};
}

/// exp(2 pi i k / Radix), for k up to half the radix.
template <Index Radix>
constexpr std::array<Complex, Radix / 2 + 1> roots_of() {
  if constexpr (Radix == 3) return {{1, {-0.5F, 0.866025404F}}};
  if constexpr (Radix == 5) return {{1, {0.309016994F, 0.951056516F}, {-0.809016994F, 0.587785252F}}};
  if constexpr (Radix == 7)
    return {{1, {0.623489802F, 0.781831482F}, {-0.222520934F, 0.974927912F}, {-0.900968868F, 0.433883739F}}};
}

/// X(k) and X(-k) are the cosine sum of x(j) + x(-j), plus and less i times the sine sum of x(j) - x(-j).
template <int Sign, size_t Radix>
requires(Radix % 2 == 1 && Radix < 9) HWY_INLINE void butterfly(std::array<Four, Radix>& x) {
  constexpr size_t kHalf = Radix / 2;
  constexpr auto kRoots = roots_of<Radix>();
  const Four first = x[0];
  Legs<kHalf + 1> sums, differences;
#pragma GCC unroll 3
  for (size_t j = 1; j <= kHalf; ++j) {
    sums[j] = x[j] + x[Radix - j];
    differences[j] = x[j] - x[Radix - j];
    x[0] = x[0] + sums[j];
  }
#pragma GCC unroll 3
  for (size_t k = 1; k <= kHalf; ++k) {
    // The sine sum is taken over its first factor, which the last step puts back.
    const float first_sine = kRoots[k].imag();
    Four cosines = fused(filled(kRoots[k].real()), sums[1], first), sines = differences[1];
#pragma GCC unroll 2
    for (size_t j = 2; j <= kHalf; ++j) {
      const size_t turn = j * k % Radix;
      const Complex wave = kRoots[std::min(turn, Radix - turn)];
      cosines = fused(filled(wave.real()), sums[j], cosines);
      sines = fused(filled((turn <= kHalf ? wave.imag() : -wave.imag()) / first_sine), differences[j], sines);
    }
    x[k] = plus_turned<Sign>(cosines, sines, first_sine);
    x[Radix - k] = plus_turned<-Sign>(cosines, sines, first_sine);
  }
}

/// As three by three.
template <int Sign>
HWY_INLINE void butterfly(Legs<9>& x) {
  static constexpr std::array<Complex, 3> kTurns{
      {{0.766044443F, 0.642787610F}, {0.173648178F, 0.984807753F}, {-0.939692621F, 0.342020143F}}};
  Legs<3> a{x[0], x[3], x[6]}, b{x[1], x[4], x[7]}, c{x[2], x[5], x[8]};
  butterfly<Sign>(a);
  butterfly<Sign>(b);
  butterfly<Sign>(c);
  Legs<3> p{a[0], b[0], c[0]}, q{a[1], times<Sign>(b[1], kTurns[0]), times<Sign>(c[1], kTurns[1])},
      r{a[2], times<Sign>(b[2], kTurns[1]), times<Sign>(c[2], kTurns[2])};
  butterfly<Sign>(p);
  butterfly<Sign>(q);
  butterfly<Sign>(r);
  x = {p[0], q[0], r[0], p[1], q[1], r[1], p[2], q[2], r[2]};
}

template <int Sign, Index Radix, bool Twiddled>
HWY_INLINE void one_butterfly(Cell* cells, Index stride, const Complex* twiddles) {
  Legs<Radix> x;
#pragma GCC unroll 9
  for (Index q = 0; q < Radix; ++q) {
    x[q] = get(cells[q * stride]);
    if (Twiddled && Sign > 0 && q > 0) x[q] = times<Sign>(x[q], twiddles[q - 1]);
  }
  butterfly<Sign>(x);
#pragma GCC unroll 9
  for (Index q = 0; q < Radix; ++q)
    put(Twiddled && Sign < 0 && q > 0 ? times<Sign>(x[q], twiddles[q - 1]) : x[q], cells[q * stride]);
}

/// Each butterfly asks for one more bit of what is coming.
struct Fetcher {
  const char* next;
  Index step;

  HWY_INLINE void fetch() { __builtin_prefetch(std::exchange(next, next + step), 0, 2); }
};

template <int Sign, Index Radix>
void radix_pass(const LaneFft::Stage& stage, Cell* cells, Index count, Fetcher& shared) {
  const Index shorter = stage.length / Radix;
  const Complex* twiddles = stage.twiddles.data();
  Fetcher fetcher = shared;
  if (shorter == 1) {
    for (Cell* run = cells; run < cells + count; run += Radix, fetcher.fetch())
      one_butterfly<Sign, Radix, false>(run, 1, nullptr);
  } else {
    for (Cell* run = cells; run < cells + count; run += Radix * shorter) {
      fetcher.fetch();
      one_butterfly<Sign, Radix, false>(run, shorter, nullptr);
      for (Index j = 1; j < shorter; ++j, fetcher.fetch())
        one_butterfly<Sign, Radix, true>(run + j, shorter, twiddles + j * (Radix - 1));
    }
  }
  shared = fetcher;
}

template <int Sign>
void stage_pass(const LaneFft::Stage& stage, Cell* cells, Index count, Fetcher& fetcher) {
  switch (stage.radix) {
    case 2:
      return radix_pass<Sign, 2>(stage, cells, count, fetcher);
    case 3:
      return radix_pass<Sign, 3>(stage, cells, count, fetcher);
    case 4:
      return radix_pass<Sign, 4>(stage, cells, count, fetcher);
    case 5:
      return radix_pass<Sign, 5>(stage, cells, count, fetcher);
    case 7:
      return radix_pass<Sign, 7>(stage, cells, count, fetcher);
    case 8:
      return radix_pass<Sign, 8>(stage, cells, count, fetcher);
    default:
      return radix_pass<Sign, 9>(stage, cells, count, fetcher);
  }
}

/// Depth first, until a run fits the L1 cache.
template <int Sign>
void transform_run(std::span<const LaneFft::Stage> stages, Cell* cells, Fetcher& fetcher) {
  constexpr Index kCellsInCache = 640;
  const Index length = stages[0].length;
  if (length <= kCellsInCache) {
    for (size_t i = 0; i < stages.size(); ++i)
      stage_pass<Sign>(stages[Sign > 0 ? stages.size() - 1 - i : i], cells, length, fetcher);
    return;
  }
  if (Sign < 0) stage_pass<Sign>(stages[0], cells, length, fetcher);
  for (Index first = 0; first < length; first += stages[1].length)
    transform_run<Sign>(stages.subspan(1), cells + first, fetcher);
  if (Sign > 0) stage_pass<Sign>(stages[0], cells, length, fetcher);
}

/// The first radix is 4 or 8, so each quarter of the line is whole runs, and fetches one run of what is
/// coming.
template <int Sign>
void transform_line(std::span<const LaneFft::Stage> stages, Cell* line, const Coming& coming) {
  constexpr Index kCacheLine = 64;
  const Index length = stages[0].length, quarter = length / 4;
  Index butterflies = 0;
  for (const LaneFft::Stage& stage : stages.subspan(1)) butterflies += quarter / stage.radix;
  Fetcher idle{reinterpret_cast<const char*>(line), 0};
  if (Sign < 0) stage_pass<Sign>(stages[0], line, length, idle);
  for (Index part = 0; part < 4; ++part) {
    Fetcher fetcher = idle;
    if (coming.bytes > 0)
      fetcher = {static_cast<const char*>(coming.starts[part]),
                 std::min(kCacheLine, coming.bytes / butterflies)};
    for (Index first = part * quarter; first < (part + 1) * quarter; first += stages[1].length)
      transform_run<Sign>(stages.subspan(1), line + first, fetcher);
  }
  if (Sign > 0) stage_pass<Sign>(stages[0], line, length, idle);
}

}  // namespace

void transform_lanes(std::span<const LaneFft::Stage> stages, Cell* line, const Coming& coming, bool back) {
  back ? transform_line<1>(stages, line, coming) : transform_line<-1>(stages, line, coming);
}

}  // namespace proxtomo::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace proxtomo::cpu {
namespace {

HWY_EXPORT(transform_lanes);

Index next_radix(Index length) {
  // 16 is better split in 4 and 4 than in 8 and 2.
  if (length % 16 == 0 && length % 32 != 0) return 4;
  for (const Index radix : {8, 4, 2, 9, 3, 5, 7}) {
    if (length % radix == 0) return radix;
  }
  fail("a transform's length has the factor {}, for which there is no butterfly", length);
}

}  // namespace

LaneFft::LaneFft(Index length) : places_(length + 1) {
  for (Index run = length; run > 1; run /= stages_.back().radix) {
    Stage& stage = stages_.emplace_back(Stage{run, next_radix(run)});
    for (Index j = 0; j < run / stage.radix; ++j) {
      for (Index q = 1; q < stage.radix; ++q)
        stage.twiddles.emplace_back(std::polar(1.0, 2 * kPi * j * q / run));
    }
  }
  for (Index frequency = 0; frequency < length; ++frequency) {
    for (Index rest = frequency; const Stage& stage : stages_) {
      places_[frequency] += static_cast<std::int32_t>(rest % stage.radix * (stage.length / stage.radix));
      rest /= stage.radix;
    }
  }
}

void LaneFft::forward(Cell* line, const Coming& coming) const {
  HWY_DYNAMIC_DISPATCH(transform_lanes)(stages_, line, coming, false);
}

void LaneFft::backward(Cell* line, const Coming& coming) const {
  HWY_DYNAMIC_DISPATCH(transform_lanes)(stages_, line, coming, true);
}

}  // namespace proxtomo::cpu
#endif
