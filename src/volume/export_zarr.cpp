#include <libdeflate.h>

#include <bit>
#include <nlohmann/json.hpp>

#include "base/error.hpp"
#include "volume/export.hpp"

namespace proxtomo {
namespace {

using nlohmann::json;
using Image = std::vector<float>;

constexpr Index kChunkDepth = 8, kChunkSide = 256;

/// One resolution. It keeps a chunk's depth of slices, and passes each pair of them on to the next.
struct Level {
  Path folder;
  Index slices, height, width;
  std::vector<Image> pending = {};
  Index received = 0;

  [[nodiscard]] Index depth() const { return std::min(kChunkDepth, slices); }
  [[nodiscard]] Index rows() const { return std::min(kChunkSide, height); }
  [[nodiscard]] Index columns() const { return std::min(kChunkSide, width); }
};

/// Every reader of Zarr knows gzip, and some lack zlib's own framing.
std::string gzipped(const Image& chunk) {
  const std::unique_ptr<libdeflate_compressor, decltype(&libdeflate_free_compressor)> packer(
      libdeflate_alloc_compressor(1), libdeflate_free_compressor);
  if (!packer) throw std::bad_alloc();
  const size_t bytes = chunk.size() * sizeof(float);
  std::string packed(libdeflate_gzip_compress_bound(packer.get(), bytes), '\0');
  packed.resize(libdeflate_gzip_compress(packer.get(), chunk.data(), bytes, packed.data(), packed.size()));
  return packed;
}

void write_chunk(const Level& level, Index row, Index column) {
  const Index rows = level.rows(), columns = level.columns(), top = row * rows, left = column * columns;
  Image chunk(level.depth() * rows * columns);
  for (Index z = 0; z < std::ssize(level.pending); ++z) {
    for (Index y = 0; y < std::min(rows, level.height - top); ++y) {
      std::copy_n(&level.pending[z][(top + y) * level.width + left], std::min(columns, level.width - left),
                  &chunk[(z * rows + y) * columns]);
    }
  }
  const Path folder =
      level.folder / std::to_string((level.received - 1) / level.depth()) / std::to_string(row);
  create_directories(folder);
  write_file(folder / std::to_string(column), gzipped(chunk));
}

/// The mean over 2 x 2 pixels of one or two slices.
Image halved(std::span<const Image> slices, Index height, Index width) {
  const Index half = ceil_div(width, 2);
  Image totals(ceil_div(height, 2) * half), counts(totals.size());
  for (const Image& slice : slices) {
    for (Index y = 0; y < height; ++y) {
      for (Index x = 0; x < width; ++x) {
        totals[y / 2 * half + x / 2] += slice[y * width + x];
        counts[y / 2 * half + x / 2] += 1;
      }
    }
  }
  std::ranges::transform(totals, counts, totals.begin(), std::divides());
  return totals;
}

void add_slice(std::span<Level> levels, Image slice) {
  Level& level = levels.front();
  level.pending.push_back(std::move(slice));
  const bool last = ++level.received == level.slices;
  if (levels.size() > 1 && (last || level.received % 2 == 0)) {
    add_slice(levels.subspan(1),
              halved(std::span(level.pending).last(2 - level.received % 2), level.height, level.width));
  }
  if (!last && std::ssize(level.pending) < level.depth()) return;
  const Index across = ceil_div(level.width, level.columns());
  for (Index i = 0; i < ceil_div(level.height, level.rows()) * across; ++i)
    write_chunk(level, i / across, i % across);
  level.pending.clear();
}

json describe_array(const Level& level, const VolumeHeader& header) {
  return {{"zarr_format", 2},
          {"shape", header.with_step(header.timeline.count(), {level.slices, level.height, level.width})},
          {"chunks", header.with_step(1, {level.depth(), level.rows(), level.columns()})},
          {"dtype", std::endian::native == std::endian::little ? "<f4" : ">f4"},
          {"compressor", {{"id", "gzip"}, {"level", 1}}},
          {"fill_value", 0},
          {"order", "C"},
          {"filters", nullptr},
          {"dimension_separator", "/"}};
}

json describe_image(const VolumeHeader& header, size_t levels, Window window) {
  json axes = json::array(), datasets = json::array();
  const Timeline& timeline = header.timeline;
  if (header.is_series()) axes.push_back({{"name", "t"}, {"type", "time"}});
  if (timeline.is_in_seconds) axes.back()["unit"] = "second";
  for (const char* name : {"z", "y", "x"}) {
    axes.push_back({{"name", name}, {"type", "space"}});
    if (header.pixel_size) axes.back()["unit"] = "micrometer";
  }
  // Its y runs downwards, since a scale is positive.
  const auto [z, y, x] = header.origin();
  for (size_t level = 0; level < levels; ++level) {
    // A coarse voxel's middle lies half of its extra width further on.
    const double pixel = header.pixel_size.value_or(1), scale = pixel * (1 << level),
                 shift = (scale - pixel) / 2;
    std::vector<double> scales(3, scale), shifts{shift + z, shift - y, shift + x};
    if (header.is_series()) {
      scales.insert(scales.begin(), timeline.interval());
      shifts.insert(shifts.begin(), timeline.steps[0].time);
    }
    datasets.push_back(
        {{"path", std::to_string(level)},
         {"coordinateTransformations",
          {{{"type", "scale"}, {"scale", scales}}, {{"type", "translation"}, {"translation", shifts}}}}});
  }
  json image = {{"multiscales",
                 {{{"version", "0.4"},
                   {"name", "attenuation"},
                   {"type", "mean"},
                   {"axes", axes},
                   {"datasets", datasets}}}},
                {"proxtomo", {{"units", header.units()}, {"job", header.job}}}};
  if (!header.is_series()) return image;
  // The format has only even steps.
  for (const TimeStep& step : timeline.steps) image["proxtomo"]["times"].push_back(step.time);
  const json ends = {{"start", window.low}, {"end", window.high}, {"min", window.low}, {"max", window.high}};
  image["omero"]["channels"].push_back(
      {{"label", "attenuation"}, {"color", "FFFFFF"}, {"active", true}, {"window", ends}});
  return image;
}

}  // namespace

void export_zarr(const Volume& volume, const Selection& part, const Path& folder, Window window,
                 const Monitor& monitor) {
  const VolumeHeader header = header_of_part(volume, part);
  std::vector<Level> levels{{folder / "0", header.slices, header.height(), header.width()}};
  while (std::max({levels.back().slices, levels.back().height, levels.back().width}) > kChunkSide / 2) {
    levels.push_back({folder / std::to_string(levels.size()), ceil_div(levels.back().slices, 2),
                      ceil_div(levels.back().height, 2), ceil_div(levels.back().width, 2)});
  }
  for (const Level& level : levels) {
    create_directories(level.folder);
    write_file(level.folder / ".zarray", describe_array(level, header).dump(2));
  }
  write_file(folder / ".zgroup", R"({"zarr_format": 2})");
  write_file(
      folder / ".zattrs",
      describe_image(header, levels.size(), window).dump(2, ' ', false, json::error_handler_t::replace));
  const std::vector<std::uint8_t> done = volume.done();
  std::vector<Level> of_step;
  for (Index count = 0; const Index image : part.images(volume)) {
    if (count % header.slices == 0) {
      of_step = levels;
      for (Level& level : of_step)
        level.folder /= header.is_series() ? std::to_string(count / header.slices) : "";
    }
    add_slice(of_step, part.read(volume, done, image));
    monitor(static_cast<double>(++count));
  }
}

}  // namespace proxtomo
