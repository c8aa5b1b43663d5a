// h5py's LZF filter, for reading. Its third parameter is the size of a chunk.
#include <lzf.h>

#include <cerrno>
#include <utility>

#include "hdf5/hdf5.hpp"

namespace proxtomo::h5 {
namespace {

size_t inflate_chunk(unsigned flags, size_t parameters, const unsigned* values, size_t bytes, size_t* room,
                     void** chunk) {
  if ((flags & H5Z_FLAG_REVERSE) == 0) return 0;
  for (size_t size = parameters >= 3 && values[2] > 0 ? values[2] : *room;
       size <= std::numeric_limits<unsigned>::max(); size *= 2) {
    void* plain = H5allocate_memory(size, false);
    if (plain == nullptr) return 0;
    if (const unsigned count = lzf_decompress(*chunk, bytes, plain, size); count > 0) {
      H5free_memory(std::exchange(*chunk, plain));
      *room = size;
      return count;
    }
    const bool lacks_room = errno == E2BIG;
    H5free_memory(plain);
    if (!lacks_room) break;
  }
  return 0;
}

}  // namespace

void add_lzf_filter() {
  static constexpr H5Z_class2_t kLzf{H5Z_CLASS_T_VERS, 32000, 0, 1, "lzf", nullptr, nullptr, inflate_chunk};
  const Lock lock;
  // A program that uses the library may have its own, which can also write.
  if (H5Zfilter_avail(kLzf.id) <= 0) check(H5Zregister(&kLzf));
}

}  // namespace proxtomo::h5
