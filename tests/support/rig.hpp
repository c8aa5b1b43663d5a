#pragma once

#include "job/recon_options.hpp"
#include "support/cases.hpp"

namespace proxtomo::test {

/// Makes scans in memory, with a fault if one is planted.
struct Rig {
  Index columns = 64, views = 72, rows = 3;
  double center = 33.2, turn = kPi, tilt = 0, photons = 1e4;
  /// How far a view is to the right of its place, and what a pixel counts over what it should.
  std::function<double(Index view)> shift = [](Index) { return 0; };
  std::function<double(Index view, Index column)> light = [](Index, Index) { return 1; };
  std::function<double(double sum)> transfer = [](double sum) { return sum; };

  /// The true attenuation of a row.
  [[nodiscard]] Floats sums(Index row) const;
  /// Its options are those of the request.
  [[nodiscard]] Scan scan(const Request& request) const;
};

/// From the lines of a job file.
inline Request request_with(const std::string& lines = "") { return request_in("threads = 1\n" + lines); }

}  // namespace proxtomo::test
