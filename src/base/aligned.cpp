#include "base/aligned.hpp"

#include <sys/mman.h>

#include <atomic>
#include <cstdlib>
#include <cstring>
#include <new>

namespace proxtomo {
namespace {
constexpr Index kSlack = 16;
constexpr Index kCacheLine = 64;
constexpr Index kHugePage = Index{2} << 20;

/// Arrays that all began on a huge page would have the same element in the same set of each cache, and a
/// kernel that sweeps several would evict its own lines. Each begins a page and some lines after the last.
Index next_stagger() {
  constexpr Index kLinesApart = 69, kLinesInCacheWay = 1024;
  static std::atomic<Index> arrays = 0;
  return arrays++ * kLinesApart % kLinesInCacheWay * kCacheLine;
}

/// The kernel clears each page for the thread that first touches it. They are huge pages, since walks along
/// an image's columns would otherwise miss the TLB at every row.
Buffer fresh_pages(Index used) {
  const Index stagger = next_stagger(), bytes = stagger + used, mapped = bytes + kHugePage;
  void* memory = mmap(nullptr, mapped, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (memory == MAP_FAILED) throw std::bad_alloc();
  void* aligned = memory;
  size_t room = mapped;
  std::align(kHugePage, bytes, aligned, room);
  madvise(aligned, bytes / kHugePage * kHugePage, MADV_HUGEPAGE);
  return {static_cast<float*>(aligned) + stagger / Index{sizeof(float)} + kSlack,
          [memory, mapped](float* /*start*/) { munmap(memory, mapped); }};
}

}  // namespace

Buffer host_buffer(Index count) {
  const Index bytes = round_up((count + 2 * kSlack) * Index{sizeof(float)}, kCacheLine);
  if (bytes >= kHugePage) return fresh_pages(bytes);
  void* memory = std::aligned_alloc(kCacheLine, bytes);
  if (memory == nullptr) throw std::bad_alloc();
  std::memset(memory, 0, bytes);
  return {static_cast<float*>(memory) + kSlack, [](float* start) { std::free(start - kSlack); }};
}

Buffer Pool::take_at_least(Index count) {
  std::unique_lock lock(shelves_->mutex);
  auto& spare = shelves_->spare;
  spare.erase(spare.begin(), spare.lower_bound(count));
  const Index size = spare.empty() ? count : spare.begin()->first;
  lock.unlock();
  return take(size);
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
