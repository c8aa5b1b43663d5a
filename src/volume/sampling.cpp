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

std::vector<float> sample_voxels(const Volume& volume) {
  const Index size = volume.header().size, stride = ceil_div(size * size, 40000) | 1;
  std::vector<float> values;
  for (const Index slice : spread_slices(volume, 16)) {
    const std::vector<float> image = volume.read_slice(slice);
    for (Index i = 0; i < size * size; i += stride) values.push_back(image[i]);
  }
  return values;
}

}  // namespace proxtomo
