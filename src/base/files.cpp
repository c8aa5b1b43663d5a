#include "base/files.hpp"

#include <fcntl.h>
#include <iconv.h>
#include <libdeflate.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <fstream>

#include "base/activity.hpp"
#include "base/text.hpp"

namespace proxtomo {
namespace fs = std::filesystem;
namespace {

constexpr Index kLargestText = Index{64} << 20;

Path without_slash(const Path& path) { return path.has_filename() ? path : path.parent_path(); }
Path folder_of(const Path& path) { return without_slash(fs::absolute(path)).parent_path(); }

/// The encoding that a byte-order mark declares, or that zero bytes beside ASCII betray.
const char* wide_encoding(std::string_view bytes) {
  using namespace std::string_view_literals;
  if (bytes.starts_with("\xFF\xFE\0\0"sv) || bytes.starts_with("\0\0\xFE\xFF"sv)) return "UTF-32";
  if (bytes.starts_with("\xFF\xFE") || bytes.starts_with("\xFE\xFF")) return "UTF-16";
  if (bytes.size() < 2 || (bytes[0] == 0) == (bytes[1] == 0)) return nullptr;
  return bytes[0] == 0 ? "UTF-16BE" : "UTF-16LE";
}

std::string to_utf8(std::string bytes, const char* encoding) {
  std::string text(2 * bytes.size(), '\0');
  char *in = bytes.data(), *out = text.data();
  size_t in_left = bytes.size(), out_left = text.size();
  iconv_t converter = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<std::intptr_t>(converter) == -1) fail("this system cannot decode {}", encoding);
  iconv(converter, &in, &in_left, &out, &out_left);
  iconv_close(converter);
  if (in_left > 0) reject("it is not valid {}. Save it as UTF-8", encoding);
  text.resize(text.size() - out_left);
  return text;
}

[[noreturn]] void reject_write(const Path& path) {
  const bool is_broken = errno == EIO;
  const std::string reason = last_system_error();
  reject_as(cause_of_failed_write(reason), "cannot write {}: {}. {} or choose another output", path.string(),
            reason, is_broken ? "Have the disk checked" : "Free some space");
}

void sync_all(const Path& path) {
  if (fs::is_directory(path)) {
    for (const fs::directory_entry& entry : fs::directory_iterator(path)) sync_all(entry.path());
  }
  PosixFile file(path, O_RDONLY);
  file.sync();
  file.close();
}

}  // namespace

std::string last_system_error() { return std::generic_category().message(errno); }

Cause cause_of_failed_write(const std::string& message) {
  // MPI-IO has words of its own.
  const std::array signs{std::generic_category().message(ENOSPC), std::generic_category().message(EDQUOT),
                         std::string("MPI_ERR_NO_SPACE"), std::string("MPI_ERR_QUOTA")};
  const auto is_quoted = [&](const std::string& sign) { return message.find(sign) != std::string::npos; };
  return std::ranges::any_of(signs, is_quoted) ? Cause::no_room : Cause::disk;
}

PosixFile::PosixFile(Path path, int flags, mode_t mode)
    : path_(std::move(path)), descriptor_(open(path_.c_str(), flags | O_CLOEXEC, mode)) {
  note_activity();
  if (descriptor_ < 0 && (errno == ENOSPC || errno == EDQUOT)) reject_write(path_);
  if (descriptor_ < 0) {
    reject("cannot open {}: {}. Check the path and its permissions", path_.string(), last_system_error());
  }
}

PosixFile::~PosixFile() {
  if (descriptor_ >= 0) ::close(descriptor_);
}

void PosixFile::close() {
  if (::close(std::exchange(descriptor_, -1)) != 0 && errno != EINTR) reject_write(path_);
}

void PosixFile::read(std::span<std::byte> bytes, Index offset) const {
  while (!bytes.empty()) {
    const ssize_t count = pread(descriptor_, bytes.data(), bytes.size(), offset);
    if (count < 0 && errno == EINTR) continue;
    if (count <= 0)
      fail("cannot read {}: {}", path_.string(), count == 0 ? "it ends early" : last_system_error());
    bytes = bytes.subspan(count);
    offset += count;
    note_activity();
  }
}

void PosixFile::write(std::span<const std::byte> bytes, Index offset) const {
  while (!bytes.empty()) {
    const ssize_t count = pwrite(descriptor_, bytes.data(), bytes.size(), offset);
    if (count < 0 && errno == EINTR) continue;
    if (count < 0) reject_write(path_);
    bytes = bytes.subspan(count);
    offset += count;
    note_activity();
  }
}

void PosixFile::reserve(Index bytes) const {
  // Not posix_fallocate: where the file system cannot reserve, that writes to every block.
  if (fallocate(descriptor_, 0, 0, bytes) == 0) return;
  if (errno == ENOSPC || errno == EDQUOT || errno == EFBIG) reject_write(path_);
}

void PosixFile::sync() const {
  if (fsync(descriptor_) != 0 && errno != EINVAL) reject_write(path_);
}

void PosixFile::begin_sync() const { sync_file_range(descriptor_, 0, 0, SYNC_FILE_RANGE_WRITE); }

void PosixFile::drop_cached(Index offset) const {
  posix_fadvise(descriptor_, offset, 0, POSIX_FADV_DONTNEED);
}

std::string decode_text(std::string bytes) {
  if (const char* encoding = wide_encoding(bytes)) bytes = to_utf8(std::move(bytes), encoding);
  if (bytes.find('\0') != std::string::npos) reject("it is not a text file. Save it as plain text");
  if (bytes.ends_with('\x1A')) bytes.pop_back();
  if (bytes.starts_with("\uFEFF")) bytes.erase(0, std::string_view("\uFEFF").size());
  return replaced(replaced(std::move(bytes), "\r\n", "\n"), "\r", "\n");
}

std::string with_plain_spaces(std::string text) {
  for (const char* invisible : {"\uFEFF", "\u200B"}) text = replaced(std::move(text), invisible, "");
  for (const char* space : {"\u00A0", "\u202F"}) text = replaced(std::move(text), space, " ");
  return text;
}

std::string first_bytes(const Path& path, Index count) {
  std::string bytes(count, '\0');
  std::ifstream stream(path, std::ios::binary);
  bytes.resize(stream.read(bytes.data(), count).gcount());
  return bytes;
}

std::string read_bytes(const Path& path) {
  std::string bytes, block(1 << 12, '\0');
  for (std::ifstream stream(path, std::ios::binary); stream;)
    bytes.append(block, 0, stream.read(block.data(), std::ssize(block)).gcount());
  return bytes;
}

double seconds_now() {
  return std::chrono::duration<double>(std::chrono::system_clock::now().time_since_epoch()).count();
}

std::string read_text(const Path& path) {
  const PosixFile file(path, O_RDONLY);
  std::string bytes, block(1 << 16, '\0');
  for (ssize_t count = 0; (count = ::read(file.descriptor(), block.data(), block.size())) != 0;) {
    if (count < 0) reject("cannot read {}: {}. Name a text file", path.string(), last_system_error());
    bytes.append(block, 0, count);
    if (std::ssize(bytes) > kLargestText)
      reject("{} is too large for a text file. Check the path", path.string());
  }
  try {
    return decode_text(std::move(bytes));
  } catch (const InputError& error) {
    reject("cannot read {}: {}", path.string(), error.what());
  }
}

std::int64_t written_at(const Path& path) {
  struct stat facts {};
  return stat(path.c_str(), &facts) == 0
             ? facts.st_mtim.tv_sec * std::int64_t{1000000000} + facts.st_mtim.tv_nsec
             : 0;
}

std::int64_t changed_at(const Path& path) {
  struct stat facts {};
  return stat(path.c_str(), &facts) == 0
             ? facts.st_ctim.tv_sec * std::int64_t{1000000000} + facts.st_ctim.tv_nsec
             : 0;
}

void refresh_name(const Path& path) {
  if (const int folder = open(folder_of(path).c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC); folder >= 0)
    close(folder);
}

void write_file(const Path& path, std::string_view bytes) {
  PosixFile file(path, O_WRONLY | O_CREAT | O_TRUNC);
  file.write(std::as_bytes(std::span(bytes)), 0);
  file.close();
}

Path sibling(const Path& path, std::string_view suffix) { return without_slash(path) += suffix; }

bool lies_within(const Path& path, const Path& folder) {
  std::error_code unusable;
  const Path inner = weakly_canonical(path, unusable), outer = without_slash(weakly_canonical(folder));
  return !unusable && std::ranges::mismatch(outer, inner).in1 == outer.end();
}

std::string format_named_by(const Path& path) {
  static const std::map<std::string, std::string> kEndings{{"HDF5", ".h5 .hdf5 .hdf .nxs .nx .nx5"},
                                                           {"TIFF", ".tif .tiff .btf"},
                                                           {"Zarr", ".zarr"},
                                                           {"HTML", ".html .htm"},
                                                           {"PNG", ".png"},
                                                           {"JSON", ".json"},
                                                           {"PDF", ".pdf"},
                                                           {"JPEG", ".jpg .jpeg .jp2"},
                                                           {"SVG", ".svg"},
                                                           {"GIF", ".gif"},
                                                           {"BMP", ".bmp"},
                                                           {"text", ".txt .csv .md .ini"},
                                                           {"NumPy's format", ".npy .npz"},
                                                           {"raw values", ".raw .bin .vol"},
                                                           {"NIfTI", ".nii"},
                                                           {"NRRD", ".nrrd"},
                                                           {"MRC", ".mrc"},
                                                           {"DICOM", ".dcm"},
                                                           {"VTK", ".vtk .vti"},
                                                           {"EDF", ".edf"},
                                                           {"FITS", ".fits"},
                                                           {"MATLAB's format", ".mat"},
                                                           {"an archive", ".zip .gz .tar"},
                                                           {"a Word file", ".doc .docx"}};
  if (!path.empty() && !path.has_filename()) return "a folder";
  const std::string ending = lowercase(path.extension());
  if (ending.starts_with(".tif") && lowercase(path.stem().extension()) == ".ome") return "OME-TIFF";
  for (const auto& [format, endings] : kEndings) {
    if (std::ranges::count(split(endings, " "), ending) > 0) return format;
  }
  return {};
}

void check_output(const Path& output, const OutputKind& kind, bool overwrite, std::span<const Path> inputs) {
  std::error_code absent;
  for (const Path& input : inputs) {
    if (fs::equivalent(output, input, absent)) {
      reject("the output {} is an input of this command. Choose another output", output.string());
    }
  }
  if (fs::is_other(output, absent))
    reject("{} is not an ordinary file. Choose another output", output.string());
  if (fs::exists(output, absent) && !fs::is_empty(output, absent) && !kind.describes(output)) {
    reject("{} exists and is not {}, so it is kept. Choose another output, or remove it yourself",
           output.string(), kind.name);
  }
  if (const std::string promised = format_named_by(output);
      !kind.format.empty() && !promised.empty() && promised != kind.format)
    reject("the name {} promises {}, but this writes {}. {}", output.string(), promised, kind.format,
           kind.cure);
  const Path folder = folder_of(output);
  if (!fs::is_directory(folder, absent)) {
    reject("the folder {} does not exist. Create it or choose another output", folder.string());
  }
  if (access(folder.c_str(), W_OK) != 0) {
    reject("cannot write in {}: {}. Choose another output", folder.string(), last_system_error());
  }
  if (!fs::exists(output, absent)) return;
  if (!overwrite) {
    reject("{} exists. Pass --overwrite to replace it, or choose another output", output.string());
  }
}

void require_space(const Path& output, double bytes) {
  const auto available = static_cast<double>(fs::space(folder_of(output)).available);
  if (bytes > available) {
    reject_as(Cause::no_room,
              "{} needs {} but the disk has {} free. Free some space or choose another output",
              output.string(), format_bytes(bytes), format_bytes(available));
  }
  rlimit limit{};
  if (getrlimit(RLIMIT_FSIZE, &limit) == 0 && bytes > static_cast<double>(limit.rlim_cur)) {
    reject("{} needs {} but files are limited to {}. Raise the limit with ulimit -f", output.string(),
           format_bytes(bytes), format_bytes(static_cast<double>(limit.rlim_cur)));
  }
}

Scratch::Scratch(Path path) : path_(std::move(path)) { fs::remove_all(path_); }

Scratch::~Scratch() {
  std::error_code ignored;
  fs::remove_all(path_, ignored);
}

StagedOutput::StagedOutput(const Path& target)
    : target_(without_slash(target)), draft_(sibling(target, ".proxtomo-draft")) {}

void StagedOutput::begin(const Readers& readers, bool is_folder, Use use) {
  readers_ = readers;
  use_ = use;
  (is_folder ? create_folder_for : create_file_for)(path(), readers, Use::record);
  narrow_readers(path(), readers, Use::record);
}

void StagedOutput::commit() const {
  if (fs::is_directory(target_) && !fs::is_directory(path())) {
    reject("{} is a folder. Name a file as the output", target_.string());
  }
  sync_all(path());
  if (!readers_.are_all) set_readers(path(), readers_, use_);
  std::optional<Scratch> old;
  if (fs::is_directory(path()) && fs::exists(target_))
    fs::rename(target_, old.emplace(sibling(target_, ".proxtomo-replaced")).path());
  fs::rename(path(), target_);
  // The new name is the folder's data. One that may not be listed cannot be synced.
  if (access(folder_of(target_).c_str(), R_OK) == 0) PosixFile(folder_of(target_), O_RDONLY).sync();
}

void replace_file(const Path& path, std::string_view bytes, const Readers& readers, Use use) {
  StagedOutput output(path);
  output.begin(readers, false, use);
  write_file(output.path(), bytes);
  output.commit();
}

std::uint32_t checksum(std::span<const std::byte> bytes, std::uint32_t previous) {
  if (bytes.empty()) return previous;
  return libdeflate_crc32(previous, bytes.data(), bytes.size());
}

}  // namespace proxtomo
