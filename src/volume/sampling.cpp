#include "volume/sampling.hpp"

namespace proxtomo {

std::vector<Index> spread_slices(const Volume& volume, Index most) {
  return spread_among(volume.done(), most);
}

std::vector<Index> spread_among(const std::vector<std::uint8_t>& done, Index most) {
  std::vector<Index> finished = indices({0, std::ssize(done)}), chosen;
  std::erase_if(finished, [&](Index slice) { return done[slice] == 0; });
  const Index count = std::min(most, std::ssize(finished));
  for (Index i = 0; i < count; ++i)
    chosen.push_back(finished[(2 * i + 1) * std::ssize(finished) / (2 * count)]);
  return chosen;
}

Window usual_window(const Volume& volume) {
  constexpr Index kImages = 25, kValuesOfEach = 40000;
  std::vector<float> values;
  for (const Index image : spread_slices(volume, kImages)) {
    const std::vector<float> all = volume.read_slice(image);
    for (size_t i = 0; i < all.size(); i += 1 + all.size() / kValuesOfEach / 2 * 2) values.push_back(all[i]);
  }
  return fit_window(values);
}

Window whole_window(const Volume& volume) {
  float low = std::numeric_limits<float>::max(), high = -low;
  for (const Index slice : spread_slices(volume, volume.header().images())) {
    for (const float value : volume.read_slice(slice)) {
      low = std::min(low, value);
      high = std::max(high, value);
    }
  }
  return {low, high > low ? high : low + 1.0};
}

}  // namespace proxtomo
