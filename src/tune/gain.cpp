#include "tune/gain.hpp"

#include "solve/fbp.hpp"

namespace proxtomo {
namespace {

constexpr int kFilters = static_cast<int>(Filter::parzen) + 1;

/// The mean square of a - b within `radius`. Each of a few tiles counts about its own mean, as the level
/// inside a wide sample is not known.
double distance(std::span<const float> a, std::span<const float> b, Index size, double radius, int threads) {
  constexpr Index kTiles = 8;
  std::vector<double> totals(kTiles * kTiles), pixels = totals;
  parallel_for(threads, kTiles * kTiles, [&](Index tile) {
    const Range rows = share(size, tile / kTiles, kTiles), columns = share(size, tile % kTiles, kTiles);
    double count = 0, sum = 0, total = 0;
    for (Index row = rows.begin; row < rows.end; ++row) {
      for (Index column = columns.begin; column < columns.end; ++column) {
        if (square(row - (size - 1) / 2.0) + square(column - (size - 1) / 2.0) > square(radius)) continue;
        const double difference = a[row * size + column] - b[row * size + column];
        count += 1;
        sum += difference;
        total += square(difference);
      }
    }
    totals[tile] = total - (count > 0 ? square(sum) / count : 0);
    pixels[tile] = count;
  });
  return sum(totals) / std::max(sum(pixels), 1.0);
}

// One FBP serves for all filters.
double distance_to_nearest_fbp(Backend& backend, const Sinogram& whole, const std::vector<float>& ours,
                               double radius, const Crew& crew) {
  const Geometry& geometry = backend.geometry();
  const Buffer views = backend.upload(whole.attenuation), scratch = backend.allocate(geometry.rays()),
               by_ramp = backend.allocate(geometry.pixels());
  filtered_back_projection(backend, {{views.get(), scratch.get()}}, std::array{by_ramp.get()}, Filter::ramp,
                           {view_weights(geometry.angles)});
  return std::ranges::min(crew.map(kFilters, [&](Index filter) {
    return distance(ours, polished(backend, by_ramp.get(), window_as_polish(static_cast<Filter>(filter))),
                    geometry.size, radius, backend.threads());
  }));
}

}  // namespace

// Were the image the best that the views allow, FBP's squared error would be ours plus the distance between
// the two.
std::array<double, 2> Gain::error_over_fbp(bool has_phase_filter) const {
  // It is not, and only a share of the distance is gained. docs/methods.md tells what these were fitted to.
  struct Shares {
    double least, most, doubt;
  };
  // What a phase filter leaves is coarse noise and the fault of its own length, which both images share.
  const Shares shares = has_phase_filter ? Shares{0, 0.65, 0.14} : Shares{0.35, 2, 0.03};
  constexpr double kUsualExcess = 0.15;
  // What a poor fit adds to the error is a part of the distance too, so it counts twice.
  const double poor = std::max(0.0, excess - kUsualExcess * distance), own = error + poor;
  // A sample with strong waves at the detector's limit has more beyond it, which neither image holds.
  const double most = own + 2 * finest,
               least_lead = std::max(shares.least * distance - shares.doubt * most - 2 * poor, -0.6 * most);
  std::array ends{std::sqrt(own / (own + shares.most * distance)), std::sqrt(most / (most + least_lead))};
  // Settings that predict the views worse than FBP does may owe all of the distance to their own error.
  if (miss > fbp_miss) ends[1] = std::max(ends[1], 1 + std::sqrt(distance / own));
  return ends;
}

Gain Gain::mixed_with(const Gain& other, double share) const {
  Gain mixed{.filter = share > 0.5 ? other.filter : filter};
  for (double Gain::*figure :
       {&Gain::miss, &Gain::fbp_miss, &Gain::error, &Gain::finest, &Gain::distance, &Gain::excess})
    mixed.*figure = std::lerp(this->*figure, other.*figure, share);
  return mixed;
}

std::pair<double, Filter> least_miss_of_fbp(const std::vector<Fold>& folds) {
  const Spectrum by_ramp = predictions_of_fbp(folds);
  std::pair least{kInfinity, Filter::ramp};
  for (int i = 0; i < kFilters; ++i) {
    const auto filter = static_cast<Filter>(i);
    const auto miss = [&](Index cell) {
      return by_ramp[cell].rest_after(window_of(filter, frequency_of(cell)) - 1);
    };
    least = std::min(least, {ramp_weighted(std::ssize(by_ramp), miss), filter});
  }
  return least;
}

bool is_behind_fbp(double miss, double fbp_miss, const Geometry& geometry) {
  constexpr double kDoubt = 0.05;
  return miss > fbp_miss * (1 + kDoubt * sparsity_of(geometry));
}

Polish window_as_polish(Filter filter) {
  Polish window;
  for (int knot = 0; knot < Polish::kKnots; ++knot)
    window.gains[knot] = static_cast<float>(window_of(filter, (knot + 1.0) / (2 * Polish::kKnots)));
  return window;
}

std::vector<float> polished(Backend& backend, const float* image, const Polish& polish) {
  std::vector<float> values(backend.geometry().pixels());
  Arrays copy;
  copy.buffers.push_back(backend.scratch(std::ssize(values)));
  backend.combine({{copy[0], 1, image, 0, image}}, std::ssize(values));
  polish_images(backend, copy, polish, kInfinity);
  backend.finish();
  backend.download(copy[0], values);
  return values;
}

Gain gain_of(const std::vector<Fold>& folds, const Score& score, const std::vector<float>& image,
             const Sinogram& whole, double radius, const Crew& crew) {
  const auto [fbp_miss, filter] = least_miss_of_fbp(folds);
  Gain gain{score.miss, fbp_miss, filter};
  Backend& backend = folds[0].backend();
  // A disc's mean square is pi / 4 of its projections' `ramp_weighted` power over their mean chord.
  const double unit = 0.9 / backend.geometry().size;
  // One estimate is rough, and the total is swamped by its doubt where the noise is large.
  gain.error = unit * std::sqrt(score.image_error *
                                std::clamp(score.total, score.image_error / 4, 4 * score.image_error));
  gain.finest = unit * score.finest;
  gain.distance = distance_to_nearest_fbp(backend, whole, image, radius, crew);
  gain.excess = unit * score.excess;
  return gain;
}

}  // namespace proxtomo
