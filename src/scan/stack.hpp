#pragma once

#include <functional>
#include <memory>

#include "base/files.hpp"

namespace proxtomo {

/// A header that claims more than this is taken to be damaged.
inline constexpr Index kMostColumns = 65536, kMostRows = 65536, kMostFrames = 1000000;
inline constexpr Index kMostRays = Index{1} << 30;

/// Frames that are stored together: one HDF5 dataset or one image file.
class Source {
 public:
  struct Layout {
    std::string name;  ///< for messages
    std::vector<Path> files;
    Index frames = 0, rows = 0, columns = 0;
    bool integer = false;
    /// To read any pixel, this many frames and rows must be inflated.
    Index packed_frames = 1, packed_rows = 1;
  };

  /// Refuses absurd sizes.
  explicit Source(Layout layout);
  Source(const Source&) = delete;
  Source& operator=(const Source&) = delete;
  virtual ~Source() = default;

  [[nodiscard]] const Layout& layout() const { return layout_; }
  /// Fills [frame][row][column].
  virtual void read(Range frames, Range rows, float* out) const = 0;

 private:
  Layout layout_;
};

/// A sequence of frames of one size, from any sources.
class Stack {
 public:
  /// `position` is the number of views that were taken before the frame.
  void add(const std::shared_ptr<const Source>& source, Index frame, Index position = 0);
  void add_all(const std::shared_ptr<const Source>& source, Index position = 0);

  void append(const Stack& other);

  [[nodiscard]] Index size() const { return std::ssize(frames_); }
  [[nodiscard]] bool empty() const { return frames_.empty(); }
  /// That of the first frame's source.
  [[nodiscard]] const Source::Layout& layout() const { return frames_.front().source->layout(); }
  [[nodiscard]] Index position(Index frame) const { return frames_[frame].position; }
  [[nodiscard]] const Source& source(Index frame) const { return *frames_[frame].source; }
  [[nodiscard]] Index index_in_source(Index frame) const { return frames_[frame].index; }
  [[nodiscard]] std::vector<Path> files() const;
  [[nodiscard]] const Path& file(Index frame) const { return frames_[frame].source->layout().files.front(); }
  /// Only the frames with these indices.
  [[nodiscard]] Stack only(const std::vector<Index>& kept) const;
  /// Sets each frame's position.
  void place(const std::vector<Index>& positions);
  void replace_sources(
      const std::function<std::shared_ptr<const Source>(const std::shared_ptr<const Source>&)>& replacement);
  /// Changes each frame's position.
  template <class Map>
  void renumber(const Map& map) {
    for (Frame& frame : frames_) frame.position = map(frame.position);
  }

  /// [frame][row][column]
  [[nodiscard]] std::vector<float> read(Range frames, Range rows) const;
  void read(Range frames, Range rows, float* out) const;
  /// Runs of frames whose `rows` rows fit a few tens of megabytes, and that end where chunks do.
  [[nodiscard]] std::vector<Range> blocks(Index rows) const;

 private:
  struct Frame {
    std::shared_ptr<const Source> source;
    Index index, position;
  };
  std::vector<Frame> frames_;
};

}  // namespace proxtomo
