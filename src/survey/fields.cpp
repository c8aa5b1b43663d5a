#include "survey/fields.hpp"

#include "base/text.hpp"

namespace proxtomo {

Samples sample_frames(const Stack& stack, const std::vector<Range>& bands, Range crop, Index most) {
  if (stack.empty()) return {};
  const Index count = std::min(most, stack.size()), columns = stack.layout().columns;
  std::vector<Index> chosen;
  for (Index i = 0; i < count; ++i) chosen.push_back(share(stack.size(), i, count).begin);
  Samples frames(count);
  for (const Range rows : bands) {
    const std::vector<float> values = stack.only(chosen).read({0, count}, rows);
    for (Index line = 0; line < count * rows.size(); ++line) {
      std::copy_n(&values[line * columns + crop.begin], crop.size(),
                  std::back_inserter(frames[line / rows.size()]));
    }
  }
  return frames;
}

std::vector<float> pooled(const Samples& frames) {
  std::vector<float> all;
  for (const auto& frame : frames)
    std::ranges::copy_if(frame, std::back_inserter(all), [](float value) { return std::isfinite(value); });
  return all;
}

void measure_levels(const Samples& views, const Samples& flats, const Samples& darks,
                    Calibration& calibration) {
  const std::vector<float> lit = pooled(flats.empty() ? views : flats);
  const double dark_level = darks.empty() ? calibration.dark_level : median(pooled(darks));
  std::vector<float> changes;
  for (size_t k = 1; k < std::min<size_t>(darks.size(), 4); ++k) {
    std::vector<float> change(darks[k].size());
    std::ranges::transform(darks[k], darks[k - 1], change.begin(), std::minus());
    std::ranges::copy(pooled({change}), std::back_inserter(changes));
  }
  // With one dark, its pattern from pixel to pixel is an upper bound.
  for (size_t i = 1; darks.size() == 1 && i < darks[0].size(); ++i) {
    if (std::isfinite(darks[0][i] - darks[0][i - 1])) changes.push_back(darks[0][i] - darks[0][i - 1]);
  }
  calibration.dark_noise = robust_scale(changes) / std::numbers::sqrt2;

  std::vector<float> sound = lit;
  std::erase_if(sound, [&](float value) { return value >= calibration.saturation; });
  const double beam = quantile(sound, 0.98) - dark_level;
  calibration.unlit_level = std::max({0.0, 0.002 * beam, std::min(0.05 * beam, 5 * calibration.dark_noise)});
}

std::optional<double> measure_gain(const Samples& flats, const Calibration& calibration, double dark_level) {
  std::vector<double> scaled, levels;
  for (size_t k = 1; k < std::min<size_t>(flats.size(), 12); ++k) {
    const auto &a = flats[k - 1], &b = flats[k];
    const double flicker = mean(pooled({a})) / mean(pooled({b}));
    // In a weak beam a pixel's own count is too noisy to divide by, and may be zero.
    const double level = mean(pooled({a, b})) - dark_level;
    for (size_t i = 0; i < a.size(); ++i) {
      const double light = level < 30 ? 2 * level : a[i] + b[i] - 2 * dark_level;
      const double value = std::abs(a[i] - flicker * b[i]) / std::sqrt(light);
      if (std::isfinite(value) && light > 2 * calibration.unlit_level &&
          std::max(a[i], b[i]) < calibration.saturation)
        scaled.push_back(value);
    }
    levels.push_back(level);
  }
  // The median of small whole numbers goes in steps.
  const double gain = median(levels) < 30
                          ? std::inner_product(scaled.begin(), scaled.end(), scaled.begin(), 0.0) /
                                std::max<size_t>(scaled.size(), 1)
                          : square(kSigmaPerMad * median(scaled));
  return gain > 1e-6 * std::abs(median(pooled(flats))) / 1e3 ? std::optional(gain) : std::nullopt;
}

}  // namespace proxtomo
