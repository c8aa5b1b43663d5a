#pragma once

#include "cpu/cell.hpp"

namespace proxtomo::cpu {

/// Four runs of memory that are needed next. A transform fetches them bit by bit while it computes.
struct Coming {
  std::array<const void*, 4> starts{};
  Index bytes = 0;  ///< of each

  static Coming of(const Cell* cells, Index count) {
    const Index part = count / 4;
    return {{cells, cells + part, cells + 2 * part, cells + 3 * part}, part * Index{sizeof(Cell)}};
  }
};

/// Four unnormalised transforms at once, one in each slice of a line of cells. No slice's result depends on
/// another's. They work in place and leave the frequencies in a mixed order, which costs nothing, since every
/// caller moves them anyway.
class LaneFft {
 public:
  /// The length is a `fast_fft_length`.
  explicit LaneFft(Index length);

  [[nodiscard]] Index length() const { return std::ssize(places_) - 1; }
  /// Where a frequency lies, after `forward` and before `backward`. That of `length` is that of 0.
  [[nodiscard]] const std::int32_t* places() const { return places_.data(); }
  void forward(Cell* line, const Coming& coming = {}) const;
  void backward(Cell* line, const Coming& coming = {}) const;

  /// Splits each run of `length` cells into `radix` shorter ones.
  struct Stage {
    Index length, radix;
    std::vector<Complex> twiddles;  ///< [cell of a shorter run][run, but for the first]
  };

 private:
  std::vector<Stage> stages_;
  std::vector<std::int32_t> places_;
};

}  // namespace proxtomo::cpu
