#include "survey/tall.hpp"

#include "base/error.hpp"
#include "survey/bands.hpp"

namespace proxtomo {

Range lit_rows(const Scan& scan, const Request& request) {
  const std::vector<Index> unlit = take_overview(scan, request.bin, chosen_columns(scan, request)).unlit_rows;
  Range lit{0, scan.rows()};
  while (lit.size() > 1 && std::ranges::binary_search(unlit, lit.begin)) ++lit.begin;
  while (lit.size() > 1 && std::ranges::binary_search(unlit, lit.end - 1)) --lit.end;
  // Rows that fill no bin are of no use.
  const Range binned{round_up(lit.begin, request.bin), lit.end / request.bin * request.bin};
  if (binned.empty()) reject("--bin {} is too much for a beam of {} rows. Lower it", request.bin, lit.size());
  return binned;
}

double frame_tower(Tower& tower, double top, double bottom, double anchor, Index bin) {
  // A slice needs its middle on the detector.
  constexpr double kMargin = 0.49;
  const double move = -anchor - bin * std::ceil((top - anchor) / bin - kMargin);
  for (double& height : tower.heights) height += move;
  tower.rows = bin * floor_index((bottom + move) / bin + kMargin);
  if (tower.rows > kMostTallRows)
    reject("the volume would be {} rows high, and the most is {}. Check --heights and --rise", tower.rows,
           kMostTallRows);
  return move;
}

}  // namespace proxtomo
