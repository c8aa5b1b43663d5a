#include "base/error.hpp"
#include "base/text.hpp"
#include "clean/cleaning.hpp"
#include "scan/angles.hpp"
#include "survey/steps.hpp"

namespace proxtomo {
namespace {

/// In raw columns. Stripes pull the centre towards themselves, and only a centre tells them from the sample.
std::optional<double> center_of(BandMeans& means, bool has_rings) {
  const std::optional<double> first = find_center(means.sinograms, means.angles);
  if (!has_rings) return first ? std::optional(*first + means.columns.begin) : first;
  for (std::vector<float>& sinogram : means.sinograms) {
    Row row{std::ssize(means.angles), means.columns.size(), std::move(sinogram)};
    remove_defects(row, {means.angles, first.value_or((row.columns - 1) / 2.0)});
    sinogram = inpainted(row);
  }
  const std::optional<double> second = find_center(means.sinograms, means.angles);
  return second || first ? std::optional(second.value_or(first.value_or(0)) + means.columns.begin)
                         : std::nullopt;
}

/// Columns a row, and its standard error.
struct Slope {
  double value = 0, error = kInfinity;
};

Slope slope_of_axis(const BandMeans& means) {
  Profile rows, centers;
  for (size_t i = 0; i < means.sinograms.size(); ++i) {
    const Sinograms one{means.sinograms[i]};
    if (const auto center = find_center(one, means.angles)) {
      rows.push_back((means.bands[i].begin + means.bands[i].end - 1) / 2.0);
      centers.push_back(*center);
    }
  }
  if (rows.size() < 3) return {};
  const double row = mean(rows), center = mean(centers);
  double spread = 0, product = 0, scatter = 0;
  for (size_t i = 0; i < rows.size(); ++i) {
    spread += square(rows[i] - row);
    product += (rows[i] - row) * (centers[i] - center);
  }
  for (size_t i = 0; i < rows.size(); ++i)
    scatter += square(centers[i] - center - product / spread * (rows[i] - row));
  // So few points may lie on a line by chance, and no centre is better than this.
  constexpr double kLeastError = 0.04;
  return {product / spread,
          std::max(kLeastError, std::sqrt(scatter / (rows.size() - 2))) / std::sqrt(spread)};
}

/// A sample that changes with height biases each band's centre while its rows are askew, so this repeats.
void find_tilt(const BandReader& reader, const std::vector<Range>& bands, BandMeans& means,
               Preparation& preparation, Notes& notes) {
  constexpr int kRounds = 4;
  constexpr double kMostSlope = 0.17;
  Calibration& calibration = preparation.calibration;
  for (int round = 0; round < kRounds; ++round) {
    const Slope slope = slope_of_axis(means);
    const double lean = std::abs(slope.value) * reader.scan().rows() / 2;
    const bool matters = round == 0 ? lean > 0.25 && std::abs(slope.value) > 4 * slope.error
                                    : lean > 0.03 && std::isfinite(slope.error);
    if (!matters || std::abs(calibration.tilt + slope.value) > kMostSlope) break;
    calibration.tilt = std::tan(radians(three_digits(degrees(std::atan(calibration.tilt + slope.value)))));
    means = reader.means(preparation, bands);
    center_of(means, preparation.rings != Choice::off);
  }
  if (calibration.tilt != 0)
    notes.infer("tilt", "the axis is tilted by {:.3g} degrees: turning the views upright (--tilt)",
                degrees(std::atan(calibration.tilt)));
}

void estimate_shifts(const Scan& scan, const BandMeans& means, bool center_is_free, Calibration& calibration,
                     int threads, Notes& notes) {
  if (std::abs(calibration.center - (means.columns.begin + means.columns.end - 1) / 2.0) >
      0.2 * means.columns.size())
    reject("--shifts auto needs the axis near the detector's middle. Give the shifts in a file");
  std::vector<double> shifts =
      align_views(means.sinograms, means.angles, calibration.center - means.columns.begin, threads);
  // A shift that follows a sine only moves the sample, and no view can show it.
  calibration.center += remove_orbit(shifts, means.angles, center_is_free);
  calibration.shifts.resize(scan.views.size());
  for (size_t i = 0; i < shifts.size(); ++i)
    calibration.shifts[means.views[i]] = static_cast<float>(shifts[i]);
  notes.infer("shifts", "the views are out of place by about {:.2f} pixels: moving each back (--shifts)",
              robust_scale(shifts));
}

}  // namespace

std::vector<float> read_shifts(const Path& file, const Scan& scan, Notes& notes) {
  if (!exists(file)) reject("--shifts {} is neither off, auto nor a file. Check the path", file.string());
  std::vector<double> values = read_number_list(file, "shift", notes).values;
  if (values.size() > 2 && (values[0] == 0 || values[0] == 1) &&
      values == linspace(values[0], values[0] + values.size() - 1, std::ssize(values)))
    reject("{} holds only the views' numbers. Add a column of shifts with the title 'shift_x'",
           file.string());
  if (std::ssize(values) == scan.views_in_file) values = picked(values, scan.view_numbers);
  if (std::ssize(values) != scan.views.size()) {
    reject("{} has {} for {}. Give one a view, in pixels", file.string(),
           counted(std::ssize(values), "shift"), counted(scan.views_in_file, "view"));
  }
  if (!std::ranges::all_of(values, [&](double shift) { return std::abs(shift) < scan.columns(); }))
    reject("{} has a shift that is wider than the detector. Give them in pixels", file.string());
  return {values.begin(), values.end()};
}

std::optional<double> locate_axis(const BandReader& reader, const Request& request,
                                  const std::vector<Range>& bands, BandMeans& means, Preparation& preparation,
                                  Notes& notes) {
  const Scan& scan = reader.scan();
  Calibration& calibration = preparation.calibration;
  const bool is_fan = fan_beam(scan, request).has_value(), is_free = request.center.is_auto() && !is_fan,
             has_rings = preparation.rings != Choice::off;
  if (is_fan && request.center.is_auto())
    notes.infer("center", "in a fan beam the axis is taken at the detector's middle (--center)");
  if (is_fan && request.estimates_shifts())
    reject("--shifts auto needs a parallel beam. Give the shifts in a file");
  const bool seeks_tilt = request.tilt.is_auto() && !is_fan && means.bands.size() >= 3 && scan.rows() >= 16;
  calibration.center = request.center.number.value_or((scan.columns() - 1) / 2.0);
  std::optional<double> found;
  const auto seek_center = [&] {
    found = center_of(means, has_rings);
    if (is_free) calibration.center = found.value_or(calibration.center);
  };
  const bool looks = is_free || seeks_tilt || (!request.like.empty() && !is_fan);
  if (looks) seek_center();

  calibration.tilt = std::tan(radians(request.tilt.number.value_or(0)));
  if (!request.shifts_file().empty()) calibration.shifts = read_shifts(request.shifts_file(), scan, notes);
  if (calibration.tilt != 0 || !calibration.shifts.empty()) {
    means = reader.means(preparation, bands);
    if (looks || request.estimates_shifts()) seek_center();
  }
  if (seeks_tilt) find_tilt(reader, bands, means, preparation, notes);
  if (seeks_tilt && calibration.tilt != 0) seek_center();
  if (request.estimates_shifts()) {
    estimate_shifts(scan, means, is_free, calibration, reader.threads(), notes);
    means = reader.means(preparation, bands);
  }
  if (!is_free) return found;
  calibration.center = std::round(100 * calibration.center) / 100;
  if (found || request.estimates_shifts()) {
    notes.infer("center", "the rotation axis is at column {} (--center)", calibration.center);
  } else {
    notes.warn(
        "no-center",
        "no opposite views match, so the axis is put at the detector's middle. Find it with preview, and "
        "give --center");
  }
  return found;
}

}  // namespace proxtomo
