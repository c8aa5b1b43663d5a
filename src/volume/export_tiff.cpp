#include <tiffio.h>

#include "base/error.hpp"
#include "volume/export.hpp"

namespace proxtomo {
namespace {

template <class T>
std::vector<T> quantized(const std::vector<float>& image, Window window) {
  std::vector<T> levels(image.size());
  std::ranges::transform(image, levels.begin(), [&](float value) {
    return static_cast<T>(window.level(value, std::numeric_limits<T>::max()));
  });
  return levels;
}

template <class T>
void write_tiff(const Path& path, std::vector<T> pixels, const VolumeHeader& header,
                const std::string& description) {
  const auto size = static_cast<std::uint32_t>(header.size);
  const std::unique_ptr<TIFF, decltype(&TIFFClose)> file(
      TIFFOpen(path.c_str(), pixels.size() * sizeof(T) > 4e9 ? "w8" : "w"), TIFFClose);
  if (!file) reject("cannot create {}: {}. Choose another output", path.string(), last_system_error());
  for (const auto& [tag, value] :
       {std::pair<ttag_t, std::uint32_t>{TIFFTAG_IMAGEWIDTH, size},
        {TIFFTAG_IMAGELENGTH, size},
        {TIFFTAG_ROWSPERSTRIP, size},
        {TIFFTAG_BITSPERSAMPLE, 8 * sizeof(T)},
        {TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_MINISBLACK},
        {TIFFTAG_SAMPLEFORMAT, std::is_integral_v<T> ? SAMPLEFORMAT_UINT : SAMPLEFORMAT_IEEEFP},
        {TIFFTAG_RESOLUTIONUNIT, header.pixel_size ? RESUNIT_CENTIMETER : RESUNIT_NONE}}) {
    TIFFSetField(file.get(), tag, value);
  }
  for (const ttag_t tag : {TIFFTAG_XRESOLUTION, TIFFTAG_YRESOLUTION})
    TIFFSetField(file.get(), tag, 1e4 / header.pixel_size.value_or(1e4));
  TIFFSetField(file.get(), TIFFTAG_IMAGEDESCRIPTION, description.c_str());
  if (TIFFWriteEncodedStrip(file.get(), 0, pixels.data(), static_cast<tmsize_t>(pixels.size() * sizeof(T))) <
          0 ||
      TIFFFlush(file.get()) == 0) {
    reject("cannot write {}: {}. Free some space or choose another output", path.string(),
           last_system_error());
  }
}

}  // namespace

bool is_exported_tiff(const Path& path) {
  if (!first_bytes(path, 2).starts_with("II") && !first_bytes(path, 2).starts_with("MM")) return false;
  const std::unique_ptr<TIFF, decltype(&TIFFClose)> file(TIFFOpen(path.c_str(), "r"), TIFFClose);
  const char* description = "";
  if (file) TIFFGetField(file.get(), TIFFTAG_IMAGEDESCRIPTION, &description);
  return std::string_view(description).starts_with("attenuation in 1/");
}

void export_tiff(const Volume& volume, const Path& folder, int bits, Window window, const Monitor& monitor) {
  const VolumeHeader& header = volume.header();
  const std::vector<std::uint8_t> done = volume.done();
  std::string description = fmt::format("attenuation in {}", header.units());
  if (bits < 32)
    description += fmt::format("; 0 is {} and {} is {}", window.low, (1 << bits) - 1, window.high);
  TIFFSetErrorHandler(nullptr);
  create_directory(folder);
  for (Index slice = 0; slice < header.slices; ++slice) {
    if (done[slice] == 0) continue;
    const Path path = folder / fmt::format("slice_{:05}.tif", header.first_slice + slice);
    const std::vector<float> image = volume.read_slice(slice);
    if (bits == 8) write_tiff(path, quantized<std::uint8_t>(image, window), header, description);
    if (bits == 16) write_tiff(path, quantized<std::uint16_t>(image, window), header, description);
    if (bits == 32) write_tiff(path, image, header, description);
    monitor(slice + 1.0);
  }
}

}  // namespace proxtomo
