#include <tiffio.h>

#include <array>
#include <cstring>
#include <map>

#include "base/failure.hpp"
#include "base/text.hpp"
#include "scan/altered.hpp"
#include "scan/image_file.hpp"
#include "scan/raw_source.hpp"

namespace proxtomo {
namespace {

thread_local std::array<char, 256> last_message{};

using Tiff = std::unique_ptr<TIFF, decltype(&TIFFClose)>;

[[noreturn]] void reject_damaged(const Path& path, std::string_view where = {}) {
  reject_as(Cause::unfinished, "cannot read {}{}: {}. Copy the file again, or save it as a plain TIFF", where,
            path.string(), last_message.data());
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

PixelType pixel_type(TIFF* file) {
  using enum PixelType::Kind;
  const Index format = field<uint16_t>(file, TIFFTAG_SAMPLEFORMAT);
  return {format == SAMPLEFORMAT_IEEEFP ? real
          : format == SAMPLEFORMAT_INT  ? signed_whole
                                        : whole,
          field<uint16_t>(file, TIFFTAG_BITSPERSAMPLE) / 8};
}

/// Those of a pixel's samples that hold its grey, and come first. The others are alpha.
Index grey_samples(TIFF* file) {
  if (field<uint16_t>(file, TIFFTAG_PHOTOMETRIC) == PHOTOMETRIC_RGB) return 3;
  uint16_t count = 0, *kinds = nullptr;
  TIFFGetFieldDefaulted(file, TIFFTAG_EXTRASAMPLES, &count, &kinds);
  return field<uint16_t>(file, TIFFTAG_SAMPLESPERPIXEL) - count +
         std::count(kinds, kinds + count, EXTRASAMPLE_UNSPECIFIED);
}

/// The tag says where the first stored row and column belong, as in BOTLEFT: at the bottom, and on the left.
Orientation orientation_of(TIFF* file) {
  const Index tag = field<uint16_t>(file, TIFFTAG_ORIENTATION), corner = (tag - ORIENTATION_TOPLEFT) % 4;
  return {tag >= ORIENTATION_LEFTTOP, corner >= 2, corner == 1 || corner == 2};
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
        greys(grey_samples(file)),
        interleaved(field<uint16_t>(file, TIFFTAG_PLANARCONFIG) == PLANARCONFIG_SEPARATE
                        ? 1
                        : field<uint16_t>(file, TIFFTAG_SAMPLESPERPIXEL)),
        type(pixel_type(file)) {
    const Index samples = field<uint16_t>(file, TIFFTAG_SAMPLESPERPIXEL);
    if (!type.is_known() || field<uint16_t>(file, TIFFTAG_BITSPERSAMPLE) % 8 != 0 || greys < 1 ||
        greys > samples || samples > 4 || field<uint16_t>(file, TIFFTAG_PHOTOMETRIC) == PHOTOMETRIC_YCBCR ||
        tile_rows > kMostRows || tile_columns > kMostColumns) {
      reject("{} has an unusual pixel type or claims an absurd size. Save it in 16-bit or float grey",
             path.string());
    }
  }

  Index rows, columns;
  bool tiled;
  Index tile_rows, tile_columns;
  Index greys, interleaved;  ///< samples of a pixel: those that must be equal, and those in one tile
  PixelType type;
};

class TiffSource final : public Source {
 public:
  TiffSource(Layout layout, std::vector<toff_t> pages)
      : Source(std::move(layout)), pages_(std::move(pages)) {}

  void read(Range frames, Range rows, float* out) const override {
    const Tiff file = open_tiff(path());
    for (Index frame = frames.begin; frame < frames.end; ++frame, out += rows.size() * layout().columns) {
      if (TIFFSetSubDirectory(file.get(), pages_[frame]) == 0) reject_damaged(path());
      const Page page(file.get(), path());
      read_rows(file.get(), page, 0, rows, out);
      for (Index sample = 1; sample < page.greys; ++sample) {
        std::vector<float> other(rows.size() * page.columns);
        read_rows(file.get(), page, sample, rows, other.data());
        if (std::memcmp(other.data(), out, other.size() * sizeof(float)) != 0)
          reject("{} is in colour: its channels differ. Save it in 16-bit or float grey", path().string());
      }
    }
  }

 private:
  [[nodiscard]] const Path& path() const { return layout().files.front(); }

  void read_rows(TIFF* file, const Page& page, Index sample, Range rows, float* out) const {
    const Index plane = sample / page.interleaved,
                line_bytes = page.tile_columns * page.interleaved * page.type.bytes;
    std::vector<std::byte> tile(page.tile_rows * line_bytes);
    std::vector<float> line(page.interleaved > 1 ? page.tile_columns * page.interleaved : 0);
    for (Index top = rows.begin / page.tile_rows * page.tile_rows; top < rows.end; top += page.tile_rows) {
      for (Index left = 0; left < page.columns; left += page.tile_columns) {
        const tmsize_t read = page.tiled ? TIFFReadTile(file, tile.data(), left, top, 0, plane)
                                         : TIFFReadEncodedStrip(file, TIFFComputeStrip(file, top, plane),
                                                                tile.data(), std::ssize(tile));
        if (read < 0) reject_damaged(path(), fmt::format("slices {}:{} of ", rows.begin, rows.end));
        const Index count = std::min(page.tile_columns, page.columns - left);
        for (Index row = std::max(top, rows.begin); row < std::min(top + page.tile_rows, rows.end); ++row) {
          float* place = out + (row - rows.begin) * page.columns + left;
          page.type.to_floats(&tile[(row - top) * line_bytes], count * page.interleaved,
                              line.empty() ? place : line.data());
          for (Index i = 0; !line.empty() && i < count; ++i) place[i] = line[i * page.interleaved + sample];
        }
      }
    }
  }

  std::vector<toff_t> pages_;
};

/// Above 4 GB ImageJ writes one directory, and says in its description how many frames follow the first.
std::shared_ptr<const Source> imagej_stack(const Path& path, const Source::Layout& layout) {
  const Tiff file = open_tiff(path);
  const char* description = "";
  TIFFGetField(file.get(), TIFFTAG_IMAGEDESCRIPTION, &description);
  double frames = 1;
  for (const std::string& line : split(description, "\n")) {
    if (line.starts_with("images=")) frames = parse_number(line.substr(line.find('=') + 1)).value_or(1);
  }
  if (!std::string_view(description).starts_with("ImageJ=") || frames <= 1 || TIFFIsTiled(file.get()) != 0 ||
      field<uint16_t>(file.get(), TIFFTAG_COMPRESSION) != COMPRESSION_NONE)
    return nullptr;
  if (field<uint16_t>(file.get(), TIFFTAG_SAMPLESPERPIXEL) != 1)
    reject("{} is a large stack of ImageJ's in RGB. Convert it to grey there", path.string());
  PixelType type = pixel_type(file.get());
  type.order = TIFFIsBigEndian(file.get()) != 0 ? std::endian::big : std::endian::little;
  std::vector<Index> offsets(static_cast<size_t>(std::min(frames, kMostFrames + 1.0)));
  for (auto next = static_cast<Index>(TIFFGetStrileOffset(file.get(), 0)); Index & offset : offsets)
    offset = std::exchange(next, next + layout.rows * layout.columns * type.bytes);
  return raw_source(layout, type, std::move(offsets));
}

/// The directories of the frames. A thumbnail is marked as one, or is a lone page of another size at either
/// end.
std::vector<toff_t> pages_of_frames(TIFF* file, const Path& path) {
  std::map<std::pair<Index, Index>, std::vector<toff_t>> by_size;
  std::vector<toff_t> all;
  do {
    last_message.fill(0);
    if ((field<uint32_t>(file, TIFFTAG_SUBFILETYPE) & FILETYPE_REDUCEDIMAGE) != 0) continue;
    by_size[{field<uint32_t>(file, TIFFTAG_IMAGELENGTH), field<uint32_t>(file, TIFFTAG_IMAGEWIDTH)}]
        .push_back(all.emplace_back(TIFFCurrentDirOffset(file)));
  } while (std::ssize(all) <= kMostFrames && TIFFReadDirectory(file) != 0);
  if (last_message[0] != 0) reject_damaged(path);
  if (all.empty()) reject_as(Cause::unfinished, "{} holds only a thumbnail. Copy it again", path.string());
  const auto pixels = [](const auto& kind) {
    return 1.0 * kind.first.first * kind.first.second * kind.second.size();
  };
  const std::vector<toff_t>& frames = std::ranges::max_element(by_size, {}, pixels)->second;
  if (all.size() > frames.size() + 1 ||
      (all.size() > frames.size() && all.front() == frames.front() && all.back() == frames.back()))
    reject("the pages of {} differ in size. Keep only the scan's frames in it", path.string());
  return frames;
}

}  // namespace

bool is_exported_tiff(const Path& path) {
  std::string text;
  Failure::of([&] {
    if (!is_regular_file(path)) return;
    const Tiff file = open_tiff(path);
    const char* description = "";
    TIFFGetField(file.get(), TIFFTAG_IMAGEDESCRIPTION, &description);
    text = description;
  });
  return text.starts_with("attenuation in 1/") || text.ends_with("\nwriter=proxtomo\n");
}

std::shared_ptr<const Source> tiff_source(const Path& path) {
  const Tiff file = open_tiff(path);
  std::vector<toff_t> pages = pages_of_frames(file.get(), path);
  if (TIFFSetSubDirectory(file.get(), pages[0]) == 0) reject_damaged(path);
  const Page first(file.get(), path);
  Source::Layout layout{path.string(), {path},        std::ssize(pages),
                        first.rows,    first.columns, first.type.kind != PixelType::Kind::real};
  if (field<uint16_t>(file.get(), TIFFTAG_COMPRESSION) != COMPRESSION_NONE)
    layout.packed_rows = first.tile_rows;
  auto source = pages.size() == 1 ? imagej_stack(path, layout) : nullptr;
  if (!source) source = std::make_shared<TiffSource>(std::move(layout), std::move(pages));
  return oriented(source, orientation_of(file.get()));
}

}  // namespace proxtomo
