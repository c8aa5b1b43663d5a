#include "clean/tower.hpp"

#include "clean/cleaning.hpp"
#include "scan/selection.hpp"

namespace proxtomo {

std::pair<double, double> Tower::reach_of(const Piece& piece) const {
  const auto [least, most] =
      std::ranges::minmax(std::span(heights).subspan(piece.views.begin, piece.views.size()));
  return {least + piece.lit.begin, most + piece.lit.end};
}

Range Tower::views_at(const std::vector<Piece>& pieces, double row) const {
  const auto distance = [&](const Piece& piece, Index view) {
    return std::abs(heights[view] + (piece.lit.begin + piece.lit.end - 1) / 2.0 - row);
  };
  if (!is_helix)
    return std::ranges::min_element(pieces, {},
                                    [&](const Piece& piece) { return distance(piece, piece.views.begin); })
        ->views;
  const Index count = std::ssize(heights);
  return run_about(
      std::ranges::min(indices({0, count}), {}, [&](Index view) { return distance(pieces[0], view); }), views,
      count);
}

std::pair<Scan, Preparation> with_views(std::pair<Scan, Preparation> all, const std::vector<Index>& views) {
  auto& [scan, preparation] = all;
  // Flats are interpolated by their place among the views, so those beyond the ends keep their distance.
  Stack flats = scan.flats;
  const double pace = views.size() > 1 ? (views.size() - 1.0) / (views.back() - views.front()) : 1;
  flats.renumber([&](Index position) { return std::lround(pace * (position - views.front())); });
  keep_views(scan, views);
  scan.flats = std::move(flats);
  preparation.calibration = preparation.calibration.of_views(views);
  preparation.angles = picked(preparation.angles, views);
  return all;
}

std::pair<Scan, Preparation> aligned_part(const Scan& scan, const Preparation& common, const Piece& piece,
                                          Range views) {
  Preparation own = common;
  own.angles = picked(common.angles, indices(piece.views));
  Calibration& calibration = own.calibration = piece.calibration;
  calibration.phase_length = common.calibration.phase_length;
  calibration.center = common.calibration.center + piece.axis_offset;
  if (piece.axis_offset != 0 || piece.slip != std::array<double, 2>{}) {
    calibration.shifts.resize(piece.views.size());
    for (Index view = 0; const double angle : own.angles)
      calibration.shifts[view++] += static_cast<float>(piece.axis_offset + piece.slip[0] * std::cos(angle) +
                                                       piece.slip[1] * std::sin(angle));
  }
  std::pair whole{part_of(scan, piece.views, common.angles), std::move(own)};
  return views == piece.views ? whole
                              : with_views(std::move(whole), indices(views.moved(-piece.views.begin)));
}

void mirror_views(Row& row, const std::vector<bool>& which, const Preparation& preparation) {
  if (std::ranges::count(which, true) == 0) return;
  const Calibration& calibration = preparation.calibration;
  const double axis = binned_column(calibration.center - calibration.crop.begin, preparation.bin);
  std::vector<float> shifts(row.views);
  for (Index view = 0; view < row.views; ++view) {
    if (!which[view]) continue;
    shifts[view] = static_cast<float>(row.columns - 1 - 2 * axis);
    for (std::vector<float>* values : {&row.attenuation, &row.counts, &row.blank, &row.dark}) {
      if (!values->empty()) std::ranges::reverse(std::span(*values).subspan(view * row.columns, row.columns));
    }
  }
  shift_views(row, std::move(shifts), 0);
}

}  // namespace proxtomo
