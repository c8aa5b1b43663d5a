#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <span>
#include <string>
#include <string_view>

#include "base/error.hpp"
#include "base/numeric.hpp"
#include "base/readers.hpp"

namespace proxtomo {

/// The text of `errno`.
std::string last_system_error();

/// A full disk or another fault, from any message that quotes the system's.
Cause cause_of_failed_write(const std::string& message);

/// An open file descriptor, with whole reads and writes that name the file when they fail.
class PosixFile {
 public:
  PosixFile(Path path, int flags, mode_t mode = 0666);
  PosixFile(const PosixFile&) = delete;
  PosixFile& operator=(const PosixFile&) = delete;
  ~PosixFile();

  [[nodiscard]] int descriptor() const { return descriptor_; }
  void read(std::span<std::byte> bytes, Index offset) const;
  void write(std::span<const std::byte> bytes, Index offset) const;
  template <class T>
  [[nodiscard]] T read_value(Index offset) const {
    T value{};
    read(std::as_writable_bytes(std::span(&value, 1)), offset);
    return value;
  }
  template <class T>
  void write_value(const T& value, Index offset) const {
    write(std::as_bytes(std::span(&value, 1)), offset);
  }
  /// A path that leads to this very file while it is open, whatever becomes of the one that it was opened by.
  [[nodiscard]] Path own_name() const { return fmt::format("/proc/self/fd/{}", descriptor_); }
  /// Claims disk blocks for the first `bytes`, where the file system can.
  void reserve(Index bytes) const;
  /// Waits until what was written is on the disk.
  void sync() const;
  /// Has the disk begin on what was written, so that a later `sync` finds little to wait for.
  void begin_sync() const;
  /// Lets the system reuse the memory of what has reached the disk, from `offset` on.
  void drop_cached(Index offset) const;
  /// A network disk may report a lost write only here, which the destructor would not hear.
  void close();

 private:
  Path path_;
  int descriptor_;
};

/// A text file as UTF-8 with "\n" line ends, from UTF-8, UTF-16 or UTF-32 with any line ends.
std::string read_text(const Path& path);
std::string decode_text(std::string bytes);
/// Without the invisible characters and no-break spaces that come with pasted text.
std::string with_plain_spaces(std::string text);
/// The start of a file: at most `count` bytes, and none if it cannot be read.
std::string first_bytes(const Path& path, Index count);
/// All of it, or likewise none.
std::string read_bytes(const Path& path);

/// Seconds since 1970.
double seconds_now();
/// Nanoseconds since 1970; 0 if there is no such file.
std::int64_t written_at(const Path& path);
/// The same for its last change of any kind, which no copy can set back.
std::int64_t changed_at(const Path& path);
/// To be called before asking for a file that another host may just have made. NFS remembers a missing name
/// for up to a minute, unless its folder is opened anew.
void refresh_name(const Path& path);

void write_file(const Path& path, std::string_view bytes);

/// `path` with `suffix` added to its last name.
Path sibling(const Path& path, std::string_view suffix);

/// Whether `path` is `folder` or lies under it, once all links are followed.
bool lies_within(const Path& path, const Path& folder);

/// What a command writes, and so all that it may replace.
struct OutputKind {
  std::string name;  ///< as in "it is not a ..."
  std::function<bool(const Path&)> describes;
  /// As `format_named_by` gives it, or "a folder". If it is set, a name that promises another is refused.
  std::string format = {};
  std::string cure = {};  ///< for such a name
};

/// The format that a path's ending promises: "HDF5", "TIFF", "a folder" for a last slash, and so on; or
/// empty.
std::string format_named_by(const Path& path);

/// Refuses an output that is one of `inputs` or has no folder to go in. One that exists must be empty or of
/// its `kind`, and needs `overwrite`.
void check_output(const Path& output, const OutputKind& kind, bool overwrite,
                  std::span<const Path> inputs = {});

/// Refuses to start on `output` unless its folder has `bytes` free.
void require_space(const Path& output, double bytes);

/// A file or folder that is removed, with all that it holds, when this goes.
class Scratch {
 public:
  explicit Scratch(Path path);
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;
  ~Scratch();

  [[nodiscard]] const Path& path() const { return path_; }

 private:
  Path path_;
};

/// An output that is built beside its place and takes that place only when whole.
class StagedOutput {
 public:
  explicit StagedOutput(const Path& target);

  /// Makes the draft, for these readers alone. Otherwise its writer makes it, as any new file.
  void begin(const Readers& readers, bool is_folder = false, Use use = Use::result);

  [[nodiscard]] const Path& path() const { return draft_.path(); }
  /// Waits until it is on the disk first.
  void commit() const;

 private:
  Path target_;
  Scratch draft_;
  Readers readers_;
  Use use_ = Use::result;
};

/// Writes a whole file, or leaves the old one as it was.
void replace_file(const Path& path, std::string_view bytes, const Readers& readers = {},
                  Use use = Use::result);

/// CRC-32, continued from `previous`.
std::uint32_t checksum(std::span<const std::byte> bytes, std::uint32_t previous = 0);

template <class Values>
std::uint32_t checksum_of(const Values& values, std::uint32_t previous = 0) {
  return checksum(std::as_bytes(std::span(values)), previous);
}

}  // namespace proxtomo
