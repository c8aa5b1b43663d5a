#include "volume/planes.hpp"

#include "volume/sampling.hpp"

namespace proxtomo {
namespace {

constexpr Index kLeastPlanes = 15;

/// A volume that has only begun may have none of its slices among the even ones.
void show_finished(const std::vector<std::uint8_t>& done, std::vector<Index>& places) {
  for (const Index slice : spread_among(done, 3)) {
    Index& nearest =
        *std::ranges::min_element(places, {}, [&](Index place) { return std::abs(place - slice); });
    if (done[nearest] == 0) nearest = slice;
  }
}

}  // namespace

PlaneStack lay_out_planes(Index depth, Index height, Index width, Index budget, Index least) {
  PlaneStack stack;
  while (ceil_div(height, stack.stride) * ceil_div(width, stack.stride) * std::min(depth, least) > budget)
    ++stack.stride;
  stack.height = ceil_div(height, stack.stride);
  stack.width = ceil_div(width, stack.stride);
  const Index room = budget / (stack.height * stack.width), count = room >= depth ? depth : (room - 1) | 1;
  for (Index i = 0; i < count; ++i) stack.places.push_back((2 * i + 1) * depth / (2 * count));
  stack.values.assign(count * stack.height * stack.width, std::numeric_limits<float>::quiet_NaN());
  return stack;
}

std::array<PlaneStack, 3> sample_planes(const Volume& volume, Index step, Index budget) {
  const Index size = volume.header().size, slices = volume.header().slices;
  const Index first = step * slices;
  const std::vector<std::uint8_t> done = picked(volume.done(), indices({first, first + slices}));
  const PlaneStack upright = lay_out_planes(size, slices, size, budget, kLeastPlanes);
  std::array stacks{lay_out_planes(slices, size, size, budget, kLeastPlanes), upright, upright};
  auto& [across_z, across_y, across_x] = stacks;
  show_finished(done, across_z.places);
  // Rows are read whole: HDF5 would fetch scattered voxels one by one.
  const auto rows_of = [&](Index slice, Index stride) {
    return volume.read_block({first + slice, 0, 0}, {1, ceil_div(size, stride), size}, {1, stride, 1});
  };
  const auto thin = [](const float* row, Index stride, const PlaneStack& stack, float* out) {
    for (Index i = 0; i < stack.width; ++i) out[i] = row[i * stride];
  };
  for (Index plane = 0; plane < std::ssize(across_z.places); ++plane) {
    if (done[across_z.places[plane]] == 0) continue;
    const std::vector<float> rows = rows_of(across_z.places[plane], across_z.stride);
    for (Index row = 0; row < across_z.height; ++row)
      thin(&rows[row * size], across_z.stride, across_z,
           &across_z.values[(plane * across_z.height + row) * across_z.width]);
  }
  for (Index row = 0; row < upright.height; ++row) {
    const Index slice = row * upright.stride;
    if (done[slice] == 0) continue;
    const std::vector<float> rows = rows_of(slice, upright.stride);
    for (Index plane = 0; const Index place : upright.places) {
      const Index at = (plane++ * upright.height + row) * upright.width;
      thin(&rows[place], size, upright, &across_x.values[at]);
      if (place % upright.stride == 0) {
        thin(&rows[place / upright.stride * size], upright.stride, upright, &across_y.values[at]);
      } else {
        thin(volume.read_block({first + slice, place, 0}, {1, 1, size}).data(), upright.stride, upright,
             &across_y.values[at]);
      }
    }
  }
  return stacks;
}

}  // namespace proxtomo
