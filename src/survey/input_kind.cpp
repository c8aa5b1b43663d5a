// Without flats, nothing but the values tells attenuation from transmission. No one sign is safe: a pipe is
// thickest at the edges, and a sample may fill the view. So each sign gives a weight, positive for
// attenuation.
#include <array>

#include "base/error.hpp"
#include "survey/fields.hpp"

namespace proxtomo {
namespace {

/// A pixel's value as the median with its two neighbours, and its noise as their second difference.
struct Reading {
  float level, noise;
};

std::vector<Reading> readings_of(const Samples& views, Index columns) {
  std::vector<Reading> readings;
  for (const auto& frame : views) {
    for (Index i = 1; i + 1 < std::ssize(frame); ++i) {
      const float a = frame[i - 1], b = frame[i], c = frame[i + 1];
      if (std::isfinite(a + b + c) && (columns < 3 || (i % columns != 0 && (i + 1) % columns != 0)))
        readings.push_back(
            {std::clamp(b, std::min(a, c), std::max(a, c)), (a - 2 * b + c) / std::sqrt(6.0F)});
    }
  }
  return readings;
}

std::vector<float> each(std::span<const Reading> readings, float Reading::*part) {
  std::vector<float> values(readings.size());
  std::ranges::transform(readings, values.begin(), [&](const Reading& reading) { return reading.*part; });
  return values;
}

/// In each view, the median of a strip of columns.
std::vector<double> strip_levels(const Samples& views, Index columns, Range strip) {
  std::vector<double> levels;
  for (const auto& frame : views) {
    std::vector<float> values;
    for (Index i = 0; i < std::ssize(frame); ++i) {
      if (i % columns >= strip.begin && i % columns < strip.end && std::isfinite(frame[i]))
        values.push_back(frame[i]);
    }
    if (!values.empty()) levels.push_back(median(values));
  }
  return levels;
}

/// One side of the detector.
struct Rim {
  double level = 0;
  double unevenness = 0;  ///< from view to view, and towards the middle. Air has none
};

Rim rim_of(const Samples& views, Index columns, bool is_left) {
  const Index width = columns / 30 + 1;
  const auto strip = [&](Index from_edge) {
    const Index first = is_left ? from_edge : columns - from_edge - width;
    return strip_levels(views, columns, {first, first + width});
  };
  const std::vector<double> outer = strip(0);
  return {median(outer),
          std::abs(mean(strip(width)) - mean(outer)) + (quantile(outer, 0.75) - quantile(outer, 0.25)) / 3};
}

/// Photon noise has a variance in proportion to T in transmission, and to exp(A) in attenuation. From 1 to
/// -1, as the one or the other law fits clearly best; 0 if an even noise fits as well.
double lead_of_noise_law(std::vector<Reading> readings) {
  constexpr Index kBins = 8;
  constexpr double kUsualMisfit = 0.003;
  std::ranges::sort(readings, {}, &Reading::level);
  std::array<std::vector<double>, 3> misses;
  for (Index bin = 0; bin < kBins; ++bin) {
    const Range part = share(std::ssize(readings), bin, kBins);
    const auto some = std::span(readings).subspan(part.begin, part.size());
    const double level = median(each(some, &Reading::level)),
                 variance = square(robust_scale(each(some, &Reading::noise)));
    if (!(level > 0 && variance > 0)) return 0;
    for (size_t law = 0; const double expected : {level, std::log(level), 0.0})
      misses[law++].push_back(std::log(variance) - expected);
  }
  std::array<double, 3> misfit{};
  for (size_t law = 0; law < misfit.size(); ++law) {
    for (const double miss : misses[law]) misfit[law] += square(miss - mean(misses[law])) / kBins;
  }
  const auto lead = [&](size_t law) {
    return std::clamp((std::min(misfit[1 - law], misfit[2]) - misfit[law]) / (3 * misfit[law] + kUsualMisfit),
                      0.0, 1.0);
  };
  return lead(0) - lead(1);
}

InputKind kind_of_small_floats(const Samples& views, Index columns) {
  constexpr double kLeastWeight = 1.5;
  const std::vector<Reading> readings = readings_of(views, columns);
  const std::vector<float> levels = each(readings, &Reading::level);
  const double low = quantile(levels, 0.001), high = quantile(levels, 0.999), spread = high - low,
               noise = robust_scale(each(readings, &Reading::noise)), top = quantile(levels, 0.98);
  // 1 if all the sample's values lie above a level, and -1 if below.
  const auto rise_from = [&](double level) {
    return spread > 0 ? std::clamp((high + low - 2 * level) / (spread + 4 * noise), -1.0, 1.0) : 0.0;
  };
  const std::array sides{rim_of(views, columns, true), rim_of(views, columns, false)};
  const Rim& evener = std::ranges::min(sides[0], sides[1], {}, &Rim::unevenness);
  const double rise = rise_from((sides[0].level + sides[1].level) / 2);
  if (quantile(levels, 0.02) < -4 * noise - 0.1 * spread || high < 0 || low < -std::max(0.5, high))
    return -low > high && rise_from(evener.level) < -0.3 ? InputKind::negated : InputKind::attenuation;

  const auto has_side_at = [&](double level, double margin) {
    return std::ranges::any_of(sides,
                               [&](const Rim& side) { return std::abs(side.level - level) <= margin; });
  };
  const bool ends_at_one = top > 0.93 && top < 1.08 + 3 * noise;
  // A sample is as a rule thickest in the middle. An even rim is air, whatever its level. Without one, values
  // above 1 are hardly transmission, and nor are values that are all tiny.
  double weight = rise + (evener.unevenness < 0.01 * spread + noise / 3 ? 2 * rise_from(evener.level)
                          : top > 1.3 + 3 * noise || top < 0.1          ? 2
                                                                        : 0);
  // Air is at 0 in attenuation, and at 1 in transmission, which goes no higher.
  if (has_side_at(0, 0.03 + 0.02 * spread)) weight += 2.5;
  if (ends_at_one && (has_side_at(1, 0.07) || quantile(levels, 0.85) > top - 0.04 - noise)) weight -= 3;
  weight += 2.5 * lead_of_noise_law(readings);
  if (std::abs(weight) < kLeastWeight) {
    reject(
        "the scan has no flats, and its values from {:.3g} to {:.3g} could be transmission or attenuation: "
        "they show no air at 1 or at 0. Give --input-kind transmission if the sample makes them lower, or "
        "else --input-kind attenuation",
        low, high);
  }
  return weight > 0 ? InputKind::attenuation : top < 2 ? InputKind::transmission : InputKind::counts;
}

/// They are counts, unless air is at zero.
InputKind kind_of_large_values(const Samples& views, Index columns) {
  const double edges = (rim_of(views, columns, true).level + rim_of(views, columns, false).level) / 2;
  return edges < 0.1 * mean(pooled(views)) ? InputKind::attenuation : InputKind::counts;
}

}  // namespace

InputKind infer_kind(const Scan& scan, const Samples& views, const Samples& flats, Index columns,
                     Notes& notes) {
  constexpr std::array kNames{"counts", "transmission", "attenuation", "attenuation with a minus sign"};
  const std::vector<float> all = pooled(views);
  const double top = quantile(all, 0.99), flat = scan.flat_value.value_or(median(pooled(flats)));
  const bool small = !scan.views.layout().integer && top < 20;
  if ((!flats.empty() || scan.flat_value) && !(small && flat > 50 * top)) return InputKind::counts;
  const InputKind kind = small ? kind_of_small_floats(views, columns) : kind_of_large_values(views, columns);
  notes.infer("input-kind", "the values run from {:.3g} to {:.3g}: taking them as {} (--input-kind)",
              quantile(all, 0.01), top, kNames.at(static_cast<size_t>(kind)));
  return kind;
}

}  // namespace proxtomo
