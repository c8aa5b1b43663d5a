#include "solve/operations.hpp"

#include "base/fft.hpp"

namespace proxtomo {

std::vector<float> slab_cosines(Index slices) {
  std::vector<float> table;
  for (Index slice = 0; slice < slices; ++slice) {
    for (Index mode = 0; mode < slices; ++mode) {
      table.push_back(static_cast<float>(std::sqrt((mode == 0 ? 1.0 : 2.0) / slices) *
                                         std::cos(kPi * mode * (slice + 0.5) / slices)));
    }
  }
  return table;
}

std::vector<float> cosine_matrix(Index count, bool goes_back) {
  const std::vector<float> back = slab_cosines(count);
  std::vector<float> forth(back.size());
  for (Index i = 0; i < count * count; ++i) forth[i] = back[i % count * count + i / count];
  return goes_back ? back : forth;
}

Index filter_period(Index size) { return fast_fft_length(size); }

Index view_filter_period(Index columns) { return fast_fft_length(2 * columns); }

std::vector<float> view_filter_gains(std::span<const float> taps) {
  const Index period = view_filter_period(std::ssize(taps));
  RealTransform kernel(period);
  kernel.load(taps);
  std::copy(taps.begin() + 1, taps.end(), kernel.samples().rbegin());
  kernel.forward();
  std::vector<float> gains;
  for (const Complex gain : kernel.spectrum()) gains.push_back(gain.real() / static_cast<float>(period));
  return gains;
}

}  // namespace proxtomo
