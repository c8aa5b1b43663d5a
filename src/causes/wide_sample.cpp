#include "causes/other_signs.hpp"

#include <fmt/format.h>

namespace proxtomo::causes {

// A round sample of radius r gives b^2 ~ r^2 - s^2 at an offset s. Two stretches of the view then give r.
std::string wide_sample_advice(const BandMeans& means, double center) {
  constexpr double kInner = 0.6, kOuter = 0.85;  // of the reach
  constexpr double kLeastWidths = 2.1;           // up to here, the usual padding does
  constexpr double kMostWidths = 5;              // the most that --pad reaches
  constexpr double kMostRise = 1.1;              // edges that are darker still show a tube's wall
  const Index columns = means.columns.size();
  const double reach = std::max(center - means.columns.begin, means.columns.end - 1 - center);
  Profile profile(columns);
  for (const std::vector<float>& band : means.sinograms)
    std::ranges::transform(profile, mean_view(band, columns, indices({0, std::ssize(means.views)})),
                           profile.begin(), std::plus());
  std::array<std::vector<double>, 2> values, squared_offsets;
  for (Index column = 0; column < columns; ++column) {
    const double offset = std::abs(means.columns.begin + column - center) / reach;
    if (offset > kInner && offset < kOuter) continue;
    values[offset > kInner ? 1 : 0].push_back(profile[column]);
    squared_offsets[offset > kInner ? 1 : 0].push_back(square(offset));
  }
  const double ratio = mean(values[1]) / mean(values[0]);
  if (!(mean(values[0]) > 0 && ratio > 0 && ratio < kMostRise)) return "";
  const double widths =
      ratio >= 1 ? kInfinity
                 : std::sqrt((mean(squared_offsets[1]) - square(ratio) * mean(squared_offsets[0])) /
                             (1 - square(ratio)));
  if (widths < kLeastWidths) return "";
  return fmt::format(
      "the sample is {} times wider than the field of view, so its values will be too high, most of all at "
      "the "
      "rim. Its detail is still right. --pad {:.1f} reaches further and mends that, but takes longer",
      widths > kMostWidths ? fmt::format("more than {}", kMostWidths) : fmt::format("about {:.1f}", widths),
      (std::min(1.1 * widths, kMostWidths) - 1) / 2);
}

}  // namespace proxtomo::causes
