#include "scan/stack.hpp"

#include "base/activity.hpp"
#include "base/error.hpp"
#include "base/node.hpp"
#include "base/text.hpp"

namespace proxtomo {

Source::Source(Layout layout) : layout_(std::move(layout)) {
  note_activity();
  const auto within = [](Index value, Index most) { return value >= 0 && value <= most; };
  const Layout& is = layout_;
  if (!within(is.frames, kMostFrames) || !within(is.rows, kMostRows) || !within(is.columns, kMostColumns) ||
      is.frames * is.columns > kMostRays) {
    reject(
        "{} claims {} frames of {} x {} pixels; the limits are {} frames of {} x {}, and {} rays a slice. "
        "Its header is probably damaged: copy it again",
        is.name, is.frames, is.rows, is.columns, kMostFrames, kMostRows, kMostColumns, kMostRays);
  }
  // Whole frames are read, as floats, with room beside them to unpack.
  const double frame = 8.0 * is.rows * is.columns;
  if (frame > 1e9 && frame > std::min(usable_memory(), address_limit())) {
    reject(
        "{} claims frames of {} x {} pixels, and reading one takes {}, more than there is. Its header is "
        "probably "
        "damaged: copy it again",
        is.name, is.rows, is.columns, format_bytes(frame));
  }
  if (is.frames > 0 && is.rows * is.columns == 0)
    reject("{} has frames with no pixels. Check that it is the right dataset", is.name);
}

void Stack::add(const std::shared_ptr<const Source>& source, Index frame, Index position) {
  const Source::Layout& next = source->layout();
  if (!empty() && (next.rows != layout().rows || next.columns != layout().columns)) {
    reject("{} is {} x {} pixels but {} is {} x {}. Remove the frames that do not belong to the scan",
           next.name, next.rows, next.columns, layout().name, layout().rows, layout().columns);
  }
  frames_.push_back({source, frame, position});
}

void Stack::add_all(const std::shared_ptr<const Source>& source, Index position) {
  for (Index frame = 0; frame < source->layout().frames; ++frame) add(source, frame, position);
}

void Stack::append(const Stack& other) {
  for (const Frame& frame : other.frames_) add(frame.source, frame.index, frame.position);
}

std::vector<Path> Stack::files() const {
  std::vector<Path> all;
  const Source* last = nullptr;
  for (const Frame& frame : frames_) {
    if (frame.source.get() == last) continue;
    last = frame.source.get();
    for (const Path& file : last->layout().files) {
      if (all.empty() || all.back() != file) all.push_back(file);
    }
  }
  return all;
}

Stack Stack::only(const std::vector<Index>& kept) const {
  Stack stack;
  for (const Index frame : kept) stack.frames_.push_back(frames_[frame]);
  return stack;
}

void Stack::place(const std::vector<Index>& positions) {
  for (Index frame = 0; frame < size(); ++frame) frames_[frame].position = positions[frame];
}

void Stack::replace_sources(
    const std::function<std::shared_ptr<const Source>(const std::shared_ptr<const Source>&)>& replacement) {
  std::shared_ptr<const Source> old, next;
  for (Frame& frame : frames_) {
    if (frame.source != old) {
      old = frame.source;
      next = replacement(old);
    }
    frame.source = next;
  }
}

std::vector<float> Stack::read(Range frames, Range rows) const {
  if (frames.empty()) return {};
  std::vector<float> values(frames.size() * rows.size() * layout().columns);
  read(frames, rows, values.data());
  return values;
}

void Stack::read(Range frames, Range rows, float* out) const {
  const Index pixels = rows.size() * layout().columns;
  for (Index first = frames.begin, end = first; first < frames.end; first = end) {
    const Frame& frame = frames_[first];
    while (end < frames.end && frames_[end].source == frame.source &&
           frames_[end].index == frame.index + end - first)
      ++end;
    frame.source->read({frame.index, frame.index + end - first}, rows, out + (first - frames.begin) * pixels);
    note_activity();
  }
}

std::vector<Range> Stack::blocks(Index rows) const {
  constexpr Index kPixels = Index{4} << 20;
  const Index wanted =
      std::max<Index>(1, kPixels / (std::max(rows, layout().packed_rows) * layout().columns));
  std::vector<Range> all;
  for (Index first = 0, end = 0; first < size(); first = end) {
    end = std::min(size(), first + wanted);
    while (end < size() && frames_[end].index % layout().packed_frames != 0 &&
           end - first < wanted + layout().packed_frames)
      ++end;
    all.push_back({first, end});
  }
  return all;
}

}  // namespace proxtomo
