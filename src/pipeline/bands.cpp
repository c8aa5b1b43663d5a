#include "pipeline/bands.hpp"

#include <utility>

#include "base/error.hpp"
#include "base/threads.hpp"
#include "prepare/fields.hpp"

namespace proxtomo {
namespace {

std::vector<Range> spread_over(const std::vector<Index>& slices, Index bin) {
  const Index total = std::ssize(slices), count = std::min<Index>(5, total),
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

}  // namespace

std::vector<Range> even_bands(const Scan& scan, Index bin) {
  return spread_over(indices({0, scan.rows() / bin}), bin);
}

Overview take_overview(const Scan& scan, Index bin, Range crop) {
  Overview overview{even_bands(scan, bin)};
  // Frames that are packed with many others cost too much to read whole.
  if (scan.rows() == 1 || scan.views.layout().packed_frames > 16) return overview;
  const std::vector<Profile> views = extremes(scan.views, crop, true),
                             flats = scan.flats.empty() ? views : extremes(scan.flats, crop, true),
                             darks = scan.darks.empty() ? std::vector(views.size(), Profile(views[0].size()))
                                                        : extremes(scan.darks, crop, false);
  Profile beams(scan.rows()), contrasts(scan.rows());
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
  }
  const double beam = std::ranges::max(beams);
  for (Index row = 0; row < scan.rows() && !scan.flats.empty(); ++row) {
    if (beams[row] < 0.002 * beam) overview.unlit_rows.push_back(row);
    if (beams[row] < 0.1 * beam) contrasts[row] = 0;
  }
  const double least = quantile(contrasts, 0.995) / 4;
  const auto is_useful = [&](Index slice) { return contrasts[slice * bin + bin / 2] >= least; };
  std::vector<Index> useful = indices({0, scan.rows() / bin});
  std::erase_if(useful, std::not_fn(is_useful));
  const auto serves = [&](Range band) { return std::ranges::all_of(indices(band), is_useful); };
  if (!useful.empty() && !std::ranges::all_of(overview.bands, serves))
    overview.bands = spread_over(useful, bin);
  return overview;
}

BandMeans mean_bands(const Scan& scan, Preparation preparation, const std::vector<Range>& bands,
                     int threads) {
  const Index bin = std::exchange(preparation.bin, 1), views = scan.views.size();
  const Range crop = preparation.calibration.crop;
  preparation.rings = Choice::off;
  BandMeans means;
  std::vector<float> usable(views * crop.size());
  float lit_rows = 0;
  for (const Range band : bands) {
    const Range rows{band.begin * bin, band.end * bin};
    const RowReader reader(scan, preparation.calibration, rows);
    std::vector<Row> cleaned(rows.size());
    parallel_for(threads, rows.size(), [&](Index i) {
      Index masked = 0;
      Row row = clean_slice(reader, preparation, rows.begin + i, masked);
      if (has_beam(row)) cleaned[i] = {views, crop.size(), std::move(row.attenuation)};
    });
    std::erase_if(cleaned, [](const Row& row) { return row.views == 0; });
    if (cleaned.empty()) continue;
    std::vector<float>& average = means.sinograms.emplace_back(usable.size());
    means.rows.push_back((rows.begin + rows.end - 1) / 2.0);
    for (const Row& row : cleaned) {
      const std::vector<float> filled = inpainted(row);
      for (Index ray = 0; ray < std::ssize(filled); ++ray) {
        average[ray] += filled[ray] / static_cast<float>(cleaned.size());
        usable[ray] += row.is_masked(ray) ? 0 : 1;
      }
      lit_rows += 1;
    }
  }
  if (lit_rows == 0)
    reject(
        "every sampled pixel is zero, NaN, or not above the dark. Check --input-kind, --flats and --darks");

  const Profile by_column = mean_view(usable, crop.size(), indices({0, views}));
  const double best = std::ranges::max(by_column);
  Range lit{0, crop.size()};
  while (by_column[lit.begin] < best / 4) ++lit.begin;
  while (by_column[lit.end - 1] < best / 4) --lit.end;
  for (Index c = 0; c < crop.size(); ++c) {
    if (by_column[c] < best / 20) means.lost_columns.push_back(crop.begin + c);
  }
  Profile by_view(views);
  for (Index view = 0; view < views; ++view)
    by_view[view] = sum(std::span(usable).subspan(view * crop.size(), crop.size()));
  const double whole = std::ranges::max(by_view), usual = quantile(by_view, 0.75);
  for (Index view = 0; view < views; ++view) {
    if (by_view[view] < whole / 20) means.lost_views.push_back(view);
    if (by_view[view] >= 0.85 * usual) means.views.push_back(view);
  }
  const double rays =
      lit_rows * (views - means.lost_views.size()) * (crop.size() - means.lost_columns.size());
  means.masked_share = std::max(0.0, 1 - sum(by_view) / rays);
  means.angles = picked(preparation.angles, means.views);
  means.columns = {crop.begin + lit.begin, crop.begin + lit.end};
  for (std::vector<float>& sinogram : means.sinograms) {
    std::vector<float> kept;
    for (const Index view : means.views)
      std::copy_n(&sinogram[view * crop.size() + lit.begin], lit.size(), std::back_inserter(kept));
    sinogram = std::move(kept);
  }
  return means;
}

}  // namespace proxtomo
