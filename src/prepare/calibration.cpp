#include "prepare/calibration.hpp"

#include "prepare/paganin.hpp"

namespace proxtomo {
namespace {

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

}  // namespace

RowReader::RowReader(const Scan& scan, const Calibration& calibration, Range rows)
    : scan_(scan),
      calibration_(calibration),
      rows_(rows),
      halo_(with_halo(scan, calibration.phase_length, rows)),
      columns_(scan.columns()) {
  if (calibration.kind == InputKind::counts) {
    flats_ = read_fields(scan.flats.only(calibration.flats), calibration.flat_level, !calibration.plain_mean);
    darks_ = read_fields(scan.darks.only(calibration.darks), calibration.dark_level, false);
  }
  values_.reserve(scan.views.size() * rows.size() * columns_);
  if (calibration.phase_length > 0) {
    retrieve_phase();
    return;
  }
  for (const Range block : scan.views.blocks(rows.size())) {
    const std::vector<float> values = scan.views.read(block, rows);
    values_.insert(values_.end(), values.begin(), values.end());
  }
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

void RowReader::fill_blank(Index view, Index row, float* out) const {
  const auto after = std::min(std::ranges::upper_bound(flats_, view, {}, &Field::position), flats_.end() - 1);
  const auto before = after == flats_.begin() ? after : after - 1;
  const double part =
      before == after ? 0 : (view + 0.5 - before->position) / (after->position - before->position);
  const auto weight = static_cast<float>(std::clamp(part, 0.0, 1.0));
  const auto scale = static_cast<float>(std::exp(calibration_.drift.empty() ? 0 : -calibration_.drift[view]) /
                                        scan_.flat_exposure);
  const Index first = (row - halo_.begin) * columns_ + calibration_.crop.begin;
  const float *early = &before->values[first], *late = &after->values[first],
              *dark = &darks_[0].values[first];
  for (Index i = 0; i < calibration_.crop.size(); ++i)
    out[i] = scale * (early[i] + weight * (late[i] - early[i]) - dark[i]);
}

void RowReader::retrieve_phase() {
  const Range crop = calibration_.crop;
  Paganin filter(calibration_.phase_length, crop.size(), scan_.rows(), rows_);
  std::vector<float> blank(crop.size());
  for (const Range block : scan_.views.blocks(halo_.size())) {
    std::vector<float> values = scan_.views.read(block, halo_);
    for (Index view = block.begin; view < block.end; ++view) {
      for (Index row = halo_.begin; row < halo_.end; ++row) {
        const Index in_halo = (row - halo_.begin) * columns_ + crop.begin;
        const std::span line(&values[(view - block.begin) * halo_.size() * columns_ + in_halo], crop.size());
        if (calibration_.kind == InputKind::counts) fill_blank(view, row, blank.data());
        for (Index i = 0; i < crop.size(); ++i) {
          if (calibration_.kind == InputKind::counts)
            line[i] = blank[i] > 0 ? (line[i] - darks_[0].values[in_halo + i]) / blank[i] : 0;
          if (calibration_.kind == InputKind::attenuation) line[i] = std::exp(-line[i]);
          if (!(line[i] > 0 && std::isfinite(line[i]))) line[i] = std::numeric_limits<float>::quiet_NaN();
        }
        interpolate_gaps(line, 1);
        filter.add(row, line);
      }
      for (Index row = rows_.begin; row < rows_.end; ++row) {
        values_.resize(values_.size() + columns_);
        filter.take(row, &values_[values_.size() - columns_ + crop.begin]);
      }
    }
  }
}

Row RowReader::row(Index index) const {
  const Range crop = calibration_.crop;
  const InputKind kind = calibration_.phase_length > 0 ? InputKind::transmission : calibration_.kind;
  const auto photons = static_cast<float>(1 / calibration_.gain);
  Row row{scan_.views.size(), crop.size(), std::vector<float>(scan_.views.size() * crop.size())};
  if (kind == InputKind::counts) row.counts = row.blank = row.dark = row.attenuation;
  const bool drifts = !calibration_.drift.empty() && calibration_.kind != InputKind::counts;
  for (Index view = 0; view < row.views; ++view) {
    const float* stored = &values_[(view * rows_.size() + index - rows_.begin) * columns_ + crop.begin];
    const float drift = drifts ? calibration_.drift[view] : 0;
    if (kind == InputKind::counts) fill_blank(view, index, &row.blank[view * row.columns]);
    for (Index i = 0, ray = view * row.columns; i < row.columns; ++i, ++ray) {
      if (kind == InputKind::counts) {
        row.counts[ray] = photons * stored[i];
        row.dark[ray] = photons * darks_[0].values[(index - halo_.begin) * columns_ + crop.begin + i];
        row.blank[ray] *= photons;
        // A negative dark is an offset that was taken off twice, not a mean of counts.
        if (row.dark[ray] < 0) row.counts[ray] -= std::exchange(row.dark[ray], 0);
        row.attenuation[ray] = std::log(row.blank[ray] / (row.counts[ray] - row.dark[ray]));
        if (row.blank[ray] <= 0 || stored[i] == 0) row.mask(ray);
      } else {
        row.attenuation[ray] = (kind == InputKind::transmission ? -std::log(stored[i]) : stored[i]) - drift;
      }
      // No real value is this large, and its square must stay inside the range of float.
      if (!(std::abs(row.attenuation[ray]) < 1e12F)) row.mask(ray);
    }
  }
  return row;
}

std::uint32_t RowReader::input_checksum(Range rows) const {
  std::uint32_t total = 0;
  const auto add = [&](const std::vector<float>& values, Index first_row) {
    total = checksum_of(std::span(values).subspan(first_row * columns_, rows.size() * columns_), total);
  };
  for (Index view = 0; view < scan_.views.size(); ++view)
    add(values_, view * rows_.size() + rows.begin - rows_.begin);
  for (const auto* fields : {&flats_, &darks_}) {
    for (const Field& field : *fields) add(field.values, rows.begin - halo_.begin);
  }
  return total;
}

}  // namespace proxtomo
