#include "base/file_lock.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/error.hpp"
#include "base/node.hpp"
#include "base/text.hpp"

namespace proxtomo {
namespace {

constexpr double kBeatSeconds = 0.5, kQuietSeconds = 3;
/// The file has one line each for the host, the process, the count of beats and the note, and is padded to
/// this size.
constexpr Index kRecordBytes = 1024;

Path lock_path(const Path& target) { return sibling(weakly_canonical(target), ".lock"); }

/// On SMB a lock bars others from reading what it covers. So it is on a byte beyond the record, and beyond
/// what a buffer reads ahead.
struct flock far_byte() {
  return {.l_type = F_WRLCK, .l_whence = SEEK_SET, .l_start = 1 << 30, .l_len = 1};
}

struct Record {
  explicit Record(const Path& path) : lines(split(first_bytes(path, kRecordBytes), "\n")) { lines.resize(4); }

  [[nodiscard]] std::string owner() const { return lines[0] + "\n" + lines[1]; }
  [[nodiscard]] std::string signature() const { return lines[2].empty() ? "" : owner() + "\n" + lines[2]; }
  /// As far as this host can tell without waiting.
  [[nodiscard]] bool may_be_alive() const {
    const auto process = parse_number(lines[1]);
    return process > 0 && (lines[0] != host_name() || process_start(static_cast<int>(*process)) > 0);
  }

  std::vector<std::string> lines;
};

bool keeps_changing(const Path& path) {
  const Record first(path);
  for (const Stopwatch clock; first.may_be_alive() && clock.seconds() < kQuietSeconds;) {
    sleep_seconds(kBeatSeconds / 5);
    if (const std::string now = Record(path).signature(); now != first.signature()) return !now.empty();
  }
  return false;
}

}  // namespace

FileLock::FileLock(const Path& target, std::string holder)
    : target_(target),
      path_(lock_path(target)),
      holder_(std::move(holder)),
      owner_(fmt::format("{}\n{}", host_name(), getpid())) {
  take();
  sign();
  signer_.emplace(kBeatSeconds, [this] { sign_unless_lost(); });
}

void FileLock::sign_unless_lost() {
  const Record record(path_);
  if (!record.signature().empty() && record.owner() != owner_) is_lost_ = true;
  if (!is_lost_) sign();
}

void FileLock::take() {
  do {
    file_ = std::make_unique<PosixFile>(path_, O_RDWR | O_CREAT | O_NOFOLLOW);
    struct flock claim = far_byte();
    if (fcntl(file_->descriptor(), F_OFD_SETLK, &claim) != 0 && (errno == EAGAIN || errno == EACCES))
      refuse();
    if (keeps_changing(path_)) refuse();
    // The last holder may have removed the file between our opening and our locking it.
  } while (!is_in_place());
}

bool FileLock::is_in_place() const {
  struct stat opened {
  }, named{};
  return fstat(file_->descriptor(), &opened) == 0 && stat(path_.c_str(), &named) == 0 &&
         opened.st_ino == named.st_ino;
}

void FileLock::sign() {
  const std::scoped_lock lock(mutex_);
  std::string record = fmt::format("{}\n{}\n{}\n", owner_, ++beats_, note_);
  record.resize(kRecordBytes, ' ');
  // On a full disk there is still the kernel's lock. Nor is this the job's own activity.
  [[maybe_unused]] const ssize_t written = pwrite(file_->descriptor(), record.data(), record.size(), 0);
}

FileLock::~FileLock() {
  signer_.reset();
  if (!is_lost_ && is_in_place()) unlink(path_.c_str());
}

void FileLock::refuse() const {
  const Record record(path_);
  reject_as(
      Cause::busy, "another {} is working on {}{}. Wait for it to end, or choose another", holder_,
      target_.string(),
      record.signature().empty() ? "" : fmt::format(" (process {} on {})", record.lines[1], record.lines[0]));
}

void FileLock::check() const {
  if (is_lost_) refuse();
}

void FileLock::tell(const std::string& note) {
  {
    const std::scoped_lock lock(mutex_);
    if (const std::string line = replaced(note, "\n", " "); std::exchange(note_, line) == line) return;
  }
  sign_unless_lost();
}

bool FileLock::is_held(const Path& target) {
  const Path path = lock_path(target);
  refresh_name(path);
  const int descriptor = open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK);
  if (descriptor < 0) return false;
  struct flock claim = far_byte();
  const bool locked = fcntl(descriptor, F_OFD_GETLK, &claim) == 0 && claim.l_type != F_UNLCK;
  close(descriptor);
  return locked ||
         (Record(path).may_be_alive() && std::abs(seconds_now() - 1e-9 * written_at(path)) < kQuietSeconds);
}

std::string FileLock::signature(const Path& target) {
  refresh_name(target);
  return Record(lock_path(target)).signature();
}

std::string FileLock::note(const Path& target) { return trimmed(Record(lock_path(target)).lines[3]); }

}  // namespace proxtomo
