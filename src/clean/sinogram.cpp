#include "clean/sinogram.hpp"

#include <cstring>

#include "base/error.hpp"
#include "clean/cleaning.hpp"
#include "clean/edges.hpp"
#include "clean/lines.hpp"

namespace proxtomo {
namespace {

/// Lets each view fall smoothly to zero beyond its measured columns.
void taper(std::span<float> view, Range measured) {
  const Index after = std::ssize(view) - measured.end, edge = std::min<Index>(3, measured.size());
  const double left = mean(view.subspan(measured.begin, edge)),
               right = mean(view.subspan(measured.end - edge, edge));
  const auto fade = [](Index step, Index steps) { return square(std::cos(kPi / 2 * step / (steps + 1))); };
  for (Index i = 1; i <= measured.begin; ++i)
    view[measured.begin - i] = static_cast<float>(left * fade(i, measured.begin));
  for (Index i = 1; i <= after; ++i) view[measured.end - 1 + i] = static_cast<float>(right * fade(i, after));
}

/// Whether these columns see next to nothing throughout the scan.
bool is_clear(const Sinogram& sinogram, Index views, Range edge, double peak) {
  constexpr Index kRuns = 16;
  constexpr double kMostOfPeak = 0.03;
  const Index columns = std::ssize(sinogram.attenuation) / views;
  for (Index run = 0; run < std::min(kRuns, views); ++run) {
    const Range some = share(views, run, std::min(kRuns, views));
    double level = 0;
    for (const Index view : indices(some))
      level += mean(std::span(sinogram.attenuation).subspan(view * columns + edge.begin, edge.size())) /
               some.size();
    if (!(std::abs(level) < kMostOfPeak * peak)) return false;
  }
  return true;
}

/// Nothing that turns can get beyond an edge that always sees air. Left unknown, the rays there would let the
/// rim of the image take up every fault of the views.
void continue_air(Sinogram& sinogram, Index views) {
  constexpr Index kEdge = 4, kHarmless = 2;
  const Index columns = std::ssize(sinogram.attenuation) / views;
  const Range seen = sinogram.detector;
  if (seen.size() < 4 * kEdge) return;
  std::optional<double> peak;
  for (const auto& [edge, beyond] : {std::pair{Range{seen.begin, seen.begin + kEdge}, Range{0, seen.begin}},
                                     {Range{seen.end - kEdge, seen.end}, Range{seen.end, columns}}}) {
    if (beyond.size() <= kHarmless) continue;
    if (!peak) peak = peak_of(sinogram.attenuation);
    if (!is_clear(sinogram, views, edge, *peak)) continue;
    for (Index first = 0; first < views * columns; first += columns) {
      const float scale = std::ranges::max(std::span(sinogram.scale).subspan(first + edge.begin, kEdge));
      for (Index ray = first + beyond.begin; ray < first + beyond.end; ++ray) {
        sinogram.attenuation[ray] = 0;
        sinogram.scale[ray] = scale;
        if (sinogram.model == Model::poisson) sinogram.counts[ray] = scale + sinogram.dark[ray];
      }
    }
  }
}

/// In a half acquisition, the rays that one view lacks are in the opposite one.
void fill_from_opposites(std::vector<float>& sinogram, const Geometry& geometry, Range measured) {
  constexpr double kSeam = 16;  // columns over which a step between the two fades
  const Index columns = geometry.columns;
  const bool lacks_left = geometry.center - measured.begin < measured.end - 1 - geometry.center;
  const Range missing = lacks_left ? Range{0, measured.begin} : Range{measured.end, columns};
  const Index edge = lacks_left ? measured.begin : measured.end - 1;
  const std::vector<float> known = sinogram;
  for (Index view = 0; view < geometry.views(); ++view) {
    std::pair<double, Index> below{kInfinity, 0}, above = below;
    for (Index other = 0; other < geometry.views(); ++other) {
      const double offset = std::remainder(geometry.angles[other] - geometry.angles[view] - kPi, 2 * kPi);
      auto& side = offset < 0 ? below : above;
      side = std::min(side, {std::abs(offset), other});
    }
    const double weight = std::isinf(below.first) ? 1 : below.first / (below.first + above.first);
    const auto opposite = [&](Index column) {
      const double position = std::clamp(2 * geometry.center - column, 0.0, columns - 1.001);
      const Index left = floor_index(position);
      const auto along = [&](Index other) {
        return std::lerp<double>(known[other * columns + left], known[other * columns + left + 1],
                                 position - left);
      };
      return std::lerp(along(below.second), along(above.second), weight);
    };
    const double step = known[view * columns + edge] - opposite(edge);
    for (Index column = missing.begin; column < missing.end; ++column) {
      sinogram[view * columns + column] =
          static_cast<float>(opposite(column) + step * std::max(0.0, 1 - std::abs(column - edge) / kSeam));
    }
  }
}

/// The scan's weights in one row. Rays of no weight are masked, so that no cleaning heeds them.
Row weights_of(Row& row, const Scan& scan, Index index, const Calibration& calibration) {
  if (std::ssize(scan.view_numbers) != row.views) fail("the weights belong to other views than these");
  const Range rows = run_about(index, 1 + 2 * ceil_index(largest_of(calibration.lifts)), scan.rows());
  const std::vector<float> all = scan.weights.read({0, scan.weights.size()}, rows);
  Row weights{row.views, row.columns};
  for (Index view = 0; view < row.views; ++view) {
    const Index nearest =
        std::clamp<Index>(std::lround(calibration.source_row(index, view)), rows.begin, rows.end - 1);
    std::copy_n(&all[(scan.view_numbers[view] * rows.size() + nearest - rows.begin) * scan.columns() +
                     calibration.crop.begin],
                row.columns, std::back_inserter(weights.attenuation));
  }
  for (Index ray = 0; ray < std::ssize(weights.attenuation); ++ray) {
    const float weight = weights.attenuation[ray];
    if (!(weight >= 0 && weight < kLargestValue))
      reject("a ray has the weight {}. Give finite weights that are not negative", weight);
    if (weight > 0) continue;
    row.mask(ray);
    weights.mask(ray);
  }
  return weights;
}

/// w times a ray's Poisson term is the term of w times its counts, blank and dark.
void apply_weights(Row& row) {
  for (std::vector<float>* values : {&row.counts, &row.blank, &row.dark})
    std::ranges::transform(*values, row.weights, values->begin(), std::multiplies());
}

void remove_stripes(Row& row, const Preparation& preparation, double lean) {
  const Calibration& calibration = preparation.calibration;
  const Rotation rotation{preparation.angles, calibration.center + lean - calibration.crop.begin};
  remove_defects(row, rotation);
  remove_rings(row, rotation, preparation.rings == Choice::on);
}

void take_off(std::span<const float> pixel_errors, Row& row) {
  Profile errors(pixel_errors.begin(), pixel_errors.end());
  for (Index column = 0; column < row.columns; ++column) {
    if (!std::isnan(errors[column])) continue;
    errors[column] = 0;
    for (Index view = 0; view < row.views; ++view) row.mask(view * row.columns + column);
  }
  row.correct(errors);
}

}  // namespace

std::vector<float> pixel_errors_in(const RowReader& reader, const Preparation& preparation, Index index) {
  Row row = reader.row(index);
  if (preparation.zingers) remove_zingers(row);
  preparation.calibration.beam.follow_row(row);
  const std::vector<float> before = row.attenuation;
  remove_stripes(row, preparation, preparation.calibration.lean(index, reader.scan().rows()));
  std::vector<float> errors(row.columns), kept = errors, lost = errors;
  for (Index ray = 0; ray < std::ssize(before); ++ray) {
    if (std::isnan(before[ray])) continue;
    (row.is_masked(ray) ? lost : kept)[ray % row.columns] += 1;
    if (!row.is_masked(ray)) errors[ray % row.columns] += before[ray] - row.attenuation[ray];
  }
  for (Index column = 0; column < row.columns; ++column)
    errors[column] =
        4 * lost[column] > kept[column] ? kMaskedRay : errors[column] / std::max(1.0F, kept[column]);
  return errors;
}

Row clean_slice(const RowReader& reader, const Preparation& preparation, Index slice, Index& masked,
                std::span<const float> pixel_errors) {
  std::vector<Row> rows, weights;
  for (const Index index : indices(preparation.rows_of({slice, slice + 1}))) {
    Row& row = rows.emplace_back(reader.row(index));
    const Calibration& calibration = preparation.calibration;
    if (!reader.scan().weights.empty()) weights.push_back(weights_of(row, reader.scan(), index, calibration));
    if (!pixel_errors.empty()) take_off(pixel_errors.subspan(index * row.columns, row.columns), row);
    if (preparation.zingers) remove_zingers(row);
    calibration.beam.follow_row(row);
    const double lean = calibration.lean(index, reader.scan().rows());
    if (preparation.rings != Choice::off) remove_stripes(row, preparation, lean);
    calibration.hardening.apply(row);
    masked += count_masked(row.attenuation);
    // Rings stay on the detector's columns, so views move only now.
    shift_views(row, calibration.shifts, lean);
    if (!weights.empty()) shift_views(weights.back(), calibration.shifts, lean);
  }
  Row binned = bin_rows(std::move(rows));
  if (weights.empty()) return binned;
  binned.weights = bin_rows(std::move(weights)).attenuation;
  // Shifting may overshoot beside a step in the weights.
  for (Index ray = 0; ray < std::ssize(binned.weights); ++ray) {
    if (!(binned.weights[ray] > 0)) binned.mask(ray);
  }
  return binned;
}

Sinogram make_sinogram(Row row, const Preparation& preparation, const Geometry& geometry) {
  const Range measured{preparation.pad_left, preparation.pad_left + row.columns};
  const bool poisson = preparation.model == Model::poisson;
  const std::vector<Index> masked = inpaint(row);
  if (!row.weights.empty()) apply_weights(row);
  if (!poisson) row.weights.resize(row.views * row.columns, 1);
  const auto widened = [&](std::vector<float> values, float outside) {
    if (geometry.columns == row.columns) return values;
    values.reserve(row.views * geometry.columns);
    values.resize(row.views * geometry.columns);
    for (Index view = row.views - 1; view >= 0; --view) {
      float* line = &values[view * geometry.columns];
      std::memmove(line + measured.begin, &values[view * row.columns], row.columns * sizeof(float));
      std::fill(line, line + measured.begin, outside);
      std::fill(line + measured.end, line + geometry.columns, outside);
    }
    return values;
  };
  Sinogram out{preparation.model, widened(std::move(row.attenuation), 0),
               widened(std::move(poisson ? row.blank : row.weights), 0)};
  if (poisson) {
    out.counts = widened(std::move(row.counts), 1);
    out.dark = widened(std::move(row.dark), 1);
  }
  for (const Index ray : masked)
    out.mask(ray / row.columns * geometry.columns + measured.begin + ray % row.columns);
  for (Index view = 0; view < row.views; ++view)
    taper(std::span(out.attenuation).subspan(view * geometry.columns, geometry.columns), measured);
  if (preparation.half_acquisition) fill_from_opposites(out.attenuation, geometry, measured);
  out.detector = measured;
  continue_air(out, row.views);
  return out;
}

}  // namespace proxtomo
