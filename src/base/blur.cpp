#include "base/blur.hpp"

namespace proxtomo {
namespace {

/// visit(index, weight) for each tap about `middle`.
template <class Visit>
void each_tap(const std::vector<float>& taps, Index middle, Index count, const Visit& visit) {
  for (Index i = 0; i < std::ssize(taps); ++i)
    visit(std::clamp<Index>(middle + i - std::ssize(taps) / 2, 0, count - 1), taps[i]);
}

std::vector<float> gaussian(double sigma) { return gaussian_taps(sigma, ceil_index(3 * sigma)); }

}  // namespace

std::vector<float> gaussian_taps(double sigma, Index reach) {
  std::vector<float> taps;
  for (Index i = -reach; i <= reach; ++i)
    taps.push_back(i == 0 ? 1 : static_cast<float>(std::exp(-square(i / sigma) / 2)));
  for (const auto total = static_cast<float>(sum(taps)); float& tap : taps) tap /= total;
  return taps;
}

void convolve_lines(std::vector<float>& values, Index length, Index stride, const std::vector<float>& taps) {
  const Index reach = std::ssize(taps) / 2, count = length * stride;
  std::vector<float> padded(count + 2 * reach * stride);
  for (float* line = values.data(); line < values.data() + values.size(); line += count) {
    std::copy_n(line, count, &padded[reach * stride]);
    for (Index i = 0; i < reach; ++i) {
      std::copy_n(line, stride, &padded[i * stride]);
      std::copy_n(line + count - stride, stride, &padded[(reach + length + i) * stride]);
    }
    std::fill_n(line, count, 0);
    for (Index tap = 0; tap < std::ssize(taps); ++tap) {
      const float weight = taps[tap], *from = &padded[tap * stride];
      for (Index i = 0; i < count; ++i) line[i] += weight * from[i];
    }
  }
}

void blur_lines(std::vector<float>& values, Index length, Index stride, double sigma) {
  if (sigma > 0) convolve_lines(values, length, stride, gaussian(sigma));
}

std::vector<float> BlurredSlices::operator()(Index slice) {
  const std::vector<float> taps = gaussian(sigma_);
  std::vector<float> values;
  each_tap(taps, slice, std::ssize(made_), [&](Index other, float weight) {
    if (made_[other].empty()) made_[other] = make_(other);
    values.resize(made_[other].size());
    for (size_t i = 0; i < values.size(); ++i) values[i] += weight * made_[other][i];
  });
  if (const Index passed = slice - std::ssize(taps) / 2; passed >= 0) made_[passed] = std::vector<float>();
  return values;
}

}  // namespace proxtomo
