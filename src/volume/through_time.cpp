#include "volume/through_time.hpp"

#include "base/blur.hpp"

namespace proxtomo {
namespace {

constexpr float kUnfinished = std::numeric_limits<float>::quiet_NaN();

/// Every `stride`-th voxel of some rows of an image; NaN if that is not finished.
std::vector<float> thinned(const Volume& volume, bool is_done, Index image, Range rows, Index stride) {
  const Index size = volume.header().width(), height = ceil_div(rows.size(), stride),
              width = ceil_div(size, stride);
  std::vector<float> values(height * width, kUnfinished);
  if (!is_done) return values;
  const std::vector<float> whole =
      volume.read_block({image, rows.begin, 0}, {1, height, size}, {1, stride, 1});
  for (Index i = 0; i < height * width; ++i) values[i] = whole[i / width * size + i % width * stride];
  return values;
}

/// Fills one plane of the change, and adds to the squares of the speeds. A blur keeps most noise out of both.
void measure_change(const Volume& volume, const std::vector<std::uint8_t>& done, Index plane,
                    ThroughTime& series) {
  PlaneStack& change = series.change;
  const Index pixels = change.height * change.width;
  std::vector<float> low(pixels, kUnfinished), high = low, last = low;
  for (size_t k = 0; k < series.level.places.size(); ++k) {
    const Index image = series.level.places[k] * volume.header().slices + change.places[plane];
    std::vector<float> values =
        thinned(volume, done[image] != 0, image, {0, volume.header().height()}, change.stride);
    blur_lines(values, change.width, 1, 1);
    blur_lines(values, change.height, change.width, 1);
    for (Index i = 0; i < pixels; ++i) {
      low[i] = std::fmin(low[i], values[i]);
      high[i] = std::fmax(high[i], values[i]);
      series.speeds[k] += std::fmax(0, square(values[i] - last[i])) / change.values.size();
    }
    last = std::move(values);
  }
  std::ranges::transform(high, low, &change.values[plane * pixels], std::minus());
}

/// Of runs of `length` values.
Index most_changed(std::span<const float> values, Index length) {
  return std::ranges::max(indices({0, std::ssize(values) / length}), {},
                          [&](Index run) { return std::fmax(0, rms(values.subspan(run * length, length))); });
}

}  // namespace

ThroughTime sample_through_time(const Volume& volume, Index budget) {
  constexpr Index kMostPlanes = 15, kLeastSteps = 48;
  const VolumeHeader& header = volume.header();
  const Index height = header.height(), width = header.width(), steps = header.timeline.count();
  const std::vector<std::uint8_t> done = volume.done();
  ThroughTime series{lay_out_planes(header.slices, height, width,
                                    std::min(budget, kMostPlanes * height * width), kMostPlanes),
                     lay_out_planes(steps, height, width, budget, kLeastSteps),
                     lay_out_planes(steps, header.slices, width, budget, kLeastSteps)};
  auto& [change, level, upright, slice, row, speeds] = series;
  speeds.resize(level.places.size());
  for (Index plane = 0; plane < std::ssize(change.places); ++plane)
    measure_change(volume, done, plane, series);
  for (double& speed : speeds) speed = std::sqrt(speed);

  const Index pixels = change.height * change.width, plane = most_changed(change.values, pixels);
  slice = change.places[plane];
  row = change.stride * most_changed(std::span(change.values).subspan(plane * pixels, pixels), change.width);
  auto next = level.values.begin();
  for (const Index step : level.places) {
    const Index image = step * header.slices + slice;
    next = std::ranges::copy(thinned(volume, done[image] != 0, image, {0, height}, level.stride), next).out;
  }
  next = upright.values.begin();
  for (const Index step : upright.places) {
    for (Index image = step * header.slices; image < (step + 1) * header.slices; image += upright.stride)
      next = std::ranges::copy(thinned(volume, done[image] != 0, image, {row, row + 1}, upright.stride), next)
                 .out;
  }
  return series;
}

}  // namespace proxtomo
