#include "scan/tiff_source.hpp"

#include <tiffio.h>

#include <array>
#include <cstring>
#include <fstream>

#include "base/error.hpp"

namespace proxtomo {
namespace {

thread_local std::array<char, 256> last_message{};

using Tiff = std::unique_ptr<TIFF, decltype(&TIFFClose)>;

[[noreturn]] void reject_damaged(const Path& path, std::string_view where = {}) {
  reject("cannot read {}{}: {}. Copy the file again, or save it as a plain TIFF", where, path.string(),
         last_message.data());
}

Tiff open_tiff(const Path& path) {
  static const bool kQuiet = [] {
    TIFFSetWarningHandler(nullptr);
    TIFFSetErrorHandler([](const char*, const char* format, va_list arguments) {
      static_cast<void>(vsnprintf(last_message.data(), last_message.size(), format, arguments));
    });
    return true;
  }();
  static_cast<void>(kQuiet);
  last_message.fill(0);
  Tiff file(TIFFOpen(path.c_str(), "rm"), TIFFClose);
  if (!file) reject_damaged(path);
  return file;
}

template <class T>
Index field(TIFF* file, ttag_t tag) {
  T value{};
  TIFFGetFieldDefaulted(file, tag, &value);
  return value;
}

template <class T>
void convert(const std::byte* from, Index count, float* out) {
  for (Index i = 0; i < count; ++i) {
    T value;
    std::memcpy(&value, from + i * sizeof(T), sizeof(T));
    out[i] = static_cast<float>(value);
  }
}

/// How the current page is stored. A strip is a tile as wide as the page.
struct Page {
  Page(TIFF* file, const Path& path)
      : rows(field<uint32_t>(file, TIFFTAG_IMAGELENGTH)),
        columns(field<uint32_t>(file, TIFFTAG_IMAGEWIDTH)),
        tiled(TIFFIsTiled(file) != 0),
        tile_rows(tiled ? field<uint32_t>(file, TIFFTAG_TILELENGTH)
                        : std::min(rows, field<uint32_t>(file, TIFFTAG_ROWSPERSTRIP))),
        tile_columns(tiled ? field<uint32_t>(file, TIFFTAG_TILEWIDTH) : columns),
        bytes(field<uint16_t>(file, TIFFTAG_BITSPERSAMPLE) / 8),
        format(field<uint16_t>(file, TIFFTAG_SAMPLEFORMAT)) {
    const bool is_signed = format == SAMPLEFORMAT_INT, real = format == SAMPLEFORMAT_IEEEFP;
    if (bytes == 1 && !real) to_float = is_signed ? convert<int8_t> : convert<uint8_t>;
    if (bytes == 2 && !real) to_float = is_signed ? convert<int16_t> : convert<uint16_t>;
    if (bytes == 4) to_float = real ? convert<float> : is_signed ? convert<int32_t> : convert<uint32_t>;
    if (bytes == 8) to_float = real ? convert<double> : is_signed ? convert<int64_t> : convert<uint64_t>;
    if (to_float == nullptr || field<uint16_t>(file, TIFFTAG_BITSPERSAMPLE) % 8 != 0 ||
        field<uint16_t>(file, TIFFTAG_SAMPLESPERPIXEL) != 1 || tile_rows > kMostRows ||
        tile_columns > kMostColumns) {
      reject(
          "{} is in colour, has an unusual pixel type or claims an absurd size. Save it in 16-bit or float "
          "grey",
          path.string());
    }
  }

  Index rows, columns;
  bool tiled;
  Index tile_rows, tile_columns, bytes, format;
  void (*to_float)(const std::byte*, Index, float*) = nullptr;
};

class TiffSource final : public Source {
 public:
  TiffSource(Layout layout, std::vector<toff_t> pages, bool sinogram)
      : Source(std::move(layout)), pages_(std::move(pages)), sinogram_(sinogram) {}

  void read(Range frames, Range rows, float* out) const override {
    const Tiff file = open_tiff(path());
    if (sinogram_) return read_rows(file.get(), frames, out);
    for (Index frame = frames.begin; frame < frames.end; ++frame, out += rows.size() * layout().columns) {
      if (TIFFSetSubDirectory(file.get(), pages_[frame]) == 0) reject_damaged(path());
      read_rows(file.get(), rows, out);
    }
  }

 private:
  [[nodiscard]] const Path& path() const { return layout().files.front(); }

  void read_rows(TIFF* file, Range rows, float* out) const {
    const Page page(file, path());
    std::vector<std::byte> tile(page.tile_rows * page.tile_columns * page.bytes);
    for (Index top = rows.begin / page.tile_rows * page.tile_rows; top < rows.end; top += page.tile_rows) {
      for (Index left = 0; left < page.columns; left += page.tile_columns) {
        const tmsize_t read =
            page.tiled ? TIFFReadTile(file, tile.data(), left, top, 0, 0)
                       : TIFFReadEncodedStrip(file, top / page.tile_rows, tile.data(), std::ssize(tile));
        if (read < 0) reject_damaged(path(), fmt::format("slices {}:{} of ", rows.begin, rows.end));
        for (Index row = std::max(top, rows.begin); row < std::min(top + page.tile_rows, rows.end); ++row) {
          page.to_float(&tile[(row - top) * page.tile_columns * page.bytes],
                        std::min(page.tile_columns, page.columns - left),
                        out + (row - rows.begin) * page.columns + left);
        }
      }
    }
  }

  std::vector<toff_t> pages_;
  bool sinogram_;
};

}  // namespace

bool is_tiff(const Path& path) {
  using namespace std::string_view_literals;
  std::string magic(4, '\0');
  std::ifstream(path, std::ios::binary).read(magic.data(), std::ssize(magic));
  return magic == "II*\0"sv || magic == "MM\0*"sv || magic == "II+\0"sv || magic == "MM\0+"sv;
}

std::shared_ptr<const Source> tiff_source(const Path& path, bool lone_sinogram) {
  const Tiff file = open_tiff(path);
  const Page first(file.get(), path);
  Source::Layout layout{path.string(), {path},        0,
                        first.rows,    first.columns, first.format != SAMPLEFORMAT_IEEEFP};
  if (field<uint16_t>(file.get(), TIFFTAG_COMPRESSION) != COMPRESSION_NONE)
    layout.packed_rows = first.tile_rows;
  std::vector<toff_t> pages;
  do {
    if ((field<uint32_t>(file.get(), TIFFTAG_SUBFILETYPE) & FILETYPE_REDUCEDIMAGE) != 0) continue;
    const Page page(file.get(), path);
    if (page.rows != first.rows || page.columns != first.columns) {
      reject("the pages of {} differ in size. Keep only the scan's frames in it", path.string());
    }
    pages.push_back(TIFFCurrentDirOffset(file.get()));
    last_message.fill(0);
  } while (std::ssize(pages) <= kMostFrames && TIFFReadDirectory(file.get()) != 0);
  if (last_message[0] != 0) reject_damaged(path);
  layout.frames = std::ssize(pages);
  const bool sinogram = lone_sinogram && pages.size() == 1;
  if (sinogram) {
    std::swap(layout.frames, layout.rows);
    std::swap(layout.packed_frames, layout.packed_rows);
  }
  return std::make_shared<TiffSource>(std::move(layout), std::move(pages), sinogram);
}

}  // namespace proxtomo
