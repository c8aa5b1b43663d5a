#include "picture/picture.hpp"

#include <png.h>

#include "base/error.hpp"

namespace proxtomo {

Window fit_window(std::vector<float> values) {
  std::erase_if(values, [](float value) { return !std::isfinite(value); });
  const double low = quantile_in_place(values, 0.001), high = quantile_in_place(values, 0.999);
  if (high > low) return {low, high};
  const double most = quantile_in_place(values, 1);
  return {low, most > low ? most : low + 1};
}

Picture shade(std::span<const float> values, Index width, Window window) {
  Picture picture{width, std::ssize(values) / width, std::vector<std::uint8_t>(values.size())};
  std::ranges::transform(values, picture.pixels.begin(),
                         [&](float value) { return static_cast<std::uint8_t>(window.level(value, 255)); });
  return picture;
}

Picture shrunk(const Picture& picture, Index most) {
  const Index block = ceil_div(std::max(picture.width, picture.height), most);
  Picture small{ceil_div(picture.width, block), ceil_div(picture.height, block)};
  std::vector<Index> totals(small.width * small.height), counts(totals.size());
  for (Index i = 0; i < std::ssize(picture.pixels); ++i) {
    const Index at = i / picture.width / block * small.width + i % picture.width / block;
    totals[at] += picture.pixels[i];
    ++counts[at];
  }
  std::ranges::transform(totals, counts, std::back_inserter(small.pixels),
                         [](Index total, Index count) { return (total + count / 2) / count; });
  return small;
}

Picture enlarged(const Picture& picture, Index factor) {
  Picture large{picture.width * factor, picture.height * factor};
  large.pixels.resize(large.width * large.height);
  for (Index row = 0; row < large.height; ++row) {
    for (Index column = 0; column < picture.width; ++column)
      std::fill_n(&large.pixels[row * large.width + column * factor], factor,
                  picture.pixels[row / factor * picture.width + column]);
  }
  return large;
}

Box busiest_square(std::span<const float> image, Index width, Index side) {
  constexpr Index kPlaces = 5;
  // Means of blocks, so that noise does not pass for structure.
  const Index block = std::max<Index>(1, side / 32), blocks = side / block,
              below = std::ssize(image) / width - side, beside = width - side;
  std::tuple<double, Index, Index> best{0, below / 2, beside / 2};
  for (Index place = 0; place < kPlaces * kPlaces; ++place) {
    const Index top = below * (place / kPlaces + 2) / (kPlaces + 3),
                left = beside * (place % kPlaces + 2) / (kPlaces + 3);
    std::vector<double> means(blocks * blocks);
    for (Index row = 0; row < blocks * block; ++row) {
      for (Index i = 0; i < blocks; ++i)
        means[row / block * blocks + i] += sum(image.subspan((top + row) * width + left + i * block, block));
    }
    double change = 0;
    for (Index i = blocks; i < blocks * blocks; ++i)
      change += std::sqrt(std::abs(means[i] - means[i - blocks]));
    best = std::max(best, {change, top, left});
  }
  return {Range{0, side}.moved(std::get<1>(best)), Range{0, side}.moved(std::get<2>(best))};
}

bool is_own_png(const Path& path) {
  // Between these are the size and its checksum. After them come the chunk of the colour space, and then
  // data.
  constexpr size_t kSignature = 16, kNextChunk = 33, kLength = 12;
  const std::string ours = png_bytes({1, 1, {0}}), theirs = first_bytes(path, kNextChunk + kLength);
  return theirs.starts_with(ours.substr(0, kSignature)) &&
         theirs.ends_with(ours.substr(kNextChunk, kLength)) &&
         theirs.substr(kSignature + 8, 5) == ours.substr(kSignature + 8, 5);
}

std::string png_bytes(const Picture& picture) {
  png_image image{.version = PNG_IMAGE_VERSION,
                  .width = static_cast<png_uint_32>(picture.width),
                  .height = static_cast<png_uint_32>(picture.height),
                  .format = PNG_FORMAT_GRAY,
                  .flags = PNG_IMAGE_FLAG_FAST};
  png_alloc_size_t size = PNG_IMAGE_PNG_SIZE_MAX(image);
  std::string bytes(size, '\0');
  if (png_image_write_to_memory(&image, bytes.data(), &size, 0, picture.pixels.data(), 0, nullptr) == 0)
    fail("cannot encode a PNG: {}", image.message);
  bytes.resize(size);
  return bytes;
}

}  // namespace proxtomo
