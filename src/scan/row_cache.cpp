#include "scan/row_cache.hpp"

#include <fcntl.h>

#include <cstring>

#include "base/failure.hpp"
#include "base/threads.hpp"

namespace proxtomo {
namespace {

constexpr Index kTokenBytes = sizeof(std::uint64_t);

Index line_bytes(const Source::Layout& layout) { return (layout.columns + 1) * Index{sizeof(float)}; }

Source::Layout plain_layout(const Stack& stack) {
  Source::Layout layout = stack.layout();
  layout.frames = stack.size();
  layout.packed_frames = layout.packed_rows = 1;
  layout.files = stack.files();
  return layout;
}

}  // namespace

RowCache::RowCache(Stack stack, std::vector<Index> rows, const Path& file, std::uint64_t token)
    : Source(plain_layout(stack)),
      stack_(std::move(stack)),
      rows_(std::move(rows)),
      token_(token),
      file_(file, O_RDWR) {
  if (file_.read_value<std::uint64_t>(0) != token) fail("{} is another run's", file.string());
}

bool RowCache::pays(const Stack& stack) { return !stack.empty() && stack.layout().packed_rows > 8; }

Index RowCache::bytes(const Stack& stack, Index rows) {
  return kTokenBytes + stack.size() * rows * line_bytes(stack.layout());
}

void RowCache::create(const Path& file, Index bytes, std::uint64_t token) {
  PosixFile created(file, O_WRONLY | O_CREAT | O_TRUNC, S_IRUSR | S_IWUSR);
  created.reserve(bytes);
  created.write_value(token, 0);
  created.sync();
  created.close();
}

Stack RowCache::in_place_of(const Stack& stack, const std::shared_ptr<RowCache>& cache) {
  Stack cached;
  for (Index frame = 0; frame < stack.size(); ++frame) cached.add(cache, frame, stack.position(frame));
  return cached;
}

Index RowCache::offset(Index frame, Index kept_row) const {
  return kTokenBytes + (frame * std::ssize(rows_) + kept_row) * line_bytes(layout());
}

std::uint32_t RowCache::seal(const void* line) const {
  // No line of zeros may have the checksum zero.
  return 1U | checksum({static_cast<const std::byte*>(line), layout().columns * sizeof(float)},
                       static_cast<std::uint32_t>(token_));
}

void RowCache::fill(std::span<const Range> blocks, int threads, const std::function<void()>& before) const {
  PosixFile file(file_.own_name(), O_WRONLY);
  // Each holds a block, and more than these would only wait for the disk.
  constexpr int kMostThreads = 16;
  parallel_for(std::min(threads, kMostThreads), std::ssize(blocks), [&](Index block) {
    before();
    fill(file, blocks[block]);
  });
  file.sync();
  file.close();
}

void RowCache::fill(const PosixFile& file, Range frames) const {
  const Index columns = layout().columns, packed = stack_.layout().packed_rows;
  // One read for each run of chunks that holds wanted rows.
  for (Index first = 0, end = 0; first < std::ssize(rows_); first = end) {
    for (end = first + 1; end < std::ssize(rows_) && rows_[end] / packed == rows_[first] / packed;) ++end;
    const Range span{rows_[first], rows_[end - 1] + 1};
    const std::vector<float> values = stack_.read(frames, span);
    std::vector<std::uint32_t> kept((end - first) * (columns + 1));
    for (Index frame = 0; frame < frames.size(); ++frame) {
      for (Index i = first; i < end; ++i) {
        std::uint32_t* line = &kept[(i - first) * (columns + 1)];
        std::memcpy(line, &values[(frame * span.size() + rows_[i] - span.begin) * columns],
                    columns * sizeof(float));
        line[columns] = seal(line);
      }
      file.write(std::as_bytes(std::span(kept)), offset(frames.begin + frame, first));
    }
  }
}

bool RowCache::read_kept(Range frames, Range rows, float* out) const {
  const Index first = std::ranges::lower_bound(rows_, rows.begin) - rows_.begin(), columns = layout().columns;
  if (first + rows.size() > std::ssize(rows_) || rows_[first + rows.size() - 1] != rows.end - 1) return false;
  // Opened for each read, so that NFS shows what other nodes wrote.
  const PosixFile file(file_.own_name(), O_RDONLY);
  std::vector<std::uint32_t> kept(rows.size() * (columns + 1));
  for (const Index frame : indices(frames)) {
    file.read(std::as_writable_bytes(std::span(kept)), offset(frame, first));
    for (Index row = 0; row < rows.size(); ++row, out += columns) {
      const std::uint32_t* line = &kept[row * (columns + 1)];
      if (line[columns] != seal(line)) return false;
      std::memcpy(out, line, columns * sizeof(float));
    }
  }
  return true;
}

void RowCache::read(Range frames, Range rows, float* out) const {
  bool is_read = false;
  Failure::of([&] { is_read = read_kept(frames, rows, out); });
  if (!is_read) stack_.read(frames, rows, out);
}

}  // namespace proxtomo
