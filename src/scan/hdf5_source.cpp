#include "scan/hdf5_source.hpp"

#include <array>
#include <map>

#include "base/error.hpp"
#include "base/text.hpp"
#include "hdf5/unlocked_reader.hpp"
#include "hdf5/virtual.hpp"
#include "scan/raw_source.hpp"

namespace proxtomo {
namespace {

/// Which dimension of a dataset runs over frames and which over rows; -1 if none does.
struct Axes {
  int frame, row;
};

void require_filters(hid_t layout, const std::string& name) {
  static const std::map<int, std::string> kKnown{{307, "bzip2"},        {32001, "blosc"}, {32004, "lz4"},
                                                 {32008, "bitshuffle"}, {32013, "zfp"},   {32015, "zstd"},
                                                 {32026, "blosc2"}};
  for (int i = 0; i < H5Pget_nfilters(layout); ++i) {
    std::array<char, 80> label{};
    size_t parameters = 0;
    const H5Z_filter_t filter =
        H5Pget_filter2(layout, i, nullptr, &parameters, nullptr, label.size(), label.data(), nullptr);
    if (H5Zfilter_avail(filter) > 0) continue;
    reject(
        "{} needs the HDF5 filter {} ({}), which is not installed. Install the package hdf5plugin, and set "
        "HDF5_PLUGIN_PATH to what this prints: python -c 'import hdf5plugin; print(hdf5plugin.PLUGIN_PATH)'",
        name, filter, kKnown.contains(filter) ? kKnown.at(filter) : label.data());
  }
}

/// Checks that all of `dataset` is stored somewhere readable, and notes where and how.
void inspect_storage(hid_t dataset, Axes axes, Source::Layout& found) {
  const h5::Handle layout(H5Dget_create_plist(dataset));
  const h5::Shape size = h5::shape(dataset);
  found.files.push_back(h5::file_of(dataset));
  require_filters(layout, found.name);
  if (std::ranges::count(size, 0) > 0) return;
  bool whole = H5Pget_external_count(layout) > 0 || H5Dget_storage_size(dataset) > 0;
  if (whole && H5Pget_layout(layout) == H5D_CHUNKED) {
    std::vector<hsize_t> chunk(size.size());
    H5Pget_chunk(layout, static_cast<int>(chunk.size()), chunk.data());
    hsize_t stored = 0, needed = 1;
    for (size_t i = 0; i < size.size(); ++i) needed *= ceil_div(size[i], static_cast<Index>(chunk[i]));
    whole = H5Dget_num_chunks(dataset, h5::Handle(H5Dget_space(dataset)), &stored) < 0 || stored >= needed;
    if (H5Pget_nfilters(layout) > 0) {
      if (axes.frame >= 0) found.packed_frames = static_cast<Index>(chunk[axes.frame]);
      if (axes.row >= 0) found.packed_rows = static_cast<Index>(chunk[axes.row]);
    }
  }
  if (!whole)
    reject_as(
        Cause::unfinished,
        "parts of {} were never written. The scan may have been aborted: copy out the frames that exist",
        found.name);
}

/// Frames that lie in the file as they would in memory need no HDF5, which takes half a megabyte for each
/// open file and lets one thread read at a time.
std::shared_ptr<const Source> plain_source(hid_t dataset, const Source::Layout& layout) {
  using enum PixelType::Kind;
  const h5::Handle stored(H5Dget_type(dataset)), storage(H5Dget_create_plist(dataset));
  if (H5Pget_layout(storage) != H5D_CONTIGUOUS || H5Pget_external_count(storage) > 0) return {};
  const haddr_t offset = H5Dget_offset(dataset);
  if (offset == HADDR_UNDEF || offset + H5Dget_storage_size(dataset) > file_size(layout.files[0])) return {};
  for (const auto& [type, kind] : {std::pair{H5T_NATIVE_UINT8, whole},
                                   {H5T_NATIVE_UINT16, whole},
                                   {H5T_NATIVE_UINT32, whole},
                                   {H5T_NATIVE_INT16, signed_whole},
                                   {H5T_NATIVE_INT32, signed_whole},
                                   {H5T_NATIVE_FLOAT, real}}) {
    if (H5Tequal(stored, type) > 0)
      return held_source(layout, {kind, static_cast<Index>(H5Tget_size(type))}, static_cast<Index>(offset));
  }
  return {};
}

class Hdf5Source final : public Source {
 public:
  Hdf5Source(Layout layout, const h5::Handle& dataset, Axes axes,
             std::optional<h5::VirtualDataset> parts = {})
      : Source(std::move(layout)),
        dataset_(dataset),
        space_(H5Dget_space(dataset)),
        unlocked_(h5::UnlockedReader::of(dataset)),
        parts_(std::move(parts)),
        axes_(axes),
        rank_(h5::shape(dataset).size()) {}

  void read(Range frames, Range rows, float* out) const override {
    const Index columns = layout().columns;
    h5::Shape start(rank_, 0), count(rank_, 1);
    count.back() = columns;
    for (const auto& [axis, range] : {std::pair{axes_.frame, frames}, {axes_.row, rows}}) {
      if (axis < 0) continue;
      start[axis] = range.begin;
      count[axis] = range.size();
    }
    try {
      if (axes_.row < 0 || axes_.frame < axes_.row) return read_block(start, count, out);
      std::vector<float> by_row(frames.size() * rows.size() * columns);
      read_block(start, count, by_row.data());
      for (Index i = 0; i < rows.size() * frames.size(); ++i) {
        std::copy_n(&by_row[i * columns], columns,
                    out + (i % frames.size() * rows.size() + i / frames.size()) * columns);
      }
    } catch (const std::runtime_error& error) {
      reject(
          "cannot read slices {}:{} of {} in frames {}:{}: {}. The file is damaged there: copy it again, or "
          "leave "
          "those rows out with --slices",
          rows.begin, rows.end, layout().name, frames.begin, frames.end, error.what());
    }
  }

 private:
  void read_block(const h5::Shape& start, const h5::Shape& count, float* out) const {
    if (unlocked_ && unlocked_->read(start, count, out)) return;
    if (!parts_) return h5::read_block(dataset_, start, count, h5::native_type<float>(), out);
    const h5::Lock lock;
    const std::vector<hsize_t> first(start.begin(), start.end()), size(count.begin(), count.end());
    const h5::Handle block(H5Scopy(space_)),
        memory(H5Screate_simple(static_cast<int>(rank_), size.data(), nullptr));
    h5::check(H5Sselect_hyperslab(block, H5S_SELECT_SET, first.data(), nullptr, size.data(), nullptr));
    if (parts_->has_gaps())
      std::fill_n(out, H5Sget_select_npoints(block), std::numeric_limits<float>::quiet_NaN());
    parts_->read(h5::native_type<float>(), memory, block, out);
  }

  h5::Handle dataset_, space_;
  std::optional<h5::UnlockedReader> unlocked_;
  std::optional<h5::VirtualDataset> parts_;
  Axes axes_;
  size_t rank_;
};

}  // namespace

std::shared_ptr<const Source> hdf5_source(hid_t group, const std::string& path, Plane plane,
                                          const std::string& axes) {
  const h5::Lock lock;
  const h5::Handle dataset = h5::open(group, path);
  Source::Layout layout{fmt::format("{}:{}", h5::file_of(group).string(), path)};
  const h5::Shape size = h5::is_dataset(dataset) ? h5::shape(dataset) : h5::Shape{};
  const H5T_class_t type = size.empty() ? H5T_NO_CLASS : H5Tget_class(h5::Handle(H5Dget_type(dataset)));
  if (size.size() < 2 || size.size() > 4 || (type != H5T_INTEGER && type != H5T_FLOAT)) {
    reject("{} is not a numeric array of 2 to 4 dimensions. Name a dataset that holds images", layout.name);
  }
  const std::vector<std::string> names =
      split(lowercase(h5::text_attribute(dataset, "axes").value_or(axes)), ":,");
  Axes order{0, static_cast<int>(size.size()) - 2};
  if (size.size() == 2) order = plane == Plane::frame ? Axes{-1, 0} : Axes{0, -1};
  if (size.size() == 3 && trimmed(names.front()) == "y") order = {1, 0};
  if (size.size() == 3 && names.size() == 3 && (trimmed(names[0]) == "x" || trimmed(names[1]) == "x")) {
    reject("{} has the axes {}. Save it as theta:y:x or y:theta:x", layout.name, joined(names, ":"));
  }
  layout.frames = order.frame < 0 ? 1 : size[order.frame];
  layout.rows = order.row < 0 ? 1 : size[order.row];
  layout.columns = size.back();
  layout.integer = type == H5T_INTEGER;
  const Hdf5Source sizes_checked(layout, dataset, order);
  std::optional<h5::VirtualDataset> parts;
  const auto inspect = [&](hid_t source) {
    inspect_storage(source, h5::shape(source).size() == size.size() ? order : Axes{-1, 0}, layout);
  };
  if (h5::is_virtual(dataset)) {
    layout.files.push_back(h5::file_of(dataset));
    parts.emplace(dataset, layout.name, inspect, order.row < 0 ? -1 : order.frame);
  } else {
    inspect(dataset);
    if (auto plain = size.size() == 3 && order.frame == 0 ? plain_source(dataset, layout) : nullptr)
      return plain;
  }
  return std::make_shared<Hdf5Source>(std::move(layout), dataset, order, std::move(parts));
}

}  // namespace proxtomo
