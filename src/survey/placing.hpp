#pragma once

#include "survey/overlap.hpp"

/// The heights of several scans, from their overlaps.
namespace proxtomo {

struct Place {
  double height = 0;  ///< the row of the sample that its first row shows
  std::array<double, 2> slip{};
  double level = 0;  ///< the attenuation that it has too much
};

class Placing {
 public:
  /// `directions` are those of the glances' picks. Scans that `are_aligned` have their axes in one column.
  Placing(std::vector<Glance> glances, std::vector<double> directions, const Scan& scan, bool are_aligned);

  /// Whether the views show that the scans are at different heights, or have nothing in common.
  [[nodiscard]] bool differ_in_height() const;
  /// Finds only the slips and the levels.
  [[nodiscard]] std::vector<Place> at(const std::vector<double>& heights) const;
  /// Starts from `recorded` heights, if there are any, and negates them if the motor counts downwards.
  /// Refuses scans that do not overlap.
  [[nodiscard]] std::vector<Place> find(std::vector<double>& recorded, Notes& notes) const;

 private:
  struct Link {
    Index from, to;
    Overlap overlap;
  };

  [[nodiscard]] Index count() const { return std::ssize(glances_); }
  /// The last few are kept, so that the memory does not grow with the scans.
  [[nodiscard]] std::shared_ptr<const Thumbnail> thumbnail(Index scan) const;
  [[nodiscard]] Pairing pairing(Index from, Index to) const;
  /// From each scan to the next one down.
  [[nodiscard]] std::vector<Link> chain(const std::vector<double>& heights) const;
  [[nodiscard]] std::vector<Link> refined(const std::vector<double>& recorded) const;
  /// As many as join up with the first scan.
  [[nodiscard]] std::vector<Link> searched() const;
  [[nodiscard]] std::vector<Place> places_from(const std::vector<Link>& links) const;
  [[nodiscard]] double rows_in(const Link& link) const;
  /// Refuses unless its recorded offset can be taken on trust.
  void check(const Link& link, Notes& notes) const;

  std::vector<Glance> glances_;
  Index detector_rows_;
  mutable std::vector<std::pair<Index, std::shared_ptr<const Thumbnail>>> recent_;
  std::vector<double> directions_;
  std::vector<std::string> names_;
  bool are_aligned_;
};

}  // namespace proxtomo
