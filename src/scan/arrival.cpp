#include "scan/arrival.hpp"

#include <fcntl.h>
#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include <csignal>

#include "base/failure.hpp"
#include "base/text.hpp"
#include "hdf5/hdf5.hpp"
#include "scan/image_file.hpp"

namespace proxtomo {
namespace {

enum class Lease { granted, refused, unavailable };

/// A read lease is refused while any process here has the file open for writing. It needs the file's owner or
/// root. It lasts until the file is closed.
Lease try_lease(int descriptor) {
  // These refuse every lease that their server has not delegated.
  constexpr std::uint32_t kCifs = 0xFF534D42, kSmb2 = 0xFE534D42;  // older kernel headers do not name these
  constexpr std::array<std::uint32_t, 3> kNetworkDisks{NFS_SUPER_MAGIC, kCifs, kSmb2};
  struct statfs disk {};
  if (fstatfs(descriptor, &disk) != 0 ||
      std::ranges::count(kNetworkDisks, static_cast<std::uint32_t>(disk.f_type)) > 0)
    return Lease::unavailable;
  // A writer that opens the file while we hold the lease sends this.
  static_cast<void>(std::signal(SIGIO, SIG_IGN));
  return fcntl(descriptor, F_SETLEASE, F_RDLCK) == 0 ? Lease::granted
         : errno == EAGAIN                           ? Lease::refused
                                                     : Lease::unavailable;
}

bool may_hide_a_writer(const Path& file) {
  return try_lease(PosixFile(file, O_RDONLY).descriptor()) == Lease::unavailable;
}

/// HDF5's writers take `flock`. NFS shows that as a record lock; on other disks only /proc/locks does.
bool has_write_lock(int descriptor) {
  struct flock claim {
    .l_type = F_RDLCK, .l_whence = SEEK_SET
  };
  if (fcntl(descriptor, F_OFD_GETLK, &claim) == 0 && claim.l_type == F_WRLCK) return true;
  struct stat facts {};
  fstat(descriptor, &facts);
  const std::string id =
      fmt::format(" {:02x}:{:02x}:{} ", major(facts.st_dev), minor(facts.st_dev), facts.st_ino);
  return std::ranges::any_of(split(read_bytes("/proc/locks"), "\n"), [&](const std::string& line) {
    return line.find(id) != std::string::npos && line.find("WRITE") != std::string::npos;
  });
}

/// A file that is laid out beforehand reads as zeros until its frames come.
bool is_blank(const Stack& stack, Index frame) {
  const std::vector<float> values = stack.read({frame, frame + 1}, {0, stack.layout().rows});
  return std::ranges::all_of(values, [](float value) { return value == 0; });
}

/// Of a few, by their middle rows. A transfer in several streams leaves gaps between them.
bool has_a_blank_view(const Stack& views) {
  constexpr Index kTried = 32;
  const Index row = views.layout().rows / 2;
  return views.layout().packed_frames * views.layout().packed_rows == 1 &&
         std::ranges::any_of(indices({0, kTried}), [&](Index i) {
           const Index view = i * views.size() / kTried;
           const std::vector<float> line = views.read({view, view + 1}, {row, row + 1});
           return std::ranges::count(line, 0.0F) == std::ssize(line) && is_blank(views, view);
         });
}

double usual_gap(const std::vector<Path>& files) {
  std::vector<double> times(files.size());
  std::ranges::transform(files, times.begin(), [](const Path& file) { return 1e-9 * written_at(file); });
  std::ranges::sort(times);
  std::adjacent_difference(times.begin(), times.end(), times.begin());
  return quantile(std::vector(times.begin() + 1, times.end()), 0.8);
}

}  // namespace

bool is_being_written(const Path& file) {
  const int descriptor = open(file.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK);
  if (descriptor < 0) return false;
  const bool is_written = has_write_lock(descriptor) || try_lease(descriptor) == Lease::refused;
  close(descriptor);
  return is_written;
}

bool looks_laid_out(const Path& file) {
  std::array<std::byte, 1024> end{};
  bool is_laid_out = false;
  Failure::of([&] {
    const PosixFile opened(file, O_RDONLY);
    const auto size = static_cast<Index>(file_size(file));
    opened.read(end, size - std::ssize(end));
    is_laid_out = end == decltype(end){} || lseek(opened.descriptor(), 0, SEEK_HOLE) < size;
  });
  return is_laid_out;
}

Arrival arrival_of(const Scan& scan) {
  using enum Arrival::State;
  // A scan's last view may close the turn or not, and be counted or not.
  constexpr double kHalfTurn = radians(170), kUncounted = 1, kLeastShare = 0.95;
  const std::vector<Path> files = scan.views.files();
  const bool is_images = has_image_extension(files[0]) || !image_format(files[0]).empty();
  const double gap = is_images ? usual_gap(files) : 0;
  const bool has_all_views = scan.views.size() == scan.views_in_file;
  for (const Path& file : is_images ? std::vector<Path>{} : scan.files()) {
    if (h5::is_marked_open(file) && may_hide_a_writer(file))
      return {unfinished, fmt::format("{} has not been closed by its writer", file.filename().string())};
  }
  if (has_all_views && scan.planned_views > scan.views.size() + kUncounted && !scan.has_ended) {
    // The angles that a closed file has for nearly all views may be those of the frames that were not
    // dropped.
    const bool may_have_ended = scan.has_own_angles && scan.views.size() >= kLeastShare * *scan.planned_views;
    return {may_have_ended ? doubtful : unfinished,
            fmt::format("it has {} of its {} views", scan.views.size(), *scan.planned_views), gap};
  }
  if (is_blank(scan.views, scan.views.size() - 1) && !is_blank(scan.views, 0))
    return {unfinished, "its last view is all zeros, as if it had not been written", gap};
  if (!scan.flats.empty() && is_blank(scan.flats, scan.flats.size() - 1))
    return {doubtful, "its last flat is all zeros", gap};
  if (has_a_blank_view(scan.views) && std::ranges::any_of(files, looks_laid_out))
    return {doubtful, "some of its views are all zeros", gap};
  if (scan.flats.empty() && !scan.flat_value && scan.views.layout().integer)
    return {doubtful, "it has no flats", gap};
  if (is_images && files.size() == 1 && may_hide_a_writer(files[0]))
    return {doubtful, "this account cannot see whether its writer has closed it"};
  if (is_images) return {cannot_tell, "nothing says that it is whole", gap};
  if (scan.has_guessed_angles) return {doubtful, "it has no angles"};
  if (has_all_views && sum(view_weights(scan.angles)) < kHalfTurn)
    return {doubtful, "it covers less than half a turn"};
  return {};
}

}  // namespace proxtomo
