#include "scan/row_cache.hpp"

#include <fcntl.h>

namespace proxtomo {
namespace {

Source::Layout plain_layout(const Stack& stack) {
  Source::Layout layout = stack.layout();
  layout.frames = stack.size();
  layout.packed_frames = layout.packed_rows = 1;
  layout.files = stack.files();
  return layout;
}

}  // namespace

RowCache::RowCache(Stack stack, std::vector<Index> rows, const Path& file)
    : Source(plain_layout(stack)), stack_(std::move(stack)), rows_(std::move(rows)), path_(file) {}

bool RowCache::pays(const Stack& stack) { return !stack.empty() && stack.layout().packed_rows > 8; }

Index RowCache::offset(Index frame, Index kept_row) const {
  return (frame * std::ssize(rows_) + kept_row) * layout().columns * Index{sizeof(float)};
}

void RowCache::fill(Range frames) const {
  const PosixFile file(path_, O_WRONLY);
  const Index columns = layout().columns, packed = stack_.layout().packed_rows;
  // One read for each run of chunks that holds wanted rows.
  for (Index first = 0, end = 0; first < std::ssize(rows_); first = end) {
    for (end = first + 1; end < std::ssize(rows_) && rows_[end] / packed == rows_[first] / packed;) ++end;
    const Range span{rows_[first], rows_[end - 1] + 1};
    const std::vector<float> values = stack_.read(frames, span);
    std::vector<float> kept((end - first) * columns);
    for (Index frame = 0; frame < frames.size(); ++frame) {
      for (Index i = first; i < end; ++i) {
        std::copy_n(&values[(frame * span.size() + rows_[i] - span.begin) * columns], columns,
                    &kept[(i - first) * columns]);
      }
      file.write(std::as_bytes(std::span(kept)), offset(frames.begin + frame, first));
    }
  }
}

void RowCache::read(Range frames, Range rows, float* out) const {
  const Index first = std::ranges::lower_bound(rows_, rows.begin) - rows_.begin(),
              pixels = rows.size() * layout().columns;
  if (first + rows.size() > std::ssize(rows_) || rows_[first + rows.size() - 1] != rows.end - 1) {
    std::ranges::copy(stack_.read(frames, rows), out);
    return;
  }
  // Opened for each read, so that NFS shows what other nodes wrote.
  const PosixFile file(path_, O_RDONLY);
  for (Index frame = frames.begin; frame < frames.end; ++frame, out += pixels) {
    file.read(std::as_writable_bytes(std::span(out, pixels)), offset(frame, first));
  }
}

}  // namespace proxtomo
