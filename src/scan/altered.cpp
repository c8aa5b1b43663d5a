#include "scan/altered.hpp"

#include <utility>

#include "scan/likeness.hpp"

namespace proxtomo {
namespace {

using SharedSource = std::shared_ptr<const Source>;

template <class Change>
class EachPixel final : public Source {
 public:
  EachPixel(Layout layout, SharedSource source, Change change)
      : Source(std::move(layout)), source_(std::move(source)), change_(change) {}

  void read(Range frames, Range rows, float* out) const override {
    source_->read(frames, rows, out);
    std::transform(out, out + frames.size() * rows.size() * layout().columns, out, change_);
  }

 private:
  SharedSource source_;
  Change change_;
};

Source::Layout oriented_layout(Source::Layout layout, Orientation orientation) {
  if (!orientation.transposes) return layout;
  std::swap(layout.rows, layout.columns);
  layout.packed_rows = layout.rows;
  return layout;
}

class Oriented final : public Source {
 public:
  Oriented(SharedSource source, Orientation orientation)
      : Source(oriented_layout(source->layout(), orientation)),
        source_(std::move(source)),
        is_(orientation) {}

  void read(Range frames, Range rows, float* out) const override {
    const Index height = layout().rows, width = layout().columns;
    const Range wanted = is_.reverses_rows ? Range{height - rows.end, height - rows.begin} : rows;
    is_.transposes ? read_columns(frames, wanted, out) : source_->read(frames, wanted, out);
    for (Index frame = 0; frame < frames.size(); ++frame, out += rows.size() * width) {
      // To reverse a whole block reverses both its rows and its columns.
      if (is_.reverses_rows) std::reverse(out, out + rows.size() * width);
      for (Index row = 0; is_.reverses_rows != is_.reverses_columns && row < rows.size(); ++row)
        std::reverse(out + row * width, out + (row + 1) * width);
    }
  }

 private:
  void read_columns(Range frames, Range rows, float* out) const {
    const Index height = layout().rows, width = layout().columns;
    const Index together = std::min(frames.size(), layout().packed_frames);
    std::vector<float> stored(together * height * width);
    for (Index first = frames.begin; first < frames.end; first += together) {
      const Index count = std::min(together, frames.end - first);
      source_->read({first, first + count}, {0, width}, stored.data());
      for (Index line = 0; line < count * width; ++line) {
        const Index frame = first - frames.begin + line / width;
        for (Index row = rows.begin; row < rows.end; ++row)
          out[(frame * rows.size() + row - rows.begin) * width + line % width] = stored[line * height + row];
      }
    }
  }

  SharedSource source_;
  Orientation is_;
};

std::vector<float> rows_of_middle_frame(const Stack& stack) {
  const Index frame = stack.size() / 2;
  return stack.empty() ? std::vector<float>{} : some_rows(stack.source(frame), stack.index_in_source(frame));
}

/// Where counts wrap, neighbours differ by most of the type's range, and no longer do once they are
/// unwrapped. True negatives, as after the dark was taken off, do the opposite.
Index jumps_mended(const std::vector<float>& values, float range) {
  Index mended = 0;
  for (size_t i = 1; i < values.size(); ++i) {
    if ((values[i] < 0) != (values[i - 1] < 0))
      mended += std::abs(values[i] - values[i - 1]) > range / 2 ? 1 : -1;
  }
  return mended;
}

/// The width of the signed type in which the counts wrapped, if they did.
std::optional<int> wrapped_bits(const Scan& scan) {
  const std::vector<float> flat = rows_of_middle_frame(scan.flats), view = rows_of_middle_frame(scan.views);
  // No camera fills a wider type.
  for (const int bits : {8, 16}) {
    const float range = std::ldexp(1.0F, bits);
    const auto fits = [&](float value) {
      return value == std::floor(value) && value >= -range / 2 && value < range / 2;
    };
    if (!std::ranges::all_of(flat, fits) || !std::ranges::all_of(view, fits)) continue;
    const bool flat_wrapped_whole = median(flat) < 0 && median(rows_of_middle_frame(scan.darks)) >= 0;
    if (flat_wrapped_whole || jumps_mended(flat, range) + jumps_mended(view, range) > 0) return bits;
  }
  return {};
}

}  // namespace

SharedSource scaled(SharedSource source, double factor) {
  Source::Layout layout = source->layout();
  layout.integer = false;
  const auto scale = [by = static_cast<float>(factor)](float value) { return by * value; };
  return std::make_shared<EachPixel<decltype(scale)>>(layout, std::move(source), scale);
}

void unwrap_counts(Scan& scan, Notes& notes) {
  const std::optional<int> bits = wrapped_bits(scan);
  if (!bits) return;
  const float range = std::ldexp(1.0F, *bits);
  const auto unwrap = [range](float value) { return value < 0 ? value + range : value; };
  for (Stack* stack : {&scan.views, &scan.flats, &scan.darks, &scan.darks_of_flats}) {
    stack->replace_sources([&](const SharedSource& source) -> SharedSource {
      return std::make_shared<EachPixel<decltype(unwrap)>>(source->layout(), source, unwrap);
    });
  }
  notes.infer("wrapped-counts",
              "the counts went through int{} and wrapped above {}: reading them as unsigned", *bits,
              range / 2 - 1);
}

SharedSource oriented(SharedSource source, Orientation orientation) {
  if (orientation == Orientation{}) return source;
  return std::make_shared<Oriented>(std::move(source), orientation);
}

void orient_frames(Scan& scan, Orientation orientation) {
  for (Stack* stack : {&scan.views, &scan.flats, &scan.darks, &scan.darks_of_flats})
    stack->replace_sources([&](const SharedSource& source) { return oriented(source, orientation); });
}

}  // namespace proxtomo
