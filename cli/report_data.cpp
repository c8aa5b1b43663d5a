#include "cli/report_data.hpp"

#include <libdeflate.h>

#include <boost/archive/iterators/base64_from_binary.hpp>
#include <boost/archive/iterators/transform_width.hpp>
#include <nlohmann/json.hpp>

#include "picture/picture.hpp"
#include "volume/planes.hpp"

namespace proxtomo::cli {
namespace {

using nlohmann::json;

/// Code 0 is a voxel that is not finished, and codes 1 to `top` span the `range`.
struct Coding {
  Window range;
  double top;

  /// All high bytes, then all low ones, deflated, in base 64. A browser needs no padding.
  [[nodiscard]] std::string text_of(const std::vector<float>& values) const {
    namespace streams = boost::archive::iterators;
    using Base64 = streams::base64_from_binary<streams::transform_width<const std::uint8_t*, 6, 8>>;
    std::vector<std::uint8_t> bytes(2 * values.size());
    for (size_t i = 0; i < values.size(); ++i) {
      const auto code =
          std::isnan(values[i]) ? 0U : 1 + static_cast<unsigned>(range.level(values[i], top - 1));
      bytes[i] = code >> 8;
      bytes[values.size() + i] = code & 255;
    }
    // On noisy bytes a longer search for repeats gains nothing.
    const std::unique_ptr<libdeflate_compressor, decltype(&libdeflate_free_compressor)> compressor(
        libdeflate_alloc_compressor(1), libdeflate_free_compressor);
    if (!compressor) throw std::bad_alloc();
    std::vector<std::uint8_t> packed(libdeflate_zlib_compress_bound(compressor.get(), bytes.size()));
    packed.resize(
        libdeflate_zlib_compress(compressor.get(), bytes.data(), bytes.size(), packed.data(), packed.size()));
    return {Base64(packed.data()), Base64(packed.data() + packed.size())};
  }
};

Window widened(Window window, const std::vector<float>& values) {
  for (const double value : values) {
    if (std::isfinite(value)) window = {std::min(window.low, value), std::max(window.high, value)};
  }
  return window;
}

Coding coding_for(const std::array<PlaneStack, 3>& stacks, const FbpRegion& region, const ThroughTime& series,
                  Window window) {
  Window all = widened(widened(window, region.values), series.level.values);
  Index count =
      std::ssize(series.level.values) + std::ssize(series.upright.values) + std::ssize(series.change.values);
  for (const PlaneStack& stack : stacks) {
    count += std::ssize(stack.values);
    all = widened(all, stack.values);
  }
  // Where there is room for more bits, they reach further beyond the window.
  const bool is_small = count < 3 * kMostValues * 5 / 8;
  const double reach = (is_small ? 16 : 0.5) * (window.high - window.low);
  return {{std::max(all.low, window.low - reach), std::min(all.high, window.high + reach)},
          is_small ? 65535.0 : 1023.0};
}

json described(const PlaneStack& stack, json codes) {
  return {{"places", stack.places},
          {"height", stack.height},
          {"width", stack.width},
          {"stride", stack.stride},
          {"codes", std::move(codes)}};
}

/// `step` is that of the planes across z, y and x.
json described(const ThroughTime& series, const Timeline& timeline, Index step, const Coding& coding) {
  const Coding of_change{{0, widened({0, 1e-30}, series.change.values).high}, 255};
  json data{{"step", step},
            {"slice", series.slice},
            {"row", series.row},
            {"inSeconds", timeline.is_in_seconds},
            {"level", described(series.level, coding.text_of(series.level.values))},
            {"upright", described(series.upright, coding.text_of(series.upright.values))},
            {"change", described(series.change, of_change.text_of(series.change.values))},
            {"mostChange", of_change.range.high}};
  for (const TimeStep& one : timeline.steps) data["times"].push_back(one.time);
  return data;
}

}  // namespace

std::string report_data(const Volume& volume, const ThroughTime& series) {
  const VolumeHeader& header = volume.header();
  const std::vector<Index> middle = spread_slices(volume, 1);
  const Index step = middle.empty() ? 0 : middle[0] / header.slices,
              budget = header.is_series() ? kMostValues / 2 : kMostValues;
  const std::array<PlaneStack, 3> stacks = sample_planes(volume, step, budget);
  const Window window =
      header.is_series() && !middle.empty() ? usual_window(volume) : fit_window(stacks[0].values);
  FbpRegion region = volume.fbp_region();
  const Coding coding = coding_for(stacks, region, series, window);
  json data{{"units", header.units()},
            {"microns", header.pixel_size ? json(*header.pixel_size) : json()},
            {"firstSlice", header.first_slice},
            {"corner", {{"y", header.box.rows.begin}, {"x", header.box.columns.begin}}},
            {"pieces", json::array()},
            {"window", {window.low, window.high}},
            {"range", {coding.range.low, coding.range.high}},
            {"top", coding.top},
            {"region", nullptr}};
  // From a first stack that holds every voxel, the page makes the other two.
  const bool is_whole = std::ssize(stacks[0].values) == header.slices * header.box.pixels();
  for (const PlaneStack& stack : stacks) {
    const bool is_repeat = is_whole && &stack != stacks.data();
    data["stacks"].push_back(described(stack, is_repeat ? json() : json(coding.text_of(stack.values))));
  }
  for (const PiecePlace& piece : header.pieces)
    data["pieces"].push_back({piece.first_slice, piece.end_slice});
  if (header.is_series()) data["series"] = described(series, header.timeline, step, coding);
  if (region.side > 0) {
    std::vector<float> ours(region.values.size(), std::numeric_limits<float>::quiet_NaN());
    if (volume.done()[region.slice] != 0)
      ours = volume.read_block({region.slice, region.top, region.left}, {1, region.side, region.side});
    region.values.insert(region.values.end(), ours.begin(), ours.end());
    data["region"] = {{"places", {region.slice % header.slices}},
                      {"step", region.slice / header.slices},
                      {"height", region.side},
                      {"width", region.side},
                      {"stride", 1},
                      {"corner", {region.top, region.left}},
                      {"codes", coding.text_of(region.values)}};
  }
  return data.dump();
}

}  // namespace proxtomo::cli
