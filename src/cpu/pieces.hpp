#pragma once

#include "base/aligned.hpp"
#include "base/threads.hpp"

/// Shares out the arrays of a batch between threads.
namespace proxtomo::cpu {

/// Sums are taken in float over pieces this long, then in double over the pieces in order, so that
/// they do not depend on the threads.
inline constexpr Index kPiece = 2048;

/// The calling thread's own, on a cache line, until its next call. It holds whatever it last held.
inline float* thread_scratch(Index count) {
  thread_local Buffer scratch;
  thread_local Index room = 0;
  if (room < count) {
    scratch = host_buffer(count);
    room = count;
  }
  return scratch.get();
}

/// An order of `count` tasks that goes through `runs` equal runs of them side by side.
inline Index spread_apart(Index turn, Index count, Index runs) {
  const Index length = count / runs;
  return turn < runs * length ? turn % runs * length + turn / runs : turn;
}

/// kernel(slice, piece) for each piece of `length` in each slice's `count`.
template <class Kernel>
void each_piece(int threads, Index slices, Index count, Index length, const Kernel& kernel) {
  constexpr Index kPiecesInTask = 32;
  const Index span = kPiecesInTask * length, tasks = ceil_div(count, span);
  parallel_for(threads, slices * tasks, [&](Index turn) {
    // Each thread works far from the others: two that meet on a fresh huge page both wait for its clearing.
    const Index task = spread_apart(turn, slices * tasks, threads);
    const Index begin = task % tasks * span, end = std::min(count, begin + span);
    for (Index first = begin; first < end; first += length)
      kernel(task / tasks, Range{first, std::min(end, first + length)});
  });
}

/// Each slice's total of `parts`, which are [slice][part].
template <class Sums>
std::vector<Sums> totals_of(const std::vector<Sums>& parts, Index slices) {
  std::vector<Sums> totals(slices);
  for (Index i = 0, each = std::ssize(parts) / std::max<Index>(slices, 1); i < std::ssize(parts); ++i)
    totals[i / each] = totals[i / each] + parts[i];
  return totals;
}

template <class Kernel>
auto sum_pieces(int threads, Index slices, Index count, Index length, const Kernel& kernel) {
  const Index pieces = ceil_div(count, length);
  std::vector<decltype(kernel(Index{}, Range{}))> parts(slices * pieces);
  each_piece(threads, slices, count, length, [&](Index slice, Range piece) {
    parts[slice * pieces + piece.begin / length] = kernel(slice, piece);
  });
  return totals_of(parts, slices);
}

}  // namespace proxtomo::cpu
