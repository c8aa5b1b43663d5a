#include "base/blur.hpp"

namespace proxtomo {
namespace {

/// visit(index, weight) for each tap about `middle`.
template <class Visit>
void each_tap(const std::vector<float>& taps, Index middle, Index count, const Visit& visit) {
  for (Index i = 0; i < std::ssize(taps); ++i)
    visit(std::clamp<Index>(middle + i - std::ssize(taps) / 2, 0, count - 1), taps[i]);
}

std::vector<float> gaussian(double sigma) {
  std::vector<float> taps;
  for (Index i = -ceil_index(3 * sigma); i <= ceil_index(3 * sigma); ++i)
    taps.push_back(i == 0 ? 1 : static_cast<float>(std::exp(-square(i / sigma) / 2)));
  for (const auto total = static_cast<float>(sum(taps)); float& tap : taps) tap /= total;
  return taps;
}

}  // namespace

void blur_lines(std::vector<float>& values, Index length, Index stride, double sigma) {
  if (sigma == 0) return;
  const std::vector<float> taps = gaussian(sigma), sharp = values;
  for (Index i = 0; i < std::ssize(values); ++i) {
    const Index place = i / stride % length;
    values[i] = 0;
    each_tap(taps, place, length,
             [&](Index other, float weight) { values[i] += weight * sharp[i + (other - place) * stride]; });
  }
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
