#include "survey/bands.hpp"

#include "survey/fields.hpp"

namespace proxtomo {
namespace {

std::vector<Range> spread_over(const std::vector<Index>& slices, Index bin, Index most = 5) {
  const Index total = std::ssize(slices), count = std::min(most, total),
              height = std::clamp<Index>(total / count, 1, ceil_div(4, bin));
  std::vector<Range> bands;
  for (Index i = 0; i < count; ++i) {
    const Range part = share(total, i, count);
    const Index first = part.begin + (part.size() - height) / 2;
    Range& band = bands.emplace_back(Range{slices[first], slices[first] + 1});
    while (band.size() < height && slices[first + band.size()] == band.end) ++band.end;
  }
  return bands;
}

/// [row][run of columns]: the most that any of a few frames has, or the least.
std::vector<Profile> extremes(const Stack& stack, Range crop, bool most) {
  constexpr Index kRuns = 64;
  const Index rows = stack.layout().rows, runs = std::min(kRuns, ceil_div(crop.size(), 4));
  std::vector<Profile> all(rows, Profile(runs, most ? -kInfinity : kInfinity));
  for (const std::vector<float>& frame : sample_frames(stack, {{0, rows}}, crop, 3)) {
    for (Index i = 0; i < rows * runs; ++i) {
      const Range run = share(crop.size(), i % runs, runs);
      std::vector<float> values(&frame[i / runs * crop.size() + run.begin],
                                &frame[i / runs * crop.size() + run.end - 1] + 1);
      std::erase_if(values, [](float value) { return !std::isfinite(value); });
      double& extreme = all[i / runs][i % runs];
      extreme = most ? std::max<double>(extreme, median(values)) : std::min<double>(extreme, median(values));
    }
  }
  return all;
}

/// The slices whose darker edge is the brightest, if that is clearly brighter than most.
std::optional<Range> clearest_band(const Profile& edges, Index bin) {
  constexpr double kClearlyBrighter = 1.05;
  const Index slices = std::ssize(edges) / bin, height = std::clamp<Index>(slices / 5, 1, ceil_div(4, bin));
  const auto darkest = [&](Index first) {
    return std::ranges::min(std::span(edges).subspan(first * bin, height * bin));
  };
  const Index first = std::ranges::max(indices({0, slices - height + 1}), {}, darkest);
  return darkest(first) > kClearlyBrighter * quantile(edges, 0.25)
             ? std::optional(Range{first, first + height})
             : std::nullopt;
}

}  // namespace

std::pair<Scan, Preparation> glimpse(Scan scan, Preparation preparation, const std::vector<Index>& views) {
  // Each flat or dark is a whole frame more to read, and their noise is the same at all heights.
  constexpr size_t kMostFields = 6;
  scan.views = scan.views.only(views);
  scan.view_numbers = picked(scan.view_numbers, views);
  Calibration& calibration = preparation.calibration = preparation.calibration.of_views(views);
  calibration.flats.resize(std::min(calibration.flats.size(), kMostFields));
  calibration.darks.resize(std::min<size_t>(calibration.darks.size(), 1));
  calibration.plain_mean = true;
  calibration.beam.modes.clear();
  preparation.angles = picked(preparation.angles, views);
  preparation.rings = Choice::off;
  preparation.bin = 1;
  return {std::move(scan), std::move(preparation)};
}

std::vector<Range> even_bands(const Scan& scan, Index bin) {
  return spread_over(indices({0, scan.rows() / bin}), bin);
}

std::vector<Range> detector_rows(std::vector<Range> bands, Index bin) {
  for (Range& band : bands) band = {band.begin * bin, band.end * bin};
  return bands;
}

std::vector<Range> more_bands(const std::vector<Range>& bands, Index bin) {
  constexpr Index kMost = 20;
  const Range whole{bands.front().begin, bands.back().end};
  const Index count = std::min(kMost, whole.size() / ceil_div(4, bin));
  return count < 2 * std::ssize(bands) ? std::vector<Range>() : spread_over(indices(whole), bin, count);
}

Overview take_overview(const Scan& scan, Index bin, Range crop) {
  Overview overview{even_bands(scan, bin)};
  if (scan.rows() == 1) return overview;
  if (!reads_whole_frames(scan)) return {overview.bands, {}, Range{0, 1}};
  const std::vector<Profile> views = extremes(scan.views, crop, true),
                             flats = scan.flats.empty() ? views : extremes(scan.flats, crop, true),
                             darks = scan.darks.empty() ? std::vector(views.size(), Profile(views[0].size()))
                                                        : extremes(scan.darks, crop, false);
  Profile beams(scan.rows()), contrasts(scan.rows()), edges(scan.rows());
  for (Index row = 0; row < scan.rows(); ++row) {
    Profile beam = flats[row], shade;
    std::ranges::transform(beam, darks[row], beam.begin(), std::minus());
    beams[row] = quantile(beam, 0.8);
    for (size_t i = 0; i < beam.size(); ++i) {
      if (scan.flats.empty()) shade.push_back(beam[i]);
      if (!scan.flats.empty() && beam[i] > beams[row] / 3)
        shade.push_back((views[row][i] - darks[row][i]) / beam[i]);
    }
    contrasts[row] = quantile(shade, 1) - quantile(shade, 0);
    edges[row] = shade.empty() ? 0 : std::min(shade.front(), shade.back());
  }
  const double beam = std::ranges::max(beams);
  for (Index row = 0; row < scan.rows() && !scan.flats.empty(); ++row) {
    if (beams[row] < 0.002 * beam) overview.unlit_rows.push_back(row);
    if (beams[row] < 0.1 * beam) contrasts[row] = edges[row] = 0;
  }
  overview.clearest = clearest_band(edges, bin);
  const double least = quantile(contrasts, 0.995) / 4;
  const auto is_useful = [&](Index slice) { return contrasts[slice * bin + bin / 2] >= least; };
  std::vector<Index> useful = indices({0, scan.rows() / bin});
  std::erase_if(useful, std::not_fn(is_useful));
  const auto serves = [&](Range band) { return std::ranges::all_of(indices(band), is_useful); };
  if (!useful.empty() && !std::ranges::all_of(overview.bands, serves))
    overview.bands = spread_over(useful, bin);
  return overview;
}

}  // namespace proxtomo
