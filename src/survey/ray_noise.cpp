#include "survey/ray_noise.hpp"

#include "base/text.hpp"

namespace proxtomo {
namespace {

/// The mean variance of a row's attenuation, but for a factor, with the columns weighted as in a Spectrum.
double mean_variance(const Row& row, const Preparation& preparation) {
  const Calibration& calibration = preparation.calibration;
  const double readout = square(preparation.bin * calibration.dark_noise / calibration.gain);
  double total = 0, weights = 0;
  for (Index column = 0; column < row.columns; ++column) {
    const double weight = square(taper(column, {0, row.columns}));
    for (Index view = 0; view < row.views; view += 1 + row.views / 64) {
      const Index ray = view * row.columns + column;
      if (row.is_masked(ray)) continue;
      const double signal = row.has_counts() ? std::max(row.counts[ray] - row.dark[ray], 1.0F) : 0;
      total +=
          weight * (row.has_counts() ? (signal + readout) / square(signal) : std::exp(row.attenuation[ray]));
      weights += weight;
    }
  }
  return total / weights;
}

}  // namespace

// The gradient's noise at a pixel grows as sqrt(views) times that of a ray's derivative. TV holds
// it down when its weight is a like multiple; the constant is fitted by bench/quality.py.
double RayNoise::tv() const {
  constexpr double kWeightPerNoise = 2.1;
  return three_digits(kWeightPerNoise * gradient);
}

Row read_slice(const Scan& scan, const Preparation& preparation, Index slice) {
  Index masked = 0;
  return clean_slice(RowReader(scan, preparation.calibration, preparation.rows_of({slice, slice + 1})),
                     preparation, slice, masked);
}

Row unfiltered_slice(const Scan& scan, Preparation preparation, Index slice) {
  preparation.calibration.phase_length = 0;
  return read_slice(scan, preparation, slice);
}

std::optional<RayNoise> ray_noise_of(const Row& row, const Preparation& preparation, Index height) {
  const double left_by_filter = std::sqrt(mean(filtered_power(
      preparation.calibration.phase_length / preparation.bin, {height / 2, height / 2 + 1}, height)));
  std::vector<float> noises;
  for (Index ray = 0; ray < std::ssize(row.attenuation); ++ray) {
    if (!row.is_masked(ray)) noises.push_back(row.relative_noise(ray));
  }
  if (noises.empty()) return {};
  // The few rays that graze metal would outweigh all others.
  const float most = 3 * quantile(noises, 0.8);
  double variance = 0;
  for (const float noise : noises) variance += square(std::min(noise, most));
  const double rays = noises.size();
  const double relative = std::sqrt(variance / rays), measured = left_by_filter * noise_scale(row) * relative;
  // Square pixels never fit a real edge, so even data without noise has this much misfit.
  const double misfit = 0.15 * quantile(inpainted(row), 0.98) / row.columns;
  const double sigma = std::hypot(measured, misfit);
  return RayNoise{
      std::sqrt(row.views) * sigma * (preparation.model == Model::poisson ? 1 / square(relative) : 2),
      sigma > 0 ? std::abs(misfit) / sigma : 0,
      // Fine structure passes for noise in `measured`; it does not in the flats, which gave the gain.
      square(preparation.calibration.gain != 1 ? std::min(measured, left_by_filter * relative) : measured),
      three_digits(rays * square(sigma))};
}

RayNoise median_of(const std::vector<RayNoise>& slices) {
  RayNoise usual;
  for (double RayNoise::*figure :
       {&RayNoise::gradient, &RayNoise::pixel_share, &RayNoise::variance, &RayNoise::residual}) {
    std::vector<double> values(slices.size());
    std::ranges::transform(slices, values.begin(), figure);
    usual.*figure = median(values);
  }
  return usual;
}

// The flats are prepared as if they were views, so their noise is binned and filtered as the views' is.
Noise noise_spectrum(const Scan& scan, const Preparation& preparation, Range slices, const Row& middle,
                     double variance) {
  constexpr size_t kMostFlats = 32;
  std::vector<Index> flats = preparation.calibration.flats;
  flats.resize(std::min(flats.size(), kMostFlats));
  std::vector<double> unmeasured = filtered_power(preparation.calibration.phase_length / preparation.bin,
                                                  slices, scan.rows() / preparation.bin);
  for (const double level = variance / mean(unmeasured); double& power : unmeasured) power *= level;
  if (flats.size() < 2) return {unmeasured};
  Scan open_beam = scan;
  open_beam.views = scan.flats.only(flats);
  open_beam.weights = open_beam.darks_of_flats = {};
  Preparation plain{preparation.calibration, std::vector<double>(flats.size()), Choice::off,
                    preparation.zingers, preparation.bin};
  plain.calibration.beam = {};
  // A move by a part of a pixel smooths the noise, so the flats get a fair sample of those parts. Whole
  // pixels would only lose the edges.
  for (std::vector<float>* moves : {&plain.calibration.shifts, &plain.calibration.lifts}) {
    std::vector<float> parts = std::exchange(*moves, {});
    for (float& part : parts) part = std::abs(part - std::round(part));
    for (size_t i = 0; i < flats.size() && !parts.empty(); ++i)
      moves->push_back(quantile(parts, (i + 0.5) / flats.size()));
  }
  plain.calibration.plain_mean = true;
  const RowReader reader(open_beam, plain.calibration, plain.rows_of(slices));
  Lines differences;
  double in_flats = 0;
  for (const Index slice : indices(slices)) {
    Index masked = 0;
    const Row row = clean_slice(reader, plain, slice, masked);
    in_flats += mean_variance(row, plain) / slices.size();
    std::vector<float>& line =
        differences.emplace_back(row.attenuation.begin() + row.columns, row.attenuation.end());
    for (size_t ray = 0; ray < line.size(); ++ray)
      line[ray] = (line[ray] - row.attenuation[ray]) / std::numbers::sqrt2_v<float>;
  }
  return noise_of(differences, middle.columns, mean_variance(middle, preparation) / in_flats, unmeasured);
}

}  // namespace proxtomo
