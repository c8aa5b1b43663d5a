#include <array>
#include <map>

#include "picture/picture.hpp"

namespace proxtomo {
namespace {

constexpr Index kGlyphWidth = 5, kGlyphHeight = 7, kScale = 2, kGap = 4;
constexpr Index kAdvance = (kGlyphWidth + 1) * kScale, kLabelHeight = kGlyphHeight * kScale + 2 * kGap;

/// A row is five bits, the leftmost highest.
using Glyph = std::array<std::uint8_t, kGlyphHeight>;

Glyph glyph(char c) {
  static const std::map<char, Glyph> kGlyphs{
      {'0', {14, 17, 17, 17, 17, 17, 14}}, {'1', {4, 12, 4, 4, 4, 4, 14}},
      {'2', {14, 17, 1, 2, 4, 8, 31}},     {'3', {30, 1, 1, 14, 1, 1, 30}},
      {'4', {2, 6, 10, 18, 31, 2, 2}},     {'5', {31, 16, 30, 1, 1, 17, 14}},
      {'6', {6, 8, 16, 30, 17, 17, 14}},   {'7', {31, 1, 2, 4, 8, 8, 8}},
      {'8', {14, 17, 17, 14, 17, 17, 14}}, {'9', {14, 17, 17, 15, 1, 2, 12}},
      {'.', {0, 0, 0, 0, 0, 12, 12}},      {'-', {0, 0, 0, 15, 0, 0, 0}},
      {'+', {0, 4, 4, 31, 4, 4, 0}},       {'c', {0, 0, 15, 16, 16, 16, 15}},
      {'e', {0, 0, 14, 17, 31, 16, 14}},   {'n', {0, 0, 22, 25, 17, 17, 17}},
      {'r', {0, 0, 22, 25, 16, 16, 16}},   {'t', {8, 8, 30, 8, 8, 9, 6}},
      {'v', {0, 0, 17, 17, 17, 10, 4}}};
  return kGlyphs.contains(c) ? kGlyphs.at(c) : Glyph{};
}

void draw_text(Picture& sheet, const std::string& text, Index top, Index left) {
  for (const char c : text) {
    const Glyph rows = glyph(c);
    for (Index y = 0; y < kGlyphHeight * kScale; ++y) {
      for (Index x = 0; x < kGlyphWidth * kScale; ++x) {
        if ((rows[y / kScale] >> (kGlyphWidth - 1 - x / kScale) & 1) != 0)
          sheet.pixels[(top + y) * sheet.width + left + x] = 0;
      }
    }
    left += kAdvance;
  }
}

}  // namespace

Picture contact_sheet(const std::vector<Picture>& pictures, const std::vector<std::string>& labels,
                      Index columns) {
  Index width = 0, height = 0;
  for (const Picture& picture : pictures) {
    width = std::max(width, picture.width + kGap);
    height = std::max(height, picture.height + (labels.empty() ? kGap : kLabelHeight));
  }
  for (const std::string& label : labels) width = std::max(width, std::ssize(label) * kAdvance + 3 * kGap);
  Picture sheet{columns * width + kGap, ceil_div(std::ssize(pictures), columns) * height + kGap};
  sheet.pixels.assign(sheet.width * sheet.height, 255);
  for (Index i = 0; i < std::ssize(pictures); ++i) {
    const Picture& picture = pictures[i];
    const Index top = i / columns * height, left = i % columns * width + kGap,
                below = top + (labels.empty() ? kGap : kLabelHeight);
    if (!labels.empty()) draw_text(sheet, labels[i], top + kGap + 1, left);
    for (Index row = 0; row < picture.height; ++row) {
      std::copy_n(&picture.pixels[row * picture.width], picture.width,
                  &sheet.pixels[(below + row) * sheet.width + left]);
    }
  }
  return sheet;
}

}  // namespace proxtomo
