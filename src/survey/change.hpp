#pragma once

#include "scan/timeline.hpp"
#include "survey/band_reader.hpp"

namespace proxtomo {

/// Looks for change in a sample, in the bands of a few steps at a time.
class ChangeWatch {
 public:
  struct Sighting {
    bool changes = false;
    /// Where it changes fastest.
    Index step = 0;
    Index row = 0;
  };

  /// `center` is a raw column.
  ChangeWatch(Range crop, double center, int threads);
  /// Takes the next step: those of the `means` that are among its `views`.
  void add(const BandMeans& means, Range views);
  [[nodiscard]] Sighting conclude();

  /// One step's binned bands, with NaN in the columns that have no light.
  struct Bands {
    Index step;
    std::vector<double> angles;
    Sinograms sinograms;
  };

 private:
  void examine();

  Range crop_;
  Index bin_;
  double center_;
  int threads_;
  Index steps_ = 0, unexamined_ = 0;
  std::vector<Range> rows_;
  std::vector<Bands> held_;
  double fastest_ = 0;
  Sighting seen_;
};

/// The slices in which a few whole frames differ most between two runs of views.
Range band_of_most_change(const Scan& scan, const std::vector<double>& angles, Range first, Range last,
                          Index bin);

}  // namespace proxtomo
