#include "base/aligned.hpp"

#include <sys/mman.h>

#include <cstdlib>
#include <cstring>
#include <new>

namespace proxtomo {
namespace {
constexpr Index kSlack = 16;
constexpr Index kCacheLine = 64;
constexpr Index kHugePage = Index{2} << 20;
}  // namespace

Buffer host_buffer(Index count) {
  const Index bytes = round_up((count + 2 * kSlack) * Index{sizeof(float)}, kCacheLine);
  const bool large = bytes >= 2 * kHugePage;
  void* memory = nullptr;
  if (posix_memalign(&memory, large ? kHugePage : kCacheLine, bytes) != 0) throw std::bad_alloc();
  // Walks along an image's columns would otherwise miss the TLB at every row.
  if (large) madvise(memory, bytes / kHugePage * kHugePage, MADV_HUGEPAGE);
  std::memset(memory, 0, bytes);
  return {static_cast<float*>(memory) + kSlack, [](float* start) { std::free(start - kSlack); }};
}

Buffer Pool::take(Index count) {
  std::unique_lock lock(shelves_->mutex);
  auto found = shelves_->spare.extract(count);
  lock.unlock();
  Buffer buffer = found ? std::move(found.mapped()) : make_(count);
  const Release release = buffer.get_deleter();
  return {buffer.release(), [shelves = shelves_, release, count](float* start) {
            const std::scoped_lock held(shelves->mutex);
            shelves->spare.emplace(count, Buffer(start, release));
          }};
}

}  // namespace proxtomo
