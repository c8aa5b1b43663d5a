#include "volume/export.hpp"

namespace proxtomo {
namespace {

/// Keeps these rows of a dataset.
void keep_rows(const h5::Handle& process, const char* name, const std::vector<Index>& rows) {
  const h5::Handle whole = h5::open(process, name), type(H5Dget_type(whole));
  h5::Shape count = h5::shape(whole);
  const h5::Shape start(count.size());
  const size_t row_bytes = H5Tget_size(type) * (count.size() > 1 ? count[1] : 1);
  std::vector<std::byte> all(row_bytes * count[0]), kept;
  h5::read_block(whole, start, count, type, all.data());
  for (const Index row : rows) std::copy_n(&all[row * row_bytes], row_bytes, std::back_inserter(kept));
  count[0] = std::ssize(rows);
  h5::check(H5Ldelete(process, name, H5P_DEFAULT));
  h5::write_block(h5::create_dataset(process, name, type, count), start, count, type, kept.data());
}

/// Cuts the copy of a volume's records down to these images and steps.
void keep_records(const h5::Handle& process, const std::vector<Index>& images, Range steps,
                  Index first_slice) {
  const h5::Lock lock;
  for (const char* name : kSliceRecords) keep_rows(process, name, images);
  if (h5::has_link(process, "step_views")) keep_rows(process, "step_views", indices(steps));
  h5::check(H5Adelete(process, "first_slice"));
  h5::set_attribute(process, "first_slice", std::int64_t{first_slice});
  // It is of a slice by its old number.
  if (h5::has_link(process, "fbp_region")) h5::check(H5Ldelete(process, "fbp_region", H5P_DEFAULT));
}

}  // namespace

std::vector<Index> Selection::images(const Volume& volume) const {
  std::vector<Index> all;
  for (const Index step : indices(steps)) {
    for (const Index slice : indices(slices)) all.push_back(step * volume.header().slices + slice);
  }
  return all;
}

VolumeHeader header_of_part(const Volume& volume, const Selection& part) {
  VolumeHeader header = volume.header();
  header.first_slice += part.slices.begin;
  header.slices = part.slices.size();
  if (header.is_series()) header.timeline.steps = picked(header.timeline.steps, indices(part.steps));
  return header;
}

void export_hdf5(const Volume& volume, const Selection& part, const Path& file, const Monitor& monitor) {
  const VolumeHeader header = header_of_part(volume, part);
  const std::vector<Index> images = part.images(volume);
  const Index size = header.size, side = std::min<Index>(size, 512);
  const h5::Handle copy = h5::create_file(file);
  const h5::Handle data = h5::create_dataset(copy, "/exchange/data", h5::native_type<float>(),
                                             header.with_step(part.steps.size(), {header.slices, size, size}),
                                             header.with_step(1, {1, side, side}));
  describe_for_viewers(copy, header);
  {
    const h5::Lock lock;
    h5::check(H5Ocopy(volume.file(), "process", copy, "process", H5P_DEFAULT, H5P_DEFAULT));
  }
  if (header.images() < volume.header().images())
    keep_records(h5::open(copy, "process/proxtomo"), images, part.steps, header.first_slice);
  const std::vector<std::uint8_t> done = volume.done();
  for (Index slice = 0; slice < header.images(); ++slice) {
    h5::write(data, header.with_step(slice / header.slices, {slice % header.slices, 0, 0}),
              header.with_step(1, {1, size, size}), slice_or_zeros(volume, done, images[slice]).data());
    monitor(slice + 1.0);
  }
  h5::flush(copy);
}

}  // namespace proxtomo
