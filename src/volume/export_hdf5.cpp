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
void keep_records(const h5::Handle& process, const std::vector<Index>& images, Range steps) {
  const h5::Lock lock;
  for (const char* name : kSliceRecords) keep_rows(process, name, images);
  if (h5::has_link(process, "step_views")) keep_rows(process, "step_views", indices(steps));

  // It is of a slice by its old number, and of a place by its old corner.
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

std::vector<float> Selection::read(const Volume& volume, const std::vector<std::uint8_t>& done,
                                   Index image) const {
  if (done[image] == 0) return std::vector<float>(box.pixels());
  const Box inner = box.within(volume.header().box);
  return volume.read_block({image, inner.rows.begin, inner.columns.begin}, {1, box.height(), box.width()});
}

VolumeHeader header_of_part(const Volume& volume, const Selection& part) {
  VolumeHeader header = volume.header();
  header.narrow_to(part.slices, part.box);
  if (header.is_series()) header.timeline.steps = picked(header.timeline.steps, indices(part.steps));
  return header;
}

void export_hdf5(const Volume& volume, const Selection& part, const Path& file, const Monitor& monitor) {
  const VolumeHeader header = header_of_part(volume, part);
  const std::vector<Index> images = part.images(volume);
  constexpr Index kLongestSide = 512;
  const Index height = header.height(), width = header.width();
  const h5::Handle copy = h5::create_file(file);
  const h5::Handle data = h5::create_dataset(
      copy, "/exchange/data", h5::native_type<float>(),
      header.with_step(part.steps.size(), {header.slices, height, width}),
      header.with_step(1, {1, std::min(height, kLongestSide), std::min(width, kLongestSide)}));
  describe_for_viewers(copy, header);
  {
    const h5::Lock lock;
    h5::check(H5Ocopy(volume.file(), "process", copy, "process", H5P_DEFAULT, H5P_DEFAULT));
  }
  const h5::Handle process = h5::open(copy, "process/proxtomo");
  const bool is_cut = header.box != volume.header().box;
  if (is_cut || header.images() < volume.header().images()) keep_records(process, images, part.steps);
  describe_part(process, header);
  const std::vector<std::uint8_t> done = volume.done();
  for (Index slice = 0; slice < header.images(); ++slice) {
    const std::vector<float> image = part.read(volume, done, images[slice]);
    h5::write(data, header.with_step(slice / header.slices, {slice % header.slices, 0, 0}),
              header.with_step(1, {1, height, width}), image.data());
    if (const std::uint32_t checksum = checksum_of(image); is_cut)
      h5::write(h5::open(process, "checksum"), {slice}, {1}, &checksum);
    monitor(slice + 1.0);
  }
  h5::flush(copy);
}

}  // namespace proxtomo
