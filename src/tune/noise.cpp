#include "tune/noise.hpp"

#include "clean/paganin.hpp"
#include "solve/operations.hpp"

namespace proxtomo {

// The filter is diagonal in the cosines over the whole height, and each of the slab's own takes in several of
// those.
std::vector<double> filtered_power(double length, Range slices, Index height) {
  constexpr Index kWaves = 8;
  const Index count = slices.size();
  std::vector<double> power(count * kBands, length > 0 ? 0 : 1);
  const std::vector<float> cosines = slab_cosines(count);
  for (Index wave = 0; wave < height && length > 0; ++wave) {
    const double down = 0.5 * wave / height;
    for (Index cosine = 0; cosine < count; ++cosine) {
      double overlap = 0;
      for (Index i = 0; i < count; ++i)
        overlap += cosines[i * count + cosine] * std::cos(2 * kPi * down * (slices.begin + i + 0.5));
      const double share = square(overlap) * (wave == 0 ? 1 : 2) / height / kWaves;
      for (Index i = 0; i < kBands * kWaves; ++i)
        power[cosine * kBands + i / kWaves] +=
            share * square(Paganin::response(length, (i + 0.5) / (2 * kBands * kWaves), down));
    }
  }
  return power;
}

Noise noise_of(const Lines& differences, Index columns, double factor,
               const std::vector<double>& unmeasured) {
  const Index slices = std::ssize(differences);
  const Spectrum flats = mean_of(spectra_of(differences, {}, columns));
  const auto shape = [&](Index cell) { return unmeasured[0] > 0 ? unmeasured[cell] / unmeasured[0] : 1; };
  // One cell has too few waves to go by. A blur is nearly the product of one along each side.
  std::vector<double> by_band(kBands), by_cosine(slices);
  for (Index cell = 0; cell < slices * kBands; ++cell) {
    by_band[cell % kBands] += flats[cell].rest / shape(cell) / slices;
    by_cosine[cell / kBands] += flats[cell].rest / shape(cell) / kBands;
  }
  if (!(by_band.back() > 0 && std::isfinite(factor * sum(by_band)))) return {unmeasured};
  Noise noise{{}, true};
  for (Index cell = 0; cell < slices * kBands; ++cell) {
    // The first two bands lack their slowest waves, and are not smoothed into the others.
    const Index band = cell % kBands, reach = std::clamp<Index>(std::min(band - 2, kBands - 1 - band), 0, 2);
    double level = 1;
    for (Index i = -reach; i <= reach; ++i) level *= std::pow(by_band[band + i], 1.0 / (2 * reach + 1));
    noise.power.push_back(factor * shape(cell) * level * by_cosine[cell / kBands] / mean(by_cosine));
  }
  return noise;
}

Noise held_to(Noise noise, const Spectrum& by_fbp, bool is_wide) {
  // The least miss scatters by a tenth, and even there the sample may have left half as much as the noise.
  constexpr double kLeastOverNoise = 0.9, kMostOverNoise = 1.5;
  constexpr Index kRun = kBands / 4;
  if (!noise.is_measured) return noise;
  const Index cosines = std::ssize(by_fbp) / kBands;
  std::vector<double> levels;
  for (Index first = kRun; first < kBands; first += kRun) {
    std::vector<double> ratios;
    for (Index cosine = cosines / 2; cosine < cosines; ++cosine) {
      for (Index cell = cosine * kBands + first; cell < cosine * kBands + first + kRun; ++cell) {
        const Power& power = by_fbp[cell];
        ratios.push_back(power.rest_after(power.cross / power.image) / noise.power[cell]);
      }
    }
    levels.push_back(mean(ratios));
  }
  const auto [least, most] = std::ranges::minmax(levels);
  if (!(least > 0 && std::isfinite(sum(levels)))) return noise;
  // A sample's power falls towards the finest waves, so a miss that is level is all noise. That must not be
  // taken for the sample, which costs far more than the reverse.
  constexpr double kAgreeing = 1.15;
  const double level = 1.08 * least - (most - least) / 4, if_level = is_wide && level < kAgreeing ? 0 : level;
  for (double& power : noise.power)
    power *= std::clamp(1.0, std::max(least / kMostOverNoise, if_level), least / kLeastOverNoise);
  return noise;
}

}  // namespace proxtomo
