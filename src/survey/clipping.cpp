#include "survey/fields.hpp"

namespace proxtomo {
namespace {

bool is_top_of_type(double top, bool integer) {
  return top >= 255 && (integer || top == 65535) && std::abs(std::remainder(std::log2(top + 1), 1)) < 1e-7;
}

/// Noise thins counts out towards their top. A clip puts more there than at the next few values together.
bool counts_pile_up(const std::vector<float>& values, float top) {
  constexpr double kLeastPile = 0.002;
  constexpr int kValuesBelow = 4;
  const Index pile = std::ranges::count(values, top);
  if (pile < kLeastPile * values.size()) return false;
  Index below = 0;
  float level = top;
  for (int i = 0; i < kValuesBelow; ++i) {
    level = std::accumulate(values.begin(), values.end(), 0.0F, [level](float next, float value) {
      return value < level ? std::max(next, value) : next;
    });
    below += std::ranges::count(values, level);
  }
  return pile > 2 * below;
}

/// Of the values of `frames`. Pixels that are stuck there in all views do not count while they are few, as in
/// the gaps between a detector's modules.
double share_at(float top, const Samples& frames, const Samples& views) {
  constexpr double kMostStuck = 0.15;
  if (frames.empty()) return 0;
  const double each = 1.0 / (frames.size() * frames[0].size());
  double stuck = 0, others = 0;
  for (size_t pixel = 0; pixel < frames[0].size(); ++pixel) {
    const auto is_top = [&](const std::vector<float>& frame) { return frame[pixel] == top; };
    (std::ranges::all_of(views, is_top) ? stuck : others) += each * std::ranges::count_if(frames, is_top);
  }
  return others + (stuck > kMostStuck || others > stuck / 10 ? stuck : 0);
}

}  // namespace

double saturation_level(const Samples& views, const Samples& flats, const Samples& darks, bool integer,
                        Notes& notes) {
  constexpr double kFewClipped = 0.02, kMostMasked = 0.5;
  std::vector<float> all = pooled(views);
  std::ranges::copy(pooled(flats), std::back_inserter(all));
  const float top = quantile(all, 1);
  // A scan without noise has all its air at one value.
  const bool has_noise =
      (flats.size() > 1 && flats[0] != flats[1]) || (darks.size() > 1 && darks[0] != darks[1]);
  if (!is_top_of_type(top, integer) && !(has_noise && counts_pile_up(all, top))) return kInfinity;
  if (const double share = share_at(top, flats, views); share > kFewClipped) {
    notes.name_cause(
        "saturated-flats",
        "the flats are saturated at {} in {:.0f} % of their pixels, so the attenuation will be wrong. Give "
        "others "
        "with --flats, or take the scan with a shorter exposure",
        top, 100 * share);
    return kInfinity;
  }
  if (std::ranges::count(all, top) > kMostMasked * all.size()) {
    notes.name_cause("saturated-views",
                     "most of the views are saturated at {}, so the attenuation will be wrong. Take the scan "
                     "with a shorter exposure",
                     top);
    return kInfinity;
  }
  if (const double share = share_at(top, views, views); share > 2 * kFewClipped)
    notes.warn("saturated-rays",
               "{:.0f} % of the sampled rays are saturated at {}, and are left out (--bad-rays)", 100 * share,
               top);
  return top;
}

}  // namespace proxtomo
