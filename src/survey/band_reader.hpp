#pragma once

#include "base/crew.hpp"
#include "survey/center.hpp"
#include "survey/ray_noise.hpp"

namespace proxtomo {

/// Each band's mean row, without the views and the edge columns that have no light.
struct BandMeans {
  Sinograms sinograms;
  std::vector<Range> bands;    ///< the detector rows of each
  std::vector<Index> views;    ///< those that are left
  std::vector<double> angles;  ///< theirs
  Range columns;               ///< of the raw detector

  std::vector<Index> lost_views, lost_columns;  ///< in all bands; numbered as in the scan
  double masked_share = 0;                      ///< of the other rays, in the rows that have any

  /// From a value for each view that is left, to one for each of the scan's `count`.
  [[nodiscard]] std::vector<float> for_all_views(const std::vector<float>& some, Index count) const;
};

/// The first slice of a band, cleaned.
struct BandFacts {
  std::optional<RayNoise> noise;  ///< if it has any ray
  double contrast = 0;
};

/// From a slice without any phase filter, in a volume of that many.
BandFacts facts_of(const Row& row, const Preparation& preparation, Index slices);

/// Reads the bands. The first member of the crew asks, and the others only `serve`.
class BandReader {
 public:
  BandReader(const Scan& scan, int threads, const Crew& crew) : scan_(scan), threads_(threads), crew_(crew) {}

  /// For a run of the scan's views, as `part_of` has them.
  [[nodiscard]] BandReader part(Range views, const std::vector<double>& angles) const;

  /// Rings, sideways shifts and hardening stay in. Refuses a scan that has no usable pixel there.
  [[nodiscard]] BandMeans means(const Preparation& preparation, const std::vector<Range>& bands) const;
  /// The same, but nothing for such bands.
  [[nodiscard]] std::optional<BandMeans> lit_means(const Preparation& preparation,
                                                   const std::vector<Range>& bands) const;
  [[nodiscard]] std::vector<BandFacts> facts(const Preparation& preparation,
                                             const std::vector<Range>& bands) const;
  /// Of each band's input, as it is in the file.
  [[nodiscard]] std::vector<std::uint32_t> checksums(const Preparation& preparation,
                                                     const std::vector<Range>& bands) const;
  /// As a Tower has them, from some views of the whole scan.
  [[nodiscard]] std::vector<float> pixel_errors(const Preparation& preparation) const;
  /// Until the first member calls `dismiss`.
  void serve() const;
  void dismiss() const;

  [[nodiscard]] const Scan& scan() const { return scan_; }
  [[nodiscard]] int threads() const { return threads_; }

 private:
  struct Order;
  struct Sums;
  [[nodiscard]] Order agreed(Order order) const;
  [[nodiscard]] std::vector<Sums> read_sums(const Order& order) const;
  [[nodiscard]] std::vector<BandFacts> read_facts(const Order& order) const;
  [[nodiscard]] std::vector<std::uint32_t> read_checksums(const Order& order) const;

  [[nodiscard]] std::vector<float> read_pixel_errors(const Order& order) const;

  const Scan& scan_;
  int threads_;
  const Crew& crew_;
  Range views_;  ///< of the scan that the others serve, if this is a part of it
  std::shared_ptr<const Scan> part_;
};

}  // namespace proxtomo
