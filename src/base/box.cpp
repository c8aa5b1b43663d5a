#include "base/box.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"

namespace proxtomo {

std::vector<float> Box::cut_from(std::span<const float> image, Index length) const {
  std::vector<float> values;
  values.reserve(pixels());
  for (const Index row : indices(rows)) {
    const std::span line = image.subspan(row * length + columns.begin, width());
    values.insert(values.end(), line.begin(), line.end());
  }
  return values;
}

std::string Box::text() const {
  return fmt::format("{}:{},{}:{}", columns.begin, columns.end, rows.begin, rows.end);
}

Box parse_box(const std::string& text, const Box& all) {
  if (text.empty() || text == "all") return all;
  const std::vector<std::string> sides = split(text, ",");
  const auto side = [](const std::string& ends, Range most) {
    const Range range = parse_range("box", ends, most.end);
    return Range{trimmed(ends).starts_with(':') ? most.begin : range.begin, range.end};
  };
  Box box;
  if (sides.size() == 2) Failure::of([&] { box = {side(sides[1], all.rows), side(sides[0], all.columns)}; });
  if (box.rows.empty() || box.columns.empty() || box.rows.begin < all.rows.begin ||
      box.columns.begin < all.columns.begin)
    reject("--box cannot be '{}'. Give LEFT:RIGHT,TOP:BOTTOM in a slice's pixels, within {}", text,
           all.text());
  return box;
}

}  // namespace proxtomo
