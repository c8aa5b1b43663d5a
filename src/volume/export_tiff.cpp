#include <tiffio.h>

#include <cstring>

#include "base/error.hpp"
#include "volume/export.hpp"

namespace proxtomo {
namespace {

template <class T>
std::vector<std::byte> quantized(const std::vector<float>& image, Window window) {
  std::vector<std::byte> bytes(image.size() * sizeof(T));
  for (size_t i = 0; i < image.size(); ++i) {
    const auto level = static_cast<T>(window.level(image[i], std::numeric_limits<T>::max()));
    std::memcpy(&bytes[i * sizeof(T)], &level, sizeof(T));
  }
  return bytes;
}

void write_tiff(const Path& path, std::vector<std::byte> pixels, int bits, const VolumeHeader& header,
                const std::string& description) {
  const std::unique_ptr<TIFF, decltype(&TIFFClose)> file(
      TIFFOpen(path.c_str(), pixels.size() > 4e9 ? "w8" : "w"), TIFFClose);
  if (!file) reject("cannot create {}: {}. Choose another output", path.string(), last_system_error());
  for (const auto& [tag, value] :
       {std::pair<ttag_t, std::uint32_t>{TIFFTAG_IMAGEWIDTH, header.width()},
        {TIFFTAG_IMAGELENGTH, header.height()},
        {TIFFTAG_ROWSPERSTRIP, header.height()},
        {TIFFTAG_BITSPERSAMPLE, bits},
        {TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_MINISBLACK},
        {TIFFTAG_SAMPLEFORMAT, bits < 32 ? SAMPLEFORMAT_UINT : SAMPLEFORMAT_IEEEFP},
        {TIFFTAG_RESOLUTIONUNIT, header.pixel_size ? RESUNIT_CENTIMETER : RESUNIT_NONE}}) {
    TIFFSetField(file.get(), tag, value);
  }
  for (const ttag_t tag : {TIFFTAG_XRESOLUTION, TIFFTAG_YRESOLUTION})
    TIFFSetField(file.get(), tag, 1e4 / header.pixel_size.value_or(1e4));
  TIFFSetField(file.get(), TIFFTAG_IMAGEDESCRIPTION, description.c_str());
  if (TIFFWriteEncodedStrip(file.get(), 0, pixels.data(), static_cast<tmsize_t>(pixels.size())) < 0 ||
      TIFFFlush(file.get()) == 0) {
    reject("cannot write {}: {}. Free some space or choose another output", path.string(),
           last_system_error());
  }
}

}  // namespace

std::vector<std::byte> PixelType::bytes_of(const std::vector<float>& image) const {
  if (bits < 32)
    return bits == 8 ? quantized<std::uint8_t>(image, window) : quantized<std::uint16_t>(image, window);
  const std::span bytes = std::as_bytes(std::span(image));
  return {bytes.begin(), bytes.end()};
}

void export_tiff(const Volume& volume, const Selection& part, const Path& folder, PixelType type,
                 const Monitor& monitor) {
  const VolumeHeader &header = volume.header(), own = header_of_part(volume, part);
  const auto [z, y, x] = own.origin();
  const std::vector<std::uint8_t> done = volume.done();
  std::string description = fmt::format("attenuation in {}", header.units());
  if (type.bits < 32)
    description += fmt::format("; 0 is {} and {} is {}", type.window.low, type.top(), type.window.high);
  TIFFSetErrorHandler(nullptr);
  for (double count = 0; const Index image : part.images(volume)) {
    ++count;
    if (done[image] == 0) continue;
    const std::string step = header.is_series() ? fmt::format("t{:05}_z", image / header.slices) : "";
    const Path path =
        folder / fmt::format("slice_{}{:05}.tif", step, header.first_slice + image % header.slices);
    const std::string place = fmt::format("; the first pixel is at z {:.10g}, y {:.10g}, x {:.10g} {}",
                                          z + own.step() * (image % header.slices - part.slices.begin), y, x,
                                          own.pixel_size ? "um" : "pixels");
    write_tiff(path, type.bytes_of(part.read(volume, done, image)), type.bits, own, description + place);
    monitor(count);
  }
}

}  // namespace proxtomo
