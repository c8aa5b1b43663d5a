#pragma once

#include "job/request.hpp"
#include "run/protocol.hpp"

namespace proxtomo {

/// A number that no other run has.
std::uint64_t new_token();

/// Where this run's volume is, and the token that the master has just written into it. Another host may have
/// an old volume of the same name on a disk of its own, but not this token.
struct MarkedVolume {
  std::string path;
  Index place = 0;
  std::uint64_t token = 0;

  /// Collective; `path` is the master's.
  static MarkedVolume mark(const World& world, const Path& path);
  [[nodiscard]] bool is_in(const PosixFile& file) const;
  /// Whether this rank finds it under its name.
  [[nodiscard]] bool is_here() const;

  auto fields() { return std::tie(path, place, token); }
};

/// A rank's own hold on the volume. Each rank opens and closes it alone, through MPI-IO, so that none waits
/// inside HDF5 for one that has failed. That is safe since only raw data is written.
class VolumeWriter {
 public:
  /// Collective. A rank does not write if `writer` is `gather`, if it does not find the token, or if its
  /// writes do not work.
  VolumeWriter(const World& world, MarkedVolume marked, Request::Writer writer);

  [[nodiscard]] bool writes() const { return volume_.has_value(); }
  /// Gives the slice's evidence.
  [[nodiscard]] std::uint32_t write(Index slice, std::span<const float> image) const;
  /// On the master, which writes the image too if it came along.
  void record(const Done& done);
  /// Waits until this rank's writes are on the disk, and refuses if one was lost.
  void close();

  /// On the master, once the others have closed the volume, which is now at `path`. It reads back some rows
  /// of each slice that another rank wrote, and all rows where that rank is `silent`. It gives the slices
  /// that are not there, and marks them as undone; or it marks the volume complete, if it is.
  std::vector<SliceRecord> conclude(const Path& path, const std::vector<RankTimes>& times,
                                    const std::vector<int>& silent);

 private:
  void open(const Path& path, const World* in_parallel = nullptr);
  void write_slice(Index slice, std::span<const float> image) const;

  MarkedVolume marked_;
  /// The kernel tells a descriptor only of the errors that came after it was opened.
  std::optional<PosixFile> witness_;
  std::optional<Volume> volume_;
  std::map<Index, Done> written_elsewhere_;
};

}  // namespace proxtomo
