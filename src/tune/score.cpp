#include "tune/score.hpp"

namespace proxtomo {
namespace {

// A view measures one line of the image's spectrum. Where the lines are far apart, the views left out see
// only the error between them: what they miss, less their noise N. On the measured lines, a fit that takes
// up the share h of a view has the error (what it leaves) - N + 2 h N, which is Stein's estimate. It leaves
// (1 - h)^2 of the power P by which it misses a view left out, and that gives h.
struct Cell {
  Power error;            ///< `rest_after` is the image's squared error, with any polish
  double unmeasured = 1;  ///< the weight of the views left out
  double if_best = 0;     ///< the error of the best fit, for which 1 - h = N / P
  double ideal = 0;       ///< `error.rest` of a fit that takes up the best share of the measured lines
};

// h differs along a view: short chords at the detector's edge take up less than long ones. What the fit
// leaves is P mean((1 - h)^2), and that plus its likeness to the image is P mean(1 - h).
double share_taken_up(const Power& outside, const Power& inside) {
  const double left = std::sqrt(inside.rest / outside.rest),
               likeness = std::max(0.0, inside.cross - std::min(left, 1.0) * outside.cross),
               faintness = outside.rest / (outside.rest + inside.image);
  // Where the image is faint beside the noise, the likeness tells an even h with less scatter.
  const double if_even =
      std::clamp(std::lerp(1 - left, likeness / (likeness + inside.rest), faintness), 0.0, 1.0);
  if (left >= 1) return if_even;
  // That is too low for a close fit, which would then seem better than it is. The mean has no such bias, but
  // scatters too much where h is small or the image strong.
  constexpr double kSureShare = 0.2, kSureFaintness = 1.0 / 3;
  const double mean = std::clamp(1 - (inside.rest + likeness) / outside.rest, 1 - left, 1 - square(left));
  return std::lerp(if_even, mean,
                   std::min(1.0, if_even / kSureShare) * std::min(1.0, faintness / kSureFaintness));
}

/// `overlap` is the width of the measured lines over their spacing. Beyond `enough` of it, the views left out
/// see those lines too, and need no knowledge of the noise.
Cell cell_of(const Power& out, const Power& in, double overlap, double enough, double noise,
             bool is_measured) {
  const double covered = std::min(overlap, 1.0), measured = std::min(covered, square(enough / overlap)),
               h = share_taken_up(out, in);
  Cell cell{.if_best = h * out.rest * (1 - covered * h)};
  const double image = std::lerp(out.image, in.image, measured);
  if (is_measured) {
    cell.unmeasured = 1 - measured;
    cell.ideal = out.rest - noise - measured * square(std::max(0.0, out.rest - noise)) / out.rest;
    cell.error = {std::lerp(out.rest, in.rest + 2 * h * noise, measured) - noise,
                  std::lerp(out.cross, in.cross - h * noise, measured), image};
    return cell;
  }
  // A lower bound shows only a fit that takes up too much. The error grows by P times the square of the
  // excess in h.
  const double excess = std::max(0.0, std::min(1.0, noise / out.rest) - (1 - h));
  cell.error = {out.rest * (1 + covered * square(excess)) - noise,
                out.cross - covered * excess * h * out.rest, image};
  return cell;
}

std::vector<Cell> cells_of(const Predictions& predictions, const Geometry& geometry, const Noise& noise) {
  const Spectrum outside = mean_of(predictions.left_out), inside = mean_of(predictions.fitted);
  const double directions = distinct_directions(geometry.angles).size();
  // A view left out lies in a gap of its own making, and would have the polish lift what only that gap lacks.
  // In a small image that does less harm than the doubt in the noise.
  const double enough = geometry.size > kWidestSmall ? 2 : 1;
  std::vector<Cell> cells(outside.size());
  for (Index i = 0; i < std::ssize(cells); ++i) {
    if (!(outside[i].rest > 0 && inside[i].rest > 0)) continue;
    cells[i] = cell_of(outside[i], inside[i], directions / (kPi * frequency_of(i) * geometry.size), enough,
                       noise.power[i], noise.is_measured);
  }
  return cells;
}

double error_with(const std::vector<Cell>& cells, const Polish& polish) {
  return ramp_weighted(std::ssize(cells),
                       [&](Index i) { return cells[i].error.rest_after(polish.at(frequency_of(i)) - 1); });
}

Polish best_polish(const std::vector<Cell>& cells, const std::vector<Polish>& choices) {
  std::array<Power, kBands> bands{};
  for (Index i = 0; i < std::ssize(cells); ++i) {
    bands[i % kBands].cross += cells[i].error.cross;
    bands[i % kBands].image += cells[i].error.image;
  }
  return std::ranges::min(choices, {}, [&](const Polish& polish) {
    return ramp_weighted(
        kBands, [&](Index band) { return bands[band].rest_after(polish.at(frequency_of(band)) - 1); });
  });
}

}  // namespace

bool Score::is_better_than(const Score& other, double allowance) const {
  const double change = mean(misses) - mean(other.misses);
  double scatter = 0;
  for (size_t i = 0; i < misses.size(); ++i) scatter += square(misses[i] - other.misses[i] - change);
  return total - allowance < other.total - 0.3 * std::sqrt(scatter) / misses.size();
}

Score score_of(const Predictions& predictions, const Geometry& geometry, const Noise& noise,
               const std::vector<Polish>& polishes) {
  const std::vector<Cell> cells = cells_of(predictions, geometry, noise);
  const Index count = std::ssize(cells);
  Score score{best_polish(cells, polishes)};
  score.total = error_with(cells, score.polish);
  score.image_error = ramp_weighted(count, [&](Index i) { return cells[i].if_best; });
  if (noise.is_measured)
    score.excess = score.total - ramp_weighted(count, [&](Index i) { return cells[i].ideal; });
  std::array<double, kBands> changes{};
  for (Index band = 0; band < kBands; ++band) changes[band] = score.polish.at(frequency_of(band)) - 1;
  for (const Spectrum& view : predictions.left_out) {
    const auto miss = [&](Index i) { return view[i].rest_after(changes[i % kBands]); };
    score.misses.push_back(ramp_weighted(count, [&](Index i) { return cells[i].unmeasured * miss(i); }));
    score.miss += ramp_weighted(count, miss) / predictions.left_out.size();
  }
  const Spectrum fitted = mean_of(predictions.fitted);
  score.finest = ramp_weighted(count, [&](Index i) {
    return i % kBands < kBands * 3 / 4 ? 0 : square(1 + changes[i % kBands]) * fitted[i].image;
  });
  return score;
}

}  // namespace proxtomo
