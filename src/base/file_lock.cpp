#include "base/file_lock.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/error.hpp"

namespace proxtomo {
namespace {

Path lock_path(const Path& target) { return sibling(weakly_canonical(target), ".lock"); }

struct flock whole_file() {
  return {.l_type = F_WRLCK, .l_whence = SEEK_SET};
}

}  // namespace

FileLock::FileLock(const Path& target) : path_(lock_path(target)) {
  for (struct stat opened{}, named{};;) {
    file_ = std::make_unique<PosixFile>(path_, O_RDWR | O_CREAT);
    struct flock claim = whole_file();
    if (fcntl(file_->descriptor(), F_OFD_SETLK, &claim) != 0) {
      if (errno == EAGAIN || errno == EACCES)
        reject("another job is working on {}. Wait for it to end, or choose another", target.string());
      enforced_ = false;
    }
    // The last holder may have removed the file between our opening and our locking it.
    if (fstat(file_->descriptor(), &opened) == 0 && stat(path_.c_str(), &named) == 0 &&
        opened.st_ino == named.st_ino)
      return;
  }
}

FileLock::~FileLock() { unlink(path_.c_str()); }

bool FileLock::is_held(const Path& target) {
  const int descriptor = open(lock_path(target).c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) return false;
  struct flock claim = whole_file();
  const bool held = fcntl(descriptor, F_OFD_GETLK, &claim) == 0 && claim.l_type != F_UNLCK;
  close(descriptor);
  return held;
}

}  // namespace proxtomo
