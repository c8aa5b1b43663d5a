// ImageJ reads only a stack's first directory, and takes the images to follow each other with no gap. libtiff
// puts a directory after each, so the file is laid out here: the first directory, all images, then the other
// directories. Those are for other readers, and are left out beyond the 4 GiB that a TIFF can point to, as
// ImageJ leaves them.
#include <fcntl.h>
#include <tiff.h>

#include <bit>

#include "base/error.hpp"
#include "volume/export.hpp"

namespace proxtomo {
namespace {

constexpr Index kFirstDirectory = 8, kEntries = 14, kDirectoryBytes = 2 + 12 * kEntries + 4;
constexpr Index kResolutionAt = kFirstDirectory + kDirectoryBytes + 2, kDescriptionAt = kResolutionAt + 8,
                kImagesAt = 1024;

template <class T>
void append(std::string& bytes, T value) {
  bytes.append(reinterpret_cast<const char*>(&value), sizeof(T));
}

std::string imagej_description(const VolumeHeader& header, PixelType type) {
  std::string text =
      fmt::format("ImageJ=1.54f\nimages={}\nslices={}\nloop=false\n", header.images(), header.slices);
  if (header.is_series()) {
    const Window shown = type.bits < 32 ? Window{0, type.top()} : type.window;
    text += fmt::format("frames={}\nhyperstack=true\nmin={}\nmax={}\n", header.timeline.count(), shown.low,
                        shown.high);
  }
  if (header.timeline.is_in_seconds) text += fmt::format("finterval={}\n", header.timeline.interval());
  if (header.pixel_size) text += fmt::format("unit=micron\nspacing={}\n", *header.pixel_size);
  // A straight line from the levels to the volume's units.
  if (type.bits < 32)
    text += fmt::format("cf=0\nc0={}\nc1={}\n", type.window.low,
                        (type.window.high - type.window.low) / type.top());
  // ImageJ's origin is the voxel at zero, and its y runs downwards.
  const auto [z, y, x] = header.origin();
  return text + fmt::format("vunit={}\nxorigin={:.10g}\nyorigin={:.10g}\nzorigin={:.10g}\nwriter=proxtomo\n",
                            header.units(), 0 - x / header.step(), y / header.step(), 0 - z / header.step());
}

std::string directory(const Box& box, int bits, Index description_bytes, Index image_at, Index next_at) {
  std::string bytes;
  append<std::uint16_t>(bytes, kEntries);
  const auto entry = [&](std::uint16_t tag, TIFFDataType type, Index value, Index count = 1) {
    append(bytes, tag);
    append<std::uint16_t>(bytes, type);
    append<std::uint32_t>(bytes, count);
    type == TIFF_SHORT ? append(bytes, std::array<std::uint16_t, 2>{static_cast<std::uint16_t>(value)})
                       : append<std::uint32_t>(bytes, value);
  };
  entry(TIFFTAG_IMAGEWIDTH, TIFF_LONG, box.width());
  entry(TIFFTAG_IMAGELENGTH, TIFF_LONG, box.height());
  entry(TIFFTAG_BITSPERSAMPLE, TIFF_SHORT, bits);
  entry(TIFFTAG_COMPRESSION, TIFF_SHORT, COMPRESSION_NONE);
  entry(TIFFTAG_PHOTOMETRIC, TIFF_SHORT, PHOTOMETRIC_MINISBLACK);
  entry(TIFFTAG_IMAGEDESCRIPTION, TIFF_ASCII, kDescriptionAt, description_bytes);
  entry(TIFFTAG_STRIPOFFSETS, TIFF_LONG, image_at);
  entry(TIFFTAG_SAMPLESPERPIXEL, TIFF_SHORT, 1);
  entry(TIFFTAG_ROWSPERSTRIP, TIFF_LONG, box.height());
  entry(TIFFTAG_STRIPBYTECOUNTS, TIFF_LONG, box.pixels() * bits / 8);
  entry(TIFFTAG_XRESOLUTION, TIFF_RATIONAL, kResolutionAt);
  entry(TIFFTAG_YRESOLUTION, TIFF_RATIONAL, kResolutionAt);
  entry(TIFFTAG_RESOLUTIONUNIT, TIFF_SHORT, RESUNIT_NONE);
  entry(TIFFTAG_SAMPLEFORMAT, TIFF_SHORT, bits < 32 ? SAMPLEFORMAT_UINT : SAMPLEFORMAT_IEEEFP);
  append<std::uint32_t>(bytes, next_at);
  return bytes;
}

}  // namespace

void export_tiff_stack(const Volume& volume, const Selection& part, const Path& path, PixelType type,
                       const Monitor& monitor) {
  const VolumeHeader header = header_of_part(volume, part);
  const std::vector<Index> images = part.images(volume);
  const Index image_bytes = header.box.pixels() * type.bits / 8,
              images_end = round_up(kImagesAt + header.images() * image_bytes, 2);
  if (kImagesAt + image_bytes > UINT32_MAX)
    reject("a slice is too large for a TIFF stack. Name a folder as the output");
  const Index directories = images_end + header.images() * kDirectoryBytes > UINT32_MAX ? 1 : header.images();
  const std::string description = imagej_description(header, type);
  const auto directory_of = [&](Index page) {
    return directory(header.box, type.bits, std::ssize(description) + 1, kImagesAt + page * image_bytes,
                     page + 1 < directories ? images_end + page * kDirectoryBytes : 0);
  };
  std::string head = std::endian::native == std::endian::little ? "II" : "MM";
  append<std::uint16_t>(head, TIFF_VERSION_CLASSIC);
  append<std::uint32_t>(head, kFirstDirectory);
  head += directory_of(0);
  head.resize(kResolutionAt);
  // Pixels a micron, as a fraction whose larger part nearly fills its 32 bits.
  const double microns = header.pixel_size.value_or(1), scale = 1e9 / std::max(1.0, microns);
  append<std::uint32_t>(head, std::lround(scale));
  append<std::uint32_t>(head, std::lround(scale * microns));
  head += description;
  head.resize(kImagesAt);

  PosixFile file(path, O_WRONLY | O_CREAT | O_TRUNC);
  file.write(std::as_bytes(std::span(head)), 0);
  const std::vector<std::uint8_t> done = volume.done();
  for (Index page = 0; page < header.images(); ++page) {
    file.write(type.bytes_of(part.read(volume, done, images[page])), kImagesAt + page * image_bytes);
    monitor(page + 1.0);
  }
  std::string tail;
  for (Index page = 1; page < directories; ++page) tail += directory_of(page);
  file.write(std::as_bytes(std::span(tail)), images_end);
  file.close();
}

}  // namespace proxtomo
