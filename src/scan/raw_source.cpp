#include "scan/raw_source.hpp"

#include <fcntl.h>
#include <sys/stat.h>

#include <array>
#include <map>
#include <mutex>

#include "base/error.hpp"
#include "scan/gzip_file.hpp"

namespace proxtomo {
namespace {

/// IEEE 754's binary16: a sign, 5 bits of exponent and 10 of fraction.
struct Half {
  std::uint16_t bits;

  explicit operator float() const {
    const int exponent = bits >> 10 & 31, fraction = bits & 1023;
    const double size = exponent == 31  ? (fraction == 0 ? kInfinity : kNaN)
                        : exponent == 0 ? std::ldexp(fraction, -24)
                                        : std::ldexp(1024 + fraction, exponent - 25);
    return static_cast<float>(bits >> 15 == 0 ? size : -size);
  }
};

template <class T>
void convert(const std::byte* from, Index count, bool swaps, float* out) {
  for (Index i = 0; i < count; ++i) {
    std::array<std::byte, sizeof(T)> bytes{};
    std::copy_n(from + i * sizeof(T), sizeof(T), bytes.begin());
    if (swaps) std::ranges::reverse(bytes);
    out[i] = static_cast<float>(std::bit_cast<T>(bytes));
  }
}

using Converter = void (*)(const std::byte*, Index, bool, float*);

Converter converter_for(const PixelType& type) {
  const bool is_signed = type.kind == PixelType::Kind::signed_whole,
             real = type.kind == PixelType::Kind::real;
  if (type.bytes == 1 && !real) return is_signed ? convert<int8_t> : convert<uint8_t>;
  if (type.bytes == 2) return real ? convert<Half> : is_signed ? convert<int16_t> : convert<uint16_t>;
  if (type.bytes == 4) return real ? convert<float> : is_signed ? convert<int32_t> : convert<uint32_t>;
  if (type.bytes == 8) return real ? convert<double> : is_signed ? convert<int64_t> : convert<uint64_t>;
  return nullptr;
}

[[noreturn]] void reject_truncated(const std::string& name) {
  reject_as(Cause::unfinished, "{} is truncated. Copy it again, or wait until it is whole", name);
}

/// One descriptor serves a file's views, flats and darks, since a job may have hundreds of files.
std::shared_ptr<const PosixFile> hold(const Path& path) {
  static std::mutex guard;
  static std::map<std::pair<dev_t, ino_t>, std::weak_ptr<const PosixFile>> held;
  auto file = std::make_shared<const PosixFile>(path, O_RDONLY);
  struct stat facts {};
  if (fstat(file->descriptor(), &facts) != 0) return file;
  const std::scoped_lock lock(guard);
  std::erase_if(held, [](const auto& entry) { return entry.second.expired(); });
  const auto earlier = held.emplace(std::pair(facts.st_dev, facts.st_ino), file).first->second.lock();
  return earlier ? earlier : file;
}

class RawSource final : public Source {
 public:
  RawSource(Layout layout, PixelType type, std::vector<Index> offsets, bool is_gzip,
            std::shared_ptr<const PosixFile> held = {})
      : Source(std::move(layout)),
        type_(type),
        offsets_(std::move(offsets)),
        is_gzip_(is_gzip),
        held_(std::move(held)) {}

  void read(Range frames, Range rows, float* out) const override {
    if (!is_gzip_) {
      const auto file = held_ ? held_ : std::make_shared<const PosixFile>(layout().files[0], O_RDONLY);
      return read_with(frames, rows, out, [&](auto& bytes, Index offset) { file->read(bytes, offset); });
    }
    GzipFile file(layout().files[0]);
    read_with(frames, rows, out, [&](auto& bytes, Index offset) {
      file.seek(offset);
      if (file.read(bytes) != std::ssize(bytes)) reject_truncated(layout().name);
    });
  }

 private:
  template <class Read>
  void read_with(Range frames, Range rows, float* out, const Read& read_bytes_at) const {
    const Index pixels = rows.size() * layout().columns;
    std::vector<std::byte> bytes(pixels * type_.bytes);
    for (Index frame = frames.begin; frame < frames.end; ++frame, out += pixels) {
      read_bytes_at(bytes, offsets_[frame] + rows.begin * layout().columns * type_.bytes);
      type_.to_floats(bytes.data(), pixels, out);
    }
  }

  PixelType type_;
  std::vector<Index> offsets_;
  bool is_gzip_;
  std::shared_ptr<const PosixFile> held_;
};

}  // namespace

bool PixelType::is_known() const { return converter_for(*this) != nullptr; }

void PixelType::to_floats(const std::byte* from, Index count, float* out) const {
  converter_for (*this)(from, count, order != std::endian::native, out);
}

std::shared_ptr<const Source> raw_source(Source::Layout layout, PixelType type, std::vector<Index> offsets) {
  layout.frames = std::ssize(offsets);
  layout.integer = type.kind != PixelType::Kind::real;
  const bool is_packed = is_gzip(layout.files[0]);
  if (is_packed) layout.packed_rows = layout.rows;
  const Index last = offsets.empty() ? 0 : offsets.back();
  auto source = std::make_shared<RawSource>(layout, type, std::move(offsets), is_packed);
  const Index end = last + layout.rows * layout.columns * type.bytes;
  GzipFile file(layout.files[0]);
  if (!is_packed || !file.ends_at(end)) {
    file.seek(end - 1);
    if (file.next_byte() == EOF) reject_truncated(layout.name);
  }
  return source;
}

std::shared_ptr<const Source> held_source(Source::Layout layout, PixelType type, Index offset) {
  std::vector<Index> offsets = indices({0, layout.frames});
  for (Index& frame : offsets) frame = offset + frame * layout.rows * layout.columns * type.bytes;
  return std::make_shared<RawSource>(layout, type, std::move(offsets), false, hold(layout.files[0]));
}

}  // namespace proxtomo
