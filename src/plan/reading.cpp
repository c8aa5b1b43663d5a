#include "plan/reading.hpp"

#include <list>

#include "scan/selection.hpp"

namespace proxtomo {
namespace {

/// Some rows of one piece. It must stay in place.
struct PieceRows {
  PieceRows(const Scan& whole, const Plan& plan, const Piece& piece, Range slices, int threads,
            const Pool& pool)
      : views(piece.views),
        scan(plan.pieces.empty() ? whole : part_of(whole, views, plan.preparation.angles)),
        preparation(of_piece(plan.preparation, piece)),
        reader(scan, preparation.calibration, preparation.rows_of(slices), threads, pool) {}

  /// The axis is the plan's, which a job may give.
  static Preparation of_piece(Preparation preparation, const Piece& piece) {
    const double center = preparation.calibration.center;
    preparation.calibration = piece.calibration;
    preparation.calibration.center = center;
    preparation.angles = picked(preparation.angles, indices(piece.views));
    return preparation;
  }

  Range views;
  Scan scan;
  Preparation preparation;
  RowReader reader;
};

using Readings = std::list<PieceRows>;

std::shared_ptr<const Readings> read_pieces(const Scan& scan, const Plan& plan, Range slices, Range steps,
                                            int threads, const Pool& pool = Pool(host_buffer)) {
  const auto readings = std::make_shared<Readings>();
  for (const Piece& piece : plan.pieces_in(steps))
    readings->emplace_back(scan, plan, piece, slices, threads, pool);
  return readings;
}

/// `views` count from the other's first.
void append_views(Row& row, const Row& other, Range views) {
  row.views += views.size();
  row.columns = other.columns;
  row.is_filtered = other.is_filtered;
  for (std::vector<float> Row::*array :
       {&Row::attenuation, &Row::counts, &Row::blank, &Row::dark, &Row::weights}) {
    if (const auto first = (other.*array).begin(); !(other.*array).empty())
      (row.*array)
          .insert((row.*array).end(), first + views.begin * row.columns, first + views.end * row.columns);
  }
}

std::vector<CleanSlice> clean_steps(const Readings& readings, const Plan& plan, Index slice, Range steps) {
  std::vector<CleanSlice> all;
  for (const Index step : indices(steps))
    all.push_back({{}, {.slice = plan.image_of(slice, step)}, plan.angles_of(step)});
  for (const PieceRows& piece : readings) {
    const std::uint32_t checksum = piece.reader.input_checksum(plan.preparation.rows_of({slice, slice + 1}));
    Index masked = 0;
    Row row = clean_slice(piece.reader, piece.preparation, slice, masked);
    for (const Index step : indices(steps)) {
      auto& [own, record, angles] = all[step - steps.begin];
      const Range views = plan.views_of(step).common_with(piece.views);
      if (views.empty()) continue;
      record.input_checksum ^= checksum;
      record.masked += masked * views.size() / piece.views.size();
      if (plan.pieces.empty()) {
        std::swap(own, row);
      } else {
        append_views(own, row, {views.begin - piece.views.begin, views.end - piece.views.begin});
      }
    }
  }
  return all;
}

CleanSlices read_tall(const Scan& scan, const Plan& plan, Range slices, int threads) {
  const Regrouping all = plan.regrouping(scan);
  const auto joined = std::make_shared<std::vector<CleanSlice>>();
  for (Index first = slices.begin; first < slices.end; first = slices.begin + std::ssize(*joined)) {
    const Range group = plan.group_of(slices, first);
    const std::vector<double> angles = plan.geometry_for(group).angles;
    for (Index slice = first;
         auto& [row, masked, checksum] : all.slices(group.common_with(slices), angles, threads))
      joined->push_back({std::move(row),
                         {.slice = plan.image_of(slice++, 0), .input_checksum = checksum, .masked = masked},
                         angles});
  }
  return [joined, slices](Index slice) {
    std::vector<CleanSlice> one;
    one.push_back(std::move((*joined)[slice - slices.begin]));
    return one;
  };
}

}  // namespace

CleanSlices read_slices(const Scan& scan, const Plan& plan, Range slices, Range steps, int threads,
                        const Pool& pool) {
  if (plan.is_tall()) return read_tall(scan, plan, slices, threads);
  return [readings = read_pieces(scan, plan, slices, steps, threads, pool), &plan, steps](Index slice) {
    return clean_steps(*readings, plan, slice, steps);
  };
}

std::uint32_t input_checksum_of(const Scan& scan, const Plan& plan, Index slice, Index step) {
  if (plan.is_tall()) return plan.regrouping(scan).checksum(slice);
  const auto readings = read_pieces(scan, plan, {slice, slice + 1}, {step, step + 1}, 1);
  std::uint32_t total = 0;
  for (const PieceRows& piece : *readings)
    total ^= piece.reader.input_checksum(plan.preparation.rows_of({slice, slice + 1}));
  return total;
}

Sinogram sinogram_of(CleanSlice& slice, const Plan& plan) {
  Geometry geometry = plan.geometry;
  geometry.angles = slice.angles;
  const Index measured = slice.row.views;
  if (measured < geometry.views()) {
    Row last;
    append_views(last, slice.row, {measured - 1, measured});
    while (slice.row.views < geometry.views()) append_views(slice.row, last, {0, 1});
  }
  Sinogram sinogram = make_sinogram(std::move(slice.row), plan.preparation, geometry);
  for (Index ray = measured * geometry.columns; ray < geometry.rays(); ++ray) sinogram.mask(ray);
  if (plan.truncated) slice.record.passes = extend_views(sinogram, geometry, plan.tv);
  return sinogram;
}

}  // namespace proxtomo
