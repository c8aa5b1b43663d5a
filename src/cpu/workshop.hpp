#pragma once

#include "cpu/cell.hpp"

namespace proxtomo::cpu {

/// The threads and the scratch memory that all of a backend's transforms share, one after another.
class Workshop {
  /// Grows as needed, and holds whatever it last held.
  class Room {
   public:
    Cell* holding(Index cells);

   private:
    Buffer buffer_;
    Index cells_ = 0;
  };
  struct Seat {
    Room half_spectra, view_spectra, lines;
  };

 public:
  /// Up to four slices, and the threads that work on them.
  class Group {
   public:
    Group(Range members, std::span<Seat> seats) : slices(members), seats_(seats) {}

    [[nodiscard]] Cell* half_spectra(Index cells) const { return seats_[0].half_spectra.holding(cells); }
    [[nodiscard]] Cell* view_spectra(Index cells) const { return seats_[0].view_spectra.holding(cells); }
    /// Shares out runs of `count` things. Each call gets that many `cells` of its own thread.
    void sweep(Index count, Index cells, const std::function<void(Range, Cell*)>& work) const;

    Range slices;

   private:
    std::span<Seat> seats_;
  };

  explicit Workshop(int threads) : seats_(threads) {}

  [[nodiscard]] int threads() const { return static_cast<int>(seats_.size()); }
  /// For slices that are `width` wide.
  void each_group(Index slices, Index width, const std::function<void(const Group&)>& work);

 private:
  std::vector<Seat> seats_;
};

}  // namespace proxtomo::cpu
