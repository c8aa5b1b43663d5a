#include "volume/sampling.hpp"

namespace proxtomo {

std::vector<Index> spread_slices(const Volume& volume, Index most) {
  const std::vector<std::uint8_t> done = volume.done();
  std::vector<Index> finished = indices({0, std::ssize(done)}), chosen;
  std::erase_if(finished, [&](Index slice) { return done[slice] == 0; });
  const Index count = std::min(most, std::ssize(finished));
  for (Index i = 0; i < count; ++i)
    chosen.push_back(finished[(2 * i + 1) * std::ssize(finished) / (2 * count)]);
  return chosen;
}

Window whole_window(const Volume& volume) {
  float low = std::numeric_limits<float>::max(), high = -low;
  for (const Index slice : spread_slices(volume, volume.header().slices)) {
    for (const float value : volume.read_slice(slice)) {
      low = std::min(low, value);
      high = std::max(high, value);
    }
  }
  return {low, high > low ? high : low + 1.0};
}

}  // namespace proxtomo
