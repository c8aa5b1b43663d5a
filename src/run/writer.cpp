#include "run/writer.hpp"

#include <fcntl.h>

#include <bit>
#include <random>

#include "base/text.hpp"

namespace proxtomo {
namespace {

/// A slice's evidence is the checksum of every n-th row. The master alone reads those of the whole volume, so
/// they are 64 MiB in all, or three a slice.
struct EvidenceRows {
  explicit EvidenceRows(const VolumeHeader& header)
      : count(std::min(header.height(),
                       std::max<Index>(3, (Index{1} << 24) / (header.images() * header.width())))),
        stride(header.height() / count),
        first((header.height() - 1 - (count - 1) * stride) / 2) {}

  Index count, stride, first;
};

std::uint32_t evidence_in(const Volume& volume, Index slice) {
  const EvidenceRows rows(volume.header());
  return checksum_of(volume.read_block({slice, rows.first, 0}, {1, rows.count, volume.header().width()},
                                       {1, rows.stride, 1}));
}

}  // namespace

std::uint64_t new_token() {
  std::random_device random;
  // A quiet NaN stays one whatever its other 51 bits are.
  return std::bit_cast<std::uint64_t>(kNaN) | (std::uint64_t{random()} << 32 | random()) >> 13;
}

MarkedVolume MarkedVolume::mark(const World& world, const Path& path) {
  MarkedVolume marked;
  world.on_master([&] {
    marked = {path, Volume(path).place_of_token()};
    // With nobody to show it to, the file need not change.
    if (world.size() == 1) return;
    PosixFile file(path, O_WRONLY);
    file.write_value(marked.token = new_token(), marked.place);
    file.sync();
    file.close();
  });
  return world.broadcast(marked);
}

bool MarkedVolume::is_in(const PosixFile& file) const {
  std::uint64_t found = 0;
  Failure::of([&] { found = file.read_value<std::uint64_t>(place); });
  return token == 0 || found == token;
}

bool MarkedVolume::is_here() const {
  bool is_found = false;
  Failure::of([&] { is_found = is_in(PosixFile(path, O_RDONLY)); });
  return is_found;
}

VolumeWriter::VolumeWriter(const World& world, MarkedVolume marked, Request::Writer writer)
    : marked_(std::move(marked)) {
  const bool is_parallel = world.launched() && writer != Request::Writer::gather;
  const Failure mine = is_parallel ? Failure::of([&] { open(marked_.path, &world); }) : Failure{};
  if (mine) volume_.reset();
  const std::vector<Failure> all = world.all_gather(mine);
  if (const auto first = std::ranges::find_if(all, [](const Failure& one) { return bool{one}; });
      first != all.end()) {
    const Index others = std::count_if(first + 1, all.end(), [](const Failure& one) { return bool{one}; });
    const std::string why = fmt::format(
        "parallel writing does not work for {}{} ({})", world.name(static_cast<int>(first - all.begin())),
        others == 0 ? "" : fmt::format(" and {} more", others), first->message);
    if (writer == Request::Writer::parallel) fail("{}. Use --writer gather", why);
    if (world.is_master())
      world.caller.tell({Note::Level::warning, "no-parallel-write", why + "; rank 0 writes for them"});
  }
  world.on_master([&] {
    if (!volume_) open(marked_.path);
  });
}

void VolumeWriter::open(const Path& path, const World* in_parallel) {
  if (!exists(path)) fail("there is no {} on that host, so the disk is not shared", path.string());
  const PosixFile& file = witness_.emplace(path, O_RDWR);
  if (!marked_.is_in(file)) fail("the {} on that host is not the file that this run writes", path.string());
  if (in_parallel == nullptr) {
    volume_.emplace(path, true);
    return;
  }
  // ROMIO takes what is before a colon for the name of a file system.
  const bool has_colon = path.string().find(':') != std::string::npos;
  volume_.emplace(has_colon ? file.own_name() : path, true, in_parallel->parallel_access())
      .mark_complete(false);
}

void VolumeWriter::write_slice(Index slice, std::span<const float> image) const {
  // Smaller slices are better left for the system to gather.
  constexpr size_t kWorthAFlush = 1 << 20;
  volume_.value().write_slice(slice, image);
  if (image.size_bytes() >= kWorthAFlush) witness_.value().begin_sync();
  // A large volume would take fresh memory for each slice, and push the scan out of the cache. The records,
  // which are written again and again, lie before the token.
  constexpr size_t kTooLargeToKeep = 8 << 20;
  if (image.size_bytes() >= kTooLargeToKeep) witness_.value().drop_cached(marked_.place);
}

std::uint32_t VolumeWriter::write(Index slice, std::span<const float> image) const {
  const Volume& volume = volume_.value();
  write_slice(slice, image);
  const EvidenceRows rows(volume.header());
  const Index size = volume.header().width();
  std::uint32_t evidence = 0;
  for (Index i = 0; i < rows.count; ++i)
    evidence = checksum_of(image.subspan((rows.first + i * rows.stride) * size, size), evidence);
  return evidence;
}

void VolumeWriter::record(const Done& done) {
  const Volume& volume = volume_.value();
  const SliceRecord& record = done.record;
  if (!done.image.empty()) write_slice(record.slice, done.image);
  volume.write_record(record);
  written_elsewhere_.erase(record.slice);
  if (done.image.empty() && record.rank != 0)
    written_elsewhere_[record.slice] = {
        {.slice = record.slice, .checksum = record.checksum, .rank = record.rank}, {}, done.evidence};
}

void VolumeWriter::close() {
  if (!volume_) return;
  // The slices are made safe first, since closing may fail.
  witness_.value().sync();
  volume_->close();
  volume_.reset();
  witness_.value().sync();
  witness_.value().close();
}

std::vector<SliceRecord> VolumeWriter::conclude(const Path& path, const std::vector<RankTimes>& times,
                                                const std::vector<int>& silent) {
  volume_.value().write_times(times);
  close();
  // Opened anew, so that NFS shows what other nodes wrote.
  open(path);
  const Volume& volume = volume_.value();
  std::vector<SliceRecord> lost;
  for (const auto& [slice, done] : written_elsewhere_) {
    if (std::ranges::count(silent, done.record.rank) > 0
            ? checksum_of(volume.read_slice(slice)) == done.record.checksum
            : evidence_in(volume, slice) == done.evidence)
      continue;
    volume.mark_undone(slice);
    lost.push_back(done.record);
  }
  volume.mark_complete(volume.finished() == volume.header().images());
  close();
  return lost;
}

}  // namespace proxtomo
