#pragma once

#include <string>

#include "base/box.hpp"
#include "base/files.hpp"

namespace proxtomo {

/// The values that are shown as black and white.
struct Window {
  double low = 0, high = 1;

  /// From 0 to `top`, clipped; NaN is 0.
  [[nodiscard]] double level(float value, double top) const {
    return std::isnan(value) ? 0 : std::round(top * std::clamp((value - low) / (high - low), 0.0, 1.0));
  }
};

/// Spans all but the extreme thousandth of the values at each end.
Window fit_window(std::vector<float> values);

/// Eight-bit grey, [row][column].
struct Picture {
  Index width = 0, height = 0;
  std::vector<std::uint8_t> pixels;
};

Picture shade(std::span<const float> values, Index width, Window window);
/// Averaged over the smallest blocks that bring both sides within `most` pixels.
Picture shrunk(const Picture& picture, Index most);
/// The square, among some about the middle of an image, that has the most structure.
Box busiest_square(std::span<const float> image, Index width, Index side);

std::string png_bytes(const Picture& picture);
/// Whether a file starts as `png_bytes` starts one.
bool is_own_png(const Path& path);

/// Each pixel as `factor` x `factor`.
Picture enlarged(const Picture& picture, Index factor);
/// Adds a strip below with a bar of a round length. `pixel` is the width of one, in `unit`s.
Picture with_scale_bar(const Picture& picture, double pixel, const std::string& unit);
/// Adds the text below, wrapped and in lower case.
Picture with_caption(const Picture& picture, const std::vector<std::string>& paragraphs);
/// With a white gap between.
Picture side_by_side(const Picture& left, const Picture& right);

/// The pictures in a grid of `columns`, each under its label. That of the `marked` one is white on
/// black.
Picture contact_sheet(const std::vector<Picture>& pictures, const std::vector<std::string>& labels,
                      Index columns, Index marked = -1);

}  // namespace proxtomo
