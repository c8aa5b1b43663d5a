#include "clean/regrouping.hpp"

#include "base/threads.hpp"
#include "clean/cleaning.hpp"
#include "clean/directions.hpp"

namespace proxtomo {
namespace {

/// Views of one piece that are read and cleaned together. Its rows are binned ones.
struct Run {
  const Piece* piece;
  Range views;
  Range lit;
  std::vector<double> heights;

  [[nodiscard]] bool sees(double row) const { return row >= lit.begin - 0.5 && row < lit.end - 0.5; }
  /// Those that these slices are made from; empty if it sees none of them.
  [[nodiscard]] Range rows_for(Range slices) const {
    const auto [least, most] = std::ranges::minmax(heights);
    const double first = slices.begin - most, last = slices.end - 1 - least;
    if (last < lit.begin - 0.5 || first >= lit.end - 0.5) return {};
    return lit.common_with(
        {floor_index(first) + 1 - kRegroupingLobes, floor_index(last) + 1 + kRegroupingLobes});
  }
  /// The row that stands for a slice in the checksums.
  [[nodiscard]] std::optional<Index> witness(Index slice) const {
    const double row = slice - heights[heights.size() / 2];
    return sees(row) ? std::optional(floor_index(row + 0.5)) : std::nullopt;
  }
};

/// A helix is cut into runs that rise by about a slab, so that few rows are read in vain. Cleaning needs some
/// views.
std::vector<Run> runs_of(const Regrouping& all) {
  constexpr double kRise = 16;
  constexpr Index kLeastViews = 32;
  const Index bin = all.common.bin;
  std::vector<Run> runs;
  for (const Piece& piece : all.pieces) {
    const auto [top, bottom] = all.tower.reach_of(piece);
    const Index views = piece.views.size(),
                wanted = std::max(ceil_index((bottom - top - piece.lit.size()) / (kRise * bin)),
                                  views / all.tower.views),
                count = all.tower.is_helix
                            ? std::clamp<Index>(wanted, 1, std::max<Index>(1, views / kLeastViews))
                            : 1;
    for (Index i = 0; i < count; ++i) {
      Run& run = runs.emplace_back(Run{&piece,
                                       share(views, i, count).moved(piece.views.begin),
                                       {ceil_div(piece.lit.begin, bin), piece.lit.end / bin}});
      for (const Index view : indices(run.views)) run.heights.push_back(all.tower.heights[view] / bin);
    }
  }
  return runs;
}

/// Lanczos' kernel, which unlike a straight line leaves the noise and the sharpness nearly as they are at any
/// fraction.
struct Taps {
  Taps(double row, Range lit) : nearest(floor_index(row + 0.5)), rows{nearest, nearest + 1} {
    constexpr double kOnRow = 0.02;
    if (std::abs(row - nearest) < kOnRow) return;
    const Index first = floor_index(row) + 1 - kRegroupingLobes;
    rows = lit.common_with({first, first + 2 * kRegroupingLobes});
    weights = {};
    for (Index i = first; i < first + 2 * kRegroupingLobes; ++i)
      weights[std::clamp(i, rows.begin, rows.end - 1) - rows.begin] +=
          static_cast<float>(lanczos(i - row, kRegroupingLobes));
    for (const auto total = static_cast<float>(sum(weights)); float& weight : weights) weight /= total;
  }

  Index nearest;
  Range rows;
  std::array<float, 2 * kRegroupingLobes> weights{1};
};

/// The weighted sums of one slice's rays. Counts, blanks and darks add up, so the sums are Poisson too.
class Sums {
 public:
  Sums(Index views, Index columns, bool has_counts)
      : row_{views, columns, std::vector<float>(views * columns)}, shares_(views), faded_(views) {
    (has_counts ? row_.blank : row_.weights) = row_.attenuation;
    if (has_counts) row_.counts = row_.dark = row_.attenuation;
  }

  /// `counts` of the cleaned `rows` hold transmissions. A ray keeps the beam of its nearest row.
  void add(std::span<const Row> rows, const Taps& taps, Index view, const Landing& landing, float fade) {
    const Index columns = row_.columns, from = view * columns;
    const Row& nearest = rows[taps.nearest - taps.rows.begin];
    const auto interpolate = [&](std::vector<float> Row::*values, std::vector<float>& line) {
      line.assign(columns, 0);
      const float* own = &(nearest.*values)[from];
      for (size_t tap = 0; tap < rows.size(); ++tap) {
        const float *other = &(rows[tap].*values)[from], weight = taps.weights[tap];
        for (Index i = 0; i < columns; ++i) line[i] += weight * (std::isnan(other[i]) ? own[i] : other[i]);
      }
    };
    interpolate(&Row::attenuation, attenuation_);
    if (row_.has_counts()) interpolate(&Row::counts, transmission_);
    for (size_t side = 0; side < 2 && landing.shares[side] > 0; ++side) {
      const Index target = landing.views[side];
      const float weight = fade * landing.shares[side];
      shares_[target] += landing.shares[side];
      faded_[target] += weight;
      for (Index i = 0, ray = target * columns; i < columns; ++i, ++ray) {
        if (nearest.is_masked(from + i)) continue;
        const float beam = row_.has_counts() ? weight * nearest.blank[from + i] : weight;
        row_.attenuation[ray] += beam * attenuation_[i];
        (row_.has_counts() ? row_.blank : row_.weights)[ray] += beam;
        if (!row_.has_counts()) continue;
        row_.counts[ray] += beam * transmission_[i];
        row_.dark[ray] += weight * nearest.dark[from + i];
      }
    }
  }

  /// Where all that sees a slice is fading out, as at the volume's ends, it gets its full weight back. Rays
  /// that were measured more often than is usual gain little weight: an image that followed them more closely
  /// would be sharper than the rest, and keep more of the views' other faults.
  Row finish(const Tower& tower) && {
    constexpr double kPowerOfSurplus = 0.25;
    // A view that another scan has put between two of the usual ones counts with them.
    const double density = std::max(1.0, 1.0 * row_.views / tower.views), coverage = tower.coverage;
    for (Index view = 0; view < row_.views; ++view) {
      const Range near = run_about(view, density > 1 ? 6 : 1, row_.views);
      const auto about = [&](const std::vector<float>& weights) {
        return density * mean(std::span(weights).subspan(near.begin, near.size()));
      };
      const double total = about(faded_), restored = std::max(total, std::min(1.0, about(shares_)));
      const auto gain = static_cast<float>(
          total > 0 ? std::min(restored, coverage * std::pow(restored / coverage, kPowerOfSurplus)) / total
                    : 0);
      for (Index ray = view * row_.columns; ray < (view + 1) * row_.columns; ++ray) {
        float& beam = (row_.has_counts() ? row_.blank : row_.weights)[ray];
        row_.attenuation[ray] = beam > 0 ? row_.attenuation[ray] / beam : kMaskedRay;
        beam *= row_.has_counts() ? gain : gain / static_cast<float>(coverage);
        if (!row_.has_counts()) continue;
        row_.dark[ray] *= gain;
        row_.counts[ray] = std::max(gain * row_.counts[ray] + row_.dark[ray], kLeastCount);
      }
    }
    return std::move(row_);
  }

 private:
  Row row_;
  std::vector<float> shares_, faded_;  ///< the sums of each view's weights, without and with the fade
  std::vector<float> attenuation_, transmission_;
};

/// Some rows of a run. It must stay in place.
struct RunRows {
  RunRows(const Regrouping& all, const Run& run, Range rows, int threads)
      : part(aligned_part(all.scan, all.common, *run.piece, run.views)),
        reader(part.first, part.second.calibration, all.common.rows_of(rows), threads) {}

  [[nodiscard]] std::uint32_t checksum(std::optional<Index> row) const {
    return row ? reader.input_checksum(part.second.rows_of({*row, *row + 1})) : 0;
  }

  std::pair<Scan, Preparation> part;
  RowReader reader;
};

/// A view's weight falls to zero towards the detector's first and last rows, so that no seam shows. A phase
/// filter spoils more rows there.
float fade_at(double row, Range lit, const Preparation& preparation) {
  constexpr double kLeast = 1e-3;
  const double length = std::clamp(lit.size() / 8.0, 2.0, 32.0) +
                        3 * preparation.calibration.phase_length / preparation.bin,
               inside = std::min(row - lit.begin + 0.5, lit.end - 0.5 - row);
  return static_cast<float>(std::max(kLeast, square(std::sin(kPi / 2 * std::min(1.0, inside / length)))));
}

void to_transmissions(Row& row) {
  for (Index ray = 0; ray < std::ssize(row.counts); ++ray)
    row.counts[ray] = row.is_masked(ray) ? kMaskedRay : (row.counts[ray] - row.dark[ray]) / row.blank[ray];
}

}  // namespace

std::vector<double> angles_at(const Preparation& common, const std::vector<Piece>& pieces, const Tower& tower,
                              Range slices) {
  constexpr Index kMostOverUsual = 3;
  const Range rows = common.rows_of(slices), best = tower.views_at(pieces, (rows.begin + rows.end - 1) / 2.0);
  std::vector<double> angles = picked(common.angles, indices(best));
  for (const Piece& piece : pieces) {
    std::vector<Index> seeing = indices(piece.views);
    std::erase_if(seeing, [&](Index view) {
      return best.has(view) || rows.end - tower.heights[view] < piece.lit.begin ||
             rows.begin - tower.heights[view] > piece.lit.end;
    });
    // So many views at a time have directions that differ.
    for (Index first = 0;
         first < std::ssize(seeing) && std::ssize(angles) <= (kMostOverUsual - 1) * tower.views;
         first += tower.views) {
      const Directions directions(angles, common.calibration.crop.size() / common.bin);
      for (const Index view :
           std::span(seeing).subspan(first, std::min(tower.views, std::ssize(seeing) - first))) {
        if (const Landing landing = directions.landing_of(common.angles[view]); landing.blurs)
          angles.push_back(common.angles[view] - (landing.is_mirrored ? kPi : 0));
      }
    }
  }
  // A view that a slice lacks is guessed from those beside it.
  const double middle = angles[best.size() / 2];
  if (std::ssize(angles) > best.size())
    std::ranges::stable_sort(angles, {},
                             [&](double angle) { return std::remainder(angle - middle, 2 * kPi); });
  return angles;
}

// Rays are added in the order of their runs, their last rows and their views, whatever the slices and the
// threads.
std::vector<Regrouping::Slice> Regrouping::slices(Range some, const std::vector<double>& angles,
                                                  int threads) const {
  const Directions directions(angles, common.calibration.crop.size() / common.bin);
  const Calibration& calibration = common.calibration;
  const bool is_filtered = calibration.phase_length > 0;
  std::vector<Sums> sums(some.size(), {std::ssize(angles), calibration.crop.size() / common.bin,
                                       calibration.kind == InputKind::counts && !is_filtered});
  std::vector<Slice> all(some.size());
  for (const Run& run : runs_of(*this)) {
    const Range rows = run.rows_for(some);
    if (rows.empty()) continue;
    RunRows read(*this, run, rows, threads);
    // A helix's rings have been measured on all of its views.
    if (tower.is_helix) read.part.second.rings = Choice::off;
    std::vector<Landing> landings;
    std::vector<bool> mirrored;
    for (const Index view : indices(run.views)) {
      landings.push_back(directions.landing_of(common.angles[view], view - run.views.begin));
      mirrored.push_back(landings.back().is_mirrored);
    }
    std::vector<Row> cleaned(rows.size());
    std::vector<Index> masked(rows.size());
    for (Index first = rows.begin; first < rows.end; first += threads) {
      const Range fresh = rows.common_with({first, first + threads});
      parallel_for(threads, fresh.size(), [&](Index i) {
        const Index place = first + i - rows.begin;
        cleaned[place] =
            clean_slice(read.reader, read.part.second, first + i, masked[place], tower.pixel_errors);
        mirror_views(cleaned[place], mirrored, common);
        to_transmissions(cleaned[place]);
      });
      parallel_for(threads, some.size(), [&](Index i) {
        for (const Index last : indices(fresh)) {
          for (Index view = 0; view < run.views.size(); ++view) {
            const double row = some.begin + i - run.heights[view];
            if (!run.sees(row) || std::abs(row - last) > kRegroupingLobes) continue;
            const Taps taps(row, run.lit);
            if (taps.rows.end == last + 1)
              sums[i].add(std::span(cleaned).subspan(taps.rows.begin - rows.begin, taps.rows.size()), taps,
                          view, landings[view], fade_at(row, run.lit, common));
          }
        }
      });
      for (const Index spent : indices(rows.common_with(fresh.moved(1 - 2 * kRegroupingLobes))))
        cleaned[spent - rows.begin] = {};
    }
    parallel_for(threads, some.size(), [&](Index i) {
      const std::optional<Index> witness = run.witness(some.begin + i);
      all[i].checksum ^= read.checksum(witness);
      all[i].masked += witness ? masked[*witness - rows.begin] : 0;
    });
  }
  parallel_for(threads, some.size(), [&](Index i) {
    all[i].row = std::move(sums[i]).finish(tower);
    all[i].row.is_filtered = is_filtered;
  });
  return all;
}

std::uint32_t Regrouping::checksum(Index slice) const {
  std::uint32_t total = 0;
  for (const Run& run : runs_of(*this)) {
    if (const std::optional<Index> row = run.witness(slice))
      total ^= RunRows(*this, run, {*row, *row + 1}, 1).checksum(row);
  }
  return total;
}

}  // namespace proxtomo
