#include "clean/calibration.hpp"

#include <utility>

#include "base/threads.hpp"
#include "clean/cleaning.hpp"
#include "clean/lines.hpp"
#include "clean/paganin.hpp"

namespace proxtomo {
namespace {

/// A transmission below this is taken for none, where there are no counts to judge it by.
constexpr float kStopped = 0.003F;

/// The mean of each pixel over the frames. With `robust`, a pixel's largest value is left out
/// when it stands clear of the rest: a zinger in a flat would become a ring.
std::vector<float> mean_frame(const Stack& frames, Range rows, bool robust) {
  const Index pixels = rows.size() * frames.layout().columns, count = frames.size();
  std::vector<double> totals(pixels), squares(pixels), largest(pixels, -kInfinity);
  for (const Range block : frames.blocks(rows.size())) {
    const std::vector<float> values = frames.read(block, rows);
    for (Index first = 0; first < std::ssize(values); first += pixels) {
      for (Index i = 0; i < pixels; ++i) {
        const double value = values[first + i];
        totals[i] += value;
        squares[i] += value * value;
        largest[i] = std::max(largest[i], value);
      }
    }
  }
  std::vector<float> means(pixels);
  for (Index i = 0; i < pixels; ++i) {
    means[i] = static_cast<float>(totals[i] / count);
    if (!robust || count < 4) continue;
    const double rest = (totals[i] - largest[i]) / (count - 1);
    const double variance = (squares[i] - square(largest[i])) / (count - 1) - square(rest);
    if (square(largest[i] - rest) > std::max(100 * variance, 49 * std::abs(rest)))
      means[i] = static_cast<float>(rest);
  }
  return means;
}

/// Whether a line of a view is saturated throughout: nearly all of it has one value, and the flat is dimmer.
bool is_blinded(std::span<const float> view, std::span<const float> flat) {
  constexpr double kNearlyAll = 0.9;
  // Nearly every view fails this at once.
  const float level = view[view.size() / 2];
  if (level != view[view.size() / 3] && level != view[2 * view.size() / 3]) return false;
  return std::ranges::count(view, level) > kNearlyAll * view.size() &&
         std::ranges::count_if(flat, [&](float value) { return value < 0.99F * level; }) > flat.size() / 2.0;
}

}  // namespace

/// A line across the cropped columns. Where it passes between two rows it takes some of each, in views and
/// fields alike, so that a pixel's fault still stays in its column. Past the detector the last row repeats.
class RowReader::Line {
 public:
  Line(const Calibration& calibration, double row, Index rows, double slope)
      : crop_(calibration.crop),
        row_(row),
        last_(rows - 1.0),
        slope_(slope),
        axis_(calibration.center + calibration.lean(std::lround(row), rows)) {}

  /// `frame` starts at `first_row`. Saturated pixels become NaN, and so do all of a line that misses the
  /// detector.
  void sample(const float* frame, Index first_row, Index columns, float saturation, float* out) const {
    const auto value = [&](Index row, Index i) {
      const float stored = frame[(row - first_row) * columns + crop_.begin + i];
      return stored >= saturation ? kMaskedRay : stored;
    };
    if (row_ < -0.5 || row_ > last_ + 0.5) {
      std::fill_n(out, crop_.size(), kMaskedRay);
    } else if (const auto row = static_cast<Index>(row_); slope_ == 0 && row == row_) {
      for (Index i = 0; i < crop_.size(); ++i) out[i] = value(row, i);
    } else {
      for (Index i = 0; i < crop_.size(); ++i) {
        const double height = std::clamp(row_ - slope_ * (crop_.begin + i - axis_), 0.0, last_);
        const auto below = static_cast<Index>(height);
        const auto part = static_cast<float>(height - below);
        out[i] = part == 0 ? value(below, i) : (1 - part) * value(below, i) + part * value(below + 1, i);
      }
    }
  }

 private:
  Range crop_;
  double row_, last_, slope_, axis_;
};

Range Calibration::whole_slices(Index rows, Index bin) const {
  if (lifts.empty()) return {0, rows / bin};
  const auto [least, most] = std::ranges::minmax(lifts);
  return {ceil_index(std::max(0.0, most - 0.5) / bin),
          floor_index((rows + std::min(0.0, least + 0.5)) / bin)};
}

Calibration Calibration::of_views(const std::vector<Index>& views) const {
  Calibration some = *this;
  for (std::vector<float>* series : {&some.shifts, &some.lifts, &some.beam.level, &some.beam.lean}) {
    if (!series->empty()) *series = picked(*series, views);
  }
  for (std::vector<float>& weights : some.beam.mode_weights) weights = picked(weights, views);
  return some;
}

RowReader::RowReader(const Scan& scan, const Calibration& calibration, Range rows, int threads, Pool pool)
    : scan_(scan),
      calibration_(calibration),
      rows_{std::max<Index>(0, rows.begin - calibration.rows_crossed(scan.rows())),
            std::min(scan.rows(), rows.end + calibration.rows_crossed(scan.rows()))},
      halo_(with_halo(scan, calibration.phase_length, rows_)),
      columns_(scan.columns()) {
  if (calibration.kind == InputKind::counts) {
    flats_ = read_fields(scan.flats.only(calibration.flats), calibration.flat_level, !calibration.plain_mean);
    darks_ = read_fields(scan.darks.only(calibration.darks), calibration.dark_level, false);
    const Field own_dark =
        scan.darks_of_flats.empty() ? darks_[0] : read_fields(scan.darks_of_flats, 0, false)[0];
    read_modes(own_dark);
    // From here on the flats are as if they had the views' dark.
    for (size_t i = 0; !scan.darks_of_flats.empty() && i < own_dark.values.size(); ++i) {
      for (Field& flat : flats_)
        flat.values[i] +=
            flat.values[i] < calibration.saturation ? darks_[0].values[i] - own_dark.values[i] : 0;
    }
  }
  values_ = pool.take_at_least(scan.views.size() * rows_.size() * columns_);
  const std::vector<Range> blocks = scan.views.blocks(halo_.size());
  const Index parts = std::min<Index>(threads, std::ssize(blocks));
  parallel_for(threads, parts, [&](Index part) {
    const Range own = share(std::ssize(blocks), part, parts);
    if (calibration.phase_length > 0) return retrieve_phase(std::span(blocks).subspan(own.begin, own.size()));
    for (const Index i : indices(own))
      scan.views.read(blocks[i], rows_, values_at(blocks[i].begin, rows_.begin));
  });
}

Range RowReader::with_halo(const Scan& scan, double phase_length, Range rows) {
  const Index halo = Paganin::halo(phase_length);
  return {std::max<Index>(0, rows.begin - halo), std::min(scan.rows(), rows.end + halo)};
}

std::vector<RowReader::Field> RowReader::read_fields(const Stack& stack, double level,
                                                     bool by_position) const {
  if (stack.empty()) return {{0, std::vector<float>(halo_.size() * columns_, static_cast<float>(level))}};
  const auto position = [&](Index frame) { return by_position ? stack.position(frame) : 0; };
  std::vector<Index> order = indices({0, stack.size()});
  std::ranges::stable_sort(order, {}, position);
  std::vector<Field> fields;
  for (auto first = order.begin(), end = first; first != order.end(); first = end) {
    end = std::find_if(first, order.end(), [&](Index frame) { return position(frame) != position(*first); });
    fields.push_back(
        {position(*first), mean_frame(stack.only({first, end}), halo_, !calibration_.plain_mean)});
  }
  return fields;
}

void RowReader::read_modes(const Field& dark) {
  const std::vector<std::vector<float>>& mixes = calibration_.beam.modes;
  const Index pixels = halo_.size() * columns_;
  modes_.assign(mixes.size(), {0, std::vector<float>(mixes.empty() ? 0 : pixels)});
  for (Index flat = 0; !mixes.empty() && flat < std::ssize(calibration_.flats); ++flat) {
    if (mixes[0][flat] == 0) continue;
    const std::vector<float> values =
        scan_.flats.read({calibration_.flats[flat], calibration_.flats[flat] + 1}, halo_);
    for (size_t mode = 0; mode < mixes.size(); ++mode) {
      for (Index i = 0; i < pixels; ++i)
        modes_[mode].values[i] += mixes[mode][flat] * (values[i] - dark.values[i]);
    }
  }
}

RowReader::Line RowReader::line_of(Index row, Index view) const {
  return {calibration_, calibration_.source_row(row, view), scan_.rows(), calibration_.tilt};
}

RowReader::LineFields RowReader::fields_along(const Line& line) const {
  const auto sampled = [&](const Field& field) {
    std::vector<float> values(calibration_.crop.size());
    line.sample(field.values.data(), halo_.begin, columns_, static_cast<float>(calibration_.saturation),
                values.data());
    return values;
  };
  LineFields fields{{}, {}, sampled(darks_[0])};
  std::ranges::transform(modes_, std::back_inserter(fields.modes), sampled);
  std::ranges::transform(flats_, std::back_inserter(fields.flats), sampled);
  return fields;
}

void RowReader::fill_blank(const LineFields& fields, Index view, float* out) const {
  const auto after = std::min(std::ranges::upper_bound(flats_, view, {}, &Field::position), flats_.end() - 1);
  const auto before = after == flats_.begin() ? after : after - 1;
  const double part =
      before == after ? 0 : (view + 0.5 - before->position) / (after->position - before->position);
  // Of several scans that were joined, each takes its own flats.
  const auto is_own = [&](const Field& field) {
    return scan_.part_with(field.position) == scan_.part_with(view);
  };
  const auto weight = static_cast<float>(is_own(*before) == is_own(*after) ? std::clamp(part, 0.0, 1.0)
                                         : is_own(*after)                  ? 1
                                                                           : 0);
  const auto scale = static_cast<float>(1 / scan_.flat_exposure);
  const std::vector<float>&early = fields.flats[before - flats_.begin()],
        &late = fields.flats[after - flats_.begin()];
  const auto unlit = static_cast<float>(calibration_.unlit_level);
  const Index columns = calibration_.crop.size();
  for (Index i = 0; i < columns; ++i) {
    const float beam = early[i] + weight * (late[i] - early[i]) - fields.dark[i];
    out[i] = scale * (beam > unlit ? beam : 0);
  }
  for (size_t mode = 0; mode < fields.modes.size(); ++mode) {
    const float amount = scale * calibration_.beam.mode_weights[mode][view];
    for (Index i = 0; i < columns; ++i)
      out[i] = out[i] > 0 ? std::max(0.0F, out[i] + amount * fields.modes[mode][i]) : 0;
  }
  calibration_.beam.dim(view, {out, static_cast<size_t>(columns)});
}

void RowReader::mask_if_blinded(const LineFields& fields, std::span<float> counts) const {
  if (calibration_.masks_bad_rays && is_blinded(counts, fields.flats[0]))
    std::ranges::fill(counts, kMaskedRay);
}

void RowReader::retrieve_phase(std::span<const Range> blocks) {
  const Range crop = calibration_.crop;
  Paganin filter(calibration_.phase_length, crop.size(), scan_.rows(), rows_);
  std::vector<float> blank(crop.size());
  const float least = calibration_.masks_bad_rays && !is_logarithmic(calibration_.kind) ? kStopped : 0;
  std::vector<bool> is_lost(halo_.size());
  std::vector<LineFields> fields;
  for (Index row = halo_.begin; row < halo_.end && calibration_.kind == InputKind::counts; ++row)
    fields.push_back(fields_along({calibration_, static_cast<double>(row), scan_.rows(), 0}));
  for (const Range block : blocks) {
    std::vector<float> values = scan_.views.read(block, halo_);
    for (Index view = block.begin; view < block.end; ++view) {
      for (Index row = halo_.begin; row < halo_.end; ++row) {
        const Index in_halo = (row - halo_.begin) * columns_ + crop.begin;
        const std::span line(&values[(view - block.begin) * halo_.size() * columns_ + in_halo], crop.size());
        if (calibration_.kind == InputKind::counts) {
          fill_blank(fields[row - halo_.begin], view, blank.data());
          mask_if_blinded(fields[row - halo_.begin], line);
        }
        for (Index i = 0; i < crop.size(); ++i) {
          if (calibration_.kind == InputKind::counts)
            line[i] = blank[i] > 0 && line[i] < calibration_.saturation
                          ? (line[i] - darks_[0].values[in_halo + i]) / blank[i]
                          : 0;
          if (calibration_.kind == InputKind::attenuation) line[i] = std::exp(-line[i]);
          if (calibration_.kind == InputKind::negated) line[i] = std::exp(line[i]);
          if (!(line[i] > least && std::isfinite(line[i]))) line[i] = kMaskedRay;
        }
        // The filter must fill gaps, but a row that is all gap stays masked.
        is_lost[row - halo_.begin] = calibration_.masks_bad_rays &&
                                     std::ranges::all_of(line, [](float value) { return std::isnan(value); });
        interpolate_gaps(line, 1);
        filter.add(row, line);
      }
      for (Index row = rows_.begin; row < rows_.end; ++row) {
        std::fill_n(values_at(view, row), columns_, 0.0F);
        if (!is_lost[row - halo_.begin]) filter.take(row, values_at(view, row) + crop.begin);
      }
    }
  }
}

Row RowReader::row_of_counts(Index index) const {
  const Index columns = calibration_.crop.size();
  const auto photons = static_cast<float>(1 / calibration_.gain),
             noise = photons * static_cast<float>(calibration_.dark_noise);
  LineFields fields;
  std::vector<float> dark(columns), floor(columns);
  bool has_offsets = false;
  Row row{scan_.views.size(), columns};
  // With room for the columns that an axis near the middle adds later.
  for (auto* array : {&row.attenuation, &row.counts, &row.blank, &row.dark})
    array->reserve(row.views * (columns + columns / 8));
  for (Index view = 0, first = 0; view < row.views; ++view, first += columns) {
    const Line line = line_of(index, view);
    if (view == 0 || !calibration_.lifts.empty()) {
      fields = fields_along(line);
      for (Index i = 0; i < columns; ++i) floor[i] = std::max(dark[i] = photons * fields.dark[i], 0.0F);
      // A negative dark is an offset that was taken off twice, not a mean of counts.
      has_offsets = std::ranges::any_of(dark, [](float value) { return value < 0; });
    }
    // View by view, while it is in cache.
    for (auto* array : {&row.attenuation, &row.counts, &row.blank}) array->resize(first + columns);
    row.dark.insert(row.dark.end(), floor.begin(), floor.end());
    sample_view(line, view, &row.counts[first]);
    mask_if_blinded(fields, std::span(row.counts).subspan(first));
    fill_blank(fields, view, &row.blank[first]);
    const float least = take_logarithms(
        {&row.counts[first], &row.blank[first], &row.attenuation[first], dark.data(), columns}, photons,
        kDarkShare);
    if (least > dark_signal(noise) && !has_offsets) continue;
    for (Index i = 0, ray = first; i < columns; ++i, ++ray) {
      const bool is_zero = row.counts[ray] == 0;
      row.counts[ray] -= std::min(dark[i], 0.0F);
      const float signal = row.counts[ray] - floor[i];
      // A signal of zero, or a little under, is data. It gets its attenuation from `linearise_low_counts`.
      if (calibration_.masks_bad_rays && row.blank[ray] > 0 && signal <= 0 && signal >= -5 * noise - 1) {
        row.attenuation[ray] = 0;
        row.counts[ray] = std::max(row.counts[ray], kLeastCount);
      } else if (is_zero || row.counts[ray] < 0) {
        row.mask(ray);
      }
    }
    if (!calibration_.masks_bad_rays) continue;
    mask_stopped_rays(row, view, noise);
    linearise_low_counts(row, view);
  }
  return row;
}

void RowReader::sample_view(const Line& line, Index view, float* out) const {
  line.sample(values_at(view, rows_.begin), rows_.begin, columns_,
              static_cast<float>(calibration_.saturation), out);
}

Row RowReader::row(Index index) const {
  const InputKind kind = calibration_.phase_length > 0 ? InputKind::transmission : calibration_.kind;
  if (kind == InputKind::counts) return row_of_counts(index);
  Row row{scan_.views.size(), calibration_.crop.size(),
          std::vector<float>(scan_.views.size() * calibration_.crop.size())};
  for (Index view = 0; view < row.views; ++view)
    sample_view(line_of(index, view), view, &row.attenuation[view * row.columns]);
  row.is_filtered = calibration_.phase_length > 0;
  const float least = calibration_.masks_bad_rays ? kStopped : 0;
  for (Index ray = 0; ray < row.views * row.columns; ++ray) {
    float& value = row.attenuation[ray];
    if (kind == InputKind::transmission) value = value > least ? -std::log(value) : kMaskedRay;
    if (kind == InputKind::negated) value = -value;
    if (!(std::abs(value) < kLargestValue)) row.mask(ray);
  }
  if (calibration_.kind != InputKind::counts) calibration_.beam.subtract_from(row);
  return row;
}

std::uint32_t RowReader::input_checksum(Range rows) const {
  std::uint32_t total = 0;
  const auto add = [&](const float* values) {
    total = checksum_of(std::span(values, rows.size() * columns_), total);
  };
  for (Index view = 0; view < scan_.views.size(); ++view) add(values_at(view, rows.begin));
  for (const auto* fields : {&flats_, &darks_}) {
    for (const Field& field : *fields) add(&field.values[(rows.begin - halo_.begin) * columns_]);
  }
  return total;
}

}  // namespace proxtomo
