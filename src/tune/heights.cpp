#include "tune/heights.hpp"

#include "base/threads.hpp"
#include "survey/bands.hpp"
#include "tune/spectra.hpp"

namespace proxtomo {
namespace {

/// A thinner layer would be mostly the fade between it and the next.
constexpr Index kThinnestLayer = 8;
/// Enough rays for a band's power to scatter by about a tenth, in a slice.
constexpr Index kProbedRays = 4096, kLeastViews = 6;
constexpr std::array<Range, 3> kScales{{{1, 4}, {4, 8}, {8, 16}}};

/// Of two adjacent slices: the power in their mean and in their difference, at each scale. The finest is
/// mostly the noise.
Signature signature_of(const Row& row, const Row& next) {
  // A sample's outline puts far more than this into the slowest band, over the next ones.
  constexpr double kLeastOutline = 3;
  if (!has_beam(row) || !has_beam(next)) return {};
  const Spectrum spectrum = mean_of(spectra_of({row.attenuation, next.attenuation}, {}, row.columns));
  const auto power_in = [&](Index cosine, Range bands) {
    double total = 0;
    for (const Index band : indices(bands)) total += spectrum[cosine * kBands + band].rest / bands.size();
    return total;
  };
  Signature signature;
  for (const Index cosine : {0, 1}) {
    for (const Range bands : kScales) signature.push_back(std::log(power_in(cosine, bands)));
  }
  double spread = 0, rays = 0;
  for (Index view = 0; view < row.views; ++view) {
    std::vector<float> values(&row.attenuation[view * row.columns],
                              &row.attenuation[(view + 1) * row.columns - 1] + 1);
    std::erase_if(values, [](float value) { return std::isnan(value); });
    const double level = mean(values);
    for (const float value : values) spread += square(value - level);
    rays += values.size();
  }
  const bool is_air = spread / rays < kLeastOutline * power_in(1, kScales[0]);
  return is_air || !std::isfinite(sum(signature)) ? Signature() : signature;
}

Index probed_views(const Preparation& preparation) {
  return std::max(kLeastViews, kProbedRays / (preparation.calibration.crop.size() / preparation.bin));
}

/// The scan with a few of its views, from all round.
std::pair<Scan, Preparation> thinned(const Scan& scan, Preparation preparation) {
  const Index all = scan.views.size(), count = std::min(all, probed_views(preparation));
  std::vector<Index> views;
  for (Index i = 0; i < count; ++i) views.push_back((2 * i + 1) * all / (2 * count));
  preparation.calibration.beam = {};
  preparation.calibration.shifts.clear();
  preparation.calibration.lifts.clear();
  auto few = glimpse(scan, preparation, views);
  few.second.bin = preparation.bin;
  few.second.zingers = false;
  return few;
}

}  // namespace

std::vector<Range> probed_runs(const Scan& scan, Index bin) {
  constexpr Index kMostPairs = 32, kRowsAtOnce = 256;
  const Index slices = scan.rows() / bin, length = std::max<Index>(2, kRowsAtOnce / bin / 2 * 2);
  if (slices < 2 * kThinnestLayer) return {};
  const bool reads_all = reads_whole_frames(scan) || slices <= 2 * kMostPairs;
  std::vector<Range> runs;
  for (Index first = 0; reads_all && first + 1 < slices; first += length)
    runs.push_back({first, std::min(first + length, slices)});
  for (Index i = 0; !reads_all && i < kMostPairs; ++i)
    runs.push_back(run_about((2 * i + 1) * slices / (2 * kMostPairs), 2, slices));
  return runs;
}

namespace {

/// Of pairs of slices that are spread evenly over the detector.
std::vector<Signature> signatures_of(const Scan& scan, const Preparation& preparation, int threads,
                                     const Crew& crew) {
  // Another host's copy may be stored in another way.
  const std::vector<Range> runs = crew.agreed(probed_runs(scan, preparation.bin));

  const std::pair<Scan, Preparation> few = thinned(scan, preparation);
  std::vector<Signature> signatures;
  for (const std::vector<Signature>& some : crew.map(std::ssize(runs), [&](Index run) {
         const RowReader reader(few.first, few.second.calibration, few.second.rows_of(runs[run]));
         std::vector<Signature> pairs(runs[run].size() / 2);
         parallel_for(threads, std::ssize(pairs), [&](Index pair) {
           Index masked = 0;
           const Index slice = runs[run].begin + 2 * pair;
           pairs[pair] = signature_of(clean_slice(reader, few.second, slice, masked),
                                      clean_slice(reader, few.second, slice + 1, masked));
         });
         return pairs;
       }))
    std::ranges::copy(some, std::back_inserter(signatures));

  return signatures;
}

std::vector<SampleKind> kinds_by_height(const std::vector<Signature>& signatures, Index slices) {
  if (signatures.empty()) return {{{{0, slices}}}};
  const Index pairs = std::ssize(signatures);
  const auto slice_at = [&](Index pair) { return pair == pairs ? slices : pair * (slices / 2 * 2) / pairs; };
  std::vector<SampleKind> kinds = kinds_among(signatures, ceil_div(kThinnestLayer * pairs, slices));
  for (auto& [parts, middle] : kinds) {
    for (Range& part : parts) part = {slice_at(part.begin), slice_at(part.end)};
    middle = slice_at(middle);
  }
  return kinds;
}

}  // namespace

std::vector<SampleKind> find_kinds(const Scan& scan, const Preparation& preparation, int threads,
                                   const Crew& crew) {
  return kinds_by_height(signatures_of(scan, preparation, threads, crew), scan.rows() / preparation.bin);
}

// Each height is judged by one look at it, since an overlap has less noise and is no other kind of sample for
// that.
std::vector<SampleKind> find_kinds(const Regrouping& tall, int threads, const Crew& crew) {
  const Tower& tower = tall.tower;
  const Index bin = tall.common.bin, slices = tower.rows / bin, on_detector = tall.scan.rows() / bin,
              views = std::ssize(tower.heights);
  std::vector<Signature> signatures, seen;
  Range last;
  for (Index slice = 0; slice + 1 < slices; slice += 2) {
    Range look = tall.views_at(slice);
    // The looks at a helix are a few views each, and all from one direction.
    if (tower.is_helix) {
      const Index count = std::min(tower.views, probed_views(tall.common));
      look = run_about((look.begin + look.size() / 2 + tower.views / 2) / tower.views * tower.views, count,
                       views);
    }
    if (std::exchange(last, look) != look) {
      const auto piece =
          std::ranges::find_if(tall.pieces, [&](const Piece& one) { return one.views.has(look.begin); });
      const auto [part, preparation] = aligned_part(tall.scan, tall.common, *piece, look);
      seen = signatures_of(part, preparation, threads, crew);
    }
    if (seen.empty()) return kinds_by_height({}, slices);
    const double row = slice + 1 - tower.heights[look.begin + look.size() / 2] / bin;
    signatures.push_back(
        seen[std::clamp<Index>(floor_index(row * seen.size() / on_detector), 0, std::ssize(seen) - 1)]);
  }
  return kinds_by_height(signatures, slices);
}

}  // namespace proxtomo
