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
  const Index height = volume.header().height(), width = volume.header().width(),
              slices = volume.header().slices;
  const Index first = step * slices;
  const std::vector<std::uint8_t> done = picked(volume.done(), indices({first, first + slices}));
  std::array stacks{lay_out_planes(slices, height, width, budget, kLeastPlanes),
                    lay_out_planes(height, slices, width, budget, kLeastPlanes),
                    lay_out_planes(width, slices, height, budget, kLeastPlanes)};
  auto& [across_z, across_y, across_x] = stacks;
  show_finished(done, across_z.places);
  // Rows are read whole: HDF5 would fetch scattered voxels one by one.
  const auto rows_of = [&](Index slice, Index stride) {
    return volume.read_block({first + slice, 0, 0}, {1, ceil_div(height, stride), width}, {1, stride, 1});
  };
  const auto thin = [](const float* from, Index stride, PlaneStack& stack, Index plane, Index row) {
    for (Index i = 0; i < stack.width; ++i)
      stack.values[(plane * stack.height + row) * stack.width + i] = from[i * stride];
  };
  for (Index plane = 0; plane < std::ssize(across_z.places); ++plane) {
    if (done[across_z.places[plane]] == 0) continue;
    const std::vector<float> rows = rows_of(across_z.places[plane], across_z.stride);
    for (Index row = 0; row < across_z.height; ++row)
      thin(&rows[row * width], across_z.stride, across_z, plane, row);
  }
  for (Index slice = 0; slice < slices; ++slice) {
    if (done[slice] == 0) continue;
    const std::vector<float> rows =
        slice % across_x.stride == 0 ? rows_of(slice, across_x.stride) : std::vector<float>();
    for (Index plane = 0; plane < std::ssize(across_x.places) && !rows.empty(); ++plane)
      thin(&rows[across_x.places[plane]], width, across_x, plane, slice / across_x.stride);
    for (Index plane = 0; plane < std::ssize(across_y.places) && slice % across_y.stride == 0; ++plane) {
      const Index place = across_y.places[plane], row = slice / across_y.stride;
      if (!rows.empty() && place % across_x.stride == 0) {
        thin(&rows[place / across_x.stride * width], across_y.stride, across_y, plane, row);
      } else {
        thin(volume.read_block({first + slice, place, 0}, {1, 1, width}).data(), across_y.stride, across_y,
             plane, row);
      }
    }
  }
  return stacks;
}

}  // namespace proxtomo
