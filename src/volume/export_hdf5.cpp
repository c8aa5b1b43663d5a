#include "volume/export.hpp"

namespace proxtomo {

void export_hdf5(const Volume& volume, const Path& file, const Monitor& monitor) {
  const VolumeHeader& header = volume.header();
  const Index size = header.size, side = std::min<Index>(size, 512);
  const h5::Handle copy = h5::create_file(file);
  const h5::Handle data = h5::create_dataset(copy, "/exchange/data", h5::native_type<float>(),
                                             {header.slices, size, size}, {1, side, side});
  describe_for_viewers(copy, header);
  {
    const h5::Lock lock;
    h5::check(H5Ocopy(volume.file(), "process", copy, "process", H5P_DEFAULT, H5P_DEFAULT));
  }
  const std::vector<std::uint8_t> done = volume.done();
  for (Index slice = 0; slice < header.slices; ++slice) {
    h5::write(data, {slice, 0, 0}, {1, size, size}, slice_or_zeros(volume, done, slice).data());
    monitor(slice + 1.0);
  }
  h5::flush(copy);
}

}  // namespace proxtomo
