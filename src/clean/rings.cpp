#include "clean/cleaning.hpp"
#include "solve/operations.hpp"

namespace proxtomo {
namespace {

/// Columns on either side that a column is judged against.
constexpr Index kReach = 10;
/// The views are cut into this many runs by their angle. A ring is in all of them; the sample moves on.
constexpr Index kParts = 5;

/// What the pairs of a column's neighbours, at distances j < k, each make of its value.
template <class Guess>
Profile guesses_by(const Guess& guess) {
  constexpr Index kLags = 7;
  Profile guesses;
  guesses.reserve(kLags * kLags / 2);
  for (Index j = 1; j < kLags; ++j) {
    for (Index k = j + 1; k <= kLags; ++k) guesses.push_back(guess(j, k));
  }
  return guesses;
}

/// How far lone columns stand out from the cubics through pairs of their neighbours.
Profile spikes(const Profile& profile, const Rotation& rotation) {
  const Index columns = std::ssize(profile);
  Profile excess(columns);
  const auto value = [&](Index c) { return profile[c < 0 ? -c : c >= columns ? 2 * (columns - 1) - c : c]; };
  const auto cubics_at = [&](Index c) {
    return guesses_by([&](Index j, Index k) {
      return (k * k * (value(c - j) + value(c + j)) - j * j * (value(c - k) + value(c + k))) /
             (2 * (k * k - j * j));
    });
  };
  const auto doubt_at = [&](Index c) {
    Profile guesses = cubics_at(c);
    for (const double guess = median(guesses); double& other : guesses) other -= guess;
    return robust_scale(std::move(guesses));
  };
  for (Index c = 0; c < columns; ++c) excess[c] = profile[c] - median(cubics_at(c));
  const double scale = robust_scale(excess);
  Profile lone(columns);
  for (Index c = 0; c < columns; ++c) {
    if (std::abs(excess[c]) <= 4 * scale || std::abs(excess[c]) <= 4 * doubt_at(c)) continue;
    // A kink of the sample, such as a wall about the axis, lies on the line from one of its sides.
    const auto stands_out = [&](Index side) {
      const double line = median(guesses_by(
          [&](Index j, Index k) { return (k * value(c + side * j) - j * value(c + side * k)) / (k - j); }));
      return (profile[c] - line) / excess[c] > 0.4;
    };
    // A wire on the axis, or a thin wall, is more than one column wide and is its own mirror image.
    const auto count_like = [&](Index middle, Index reach, double share) {
      return std::ranges::count_if(around(excess, middle, reach),
                                   [&](double other) { return other / excess[c] > share; });
    };
    const bool is_matter = count_like(c, 1, 0.15) > 1 && count_like(rotation.mirror(c), 3, 0.3) > 0;
    if (stands_out(-1) && stands_out(1) && !is_matter) lone[c] = excess[c];
  }
  return lone;
}

/// The profile less its local least-squares parabola (Savitzky and Golay).
Profile roughness(const Profile& profile, Index reach) {
  const Index columns = std::ssize(profile);
  Profile rough(columns);
  for (Index c = 0; c < columns; ++c) {
    const Index m = std::min({reach, c, columns - 1 - c});
    if (m < 2) continue;
    double smooth = 0;
    for (Index i = -m; i <= m; ++i) smooth += profile[c + i] * (3 * m * m + 3 * m - 1 - 5 * i * i);
    rough[c] = profile[c] - 3 * smooth / ((2 * m + 3) * (4 * m * m - 1));
  }
  return rough;
}

Profile less(Profile a, const Profile& b) {
  std::ranges::transform(a, b, a.begin(), std::minus());
  return a;
}

/// Over `reach` columns on either side.
Profile local_means(const Profile& values, Index reach) {
  const Index columns = std::ssize(values);
  Profile totals(columns + 1), means(columns);
  std::partial_sum(values.begin(), values.end(), totals.begin() + 1);
  for (Index c = 0; c < columns; ++c) {
    const Range near = run_about(c, 2 * reach + 1, columns);
    means[c] = (totals[near.end] - totals[near.begin]) / near.size();
  }
  return means;
}

Profile product(Profile a, const Profile& b) {
  std::ranges::transform(a, b, a.begin(), std::multiplies());
  return a;
}

/// The variance of the mean view's roughness that comes from what moves, from that of each part of the scan.
/// A texture has as much of it in any slow cosine over the parts as in their mean. Matter near the axis has
/// it only in the slowest.
Profile moving_power(const std::vector<Profile>& parts, Index reach) {
  constexpr Index kSlowest = 2;
  const std::vector<float> cosines = slab_cosines(kParts);
  Profile slow(parts[0].size()), all = slow;
  for (size_t c = 0; c < slow.size(); ++c) {
    for (Index cosine = 1; cosine < kParts; ++cosine) {
      double wave = 0;
      for (Index part = 0; part < kParts; ++part) wave += cosines[part * kParts + cosine] * parts[part][c];
      all[c] += square(wave) / (kParts * (kParts - 1));
      if (cosine <= kSlowest) slow[c] += square(wave) / (kParts * kSlowest);
    }
  }
  all = local_means(all, reach);
  std::ranges::transform(all, local_means(slow, reach), all.begin(),
                         [](double a, double b) { return std::max(a, b); });
  return all;
}

/// The profile's mirror image, about the place near the axis that makes it most alike. On a half turn, a wall
/// that is a little off the axis has its mean about such a place.
Profile nearest_mirror_image(const Profile& profile, double axis) {
  constexpr Index kMostLag = 2;
  const Index columns = std::ssize(profile);
  Profile best(columns);
  double most = 0;
  for (Index lag = -2 * kMostLag; lag <= 2 * kMostLag; ++lag) {
    const Index halves = std::lround(4 * axis) + lag;
    Profile image(columns);
    for (Index c = 0; c < columns; ++c) {
      const Index twin = (halves - 2 * c) >> 1;
      if (twin < 1 || twin + 2 >= columns) continue;
      image[c] = halves % 2 == 0
                     ? profile[twin]
                     : (5 * (profile[twin] + profile[twin + 1]) - profile[twin - 1] - profile[twin + 2]) / 8;
    }
    const double likeness = std::inner_product(image.begin(), image.end(), profile.begin(), 0.0);
    if (likeness > most) std::tie(most, best) = std::tuple(likeness, std::move(image));
  }
  return best;
}

/// What is usual over a wide stretch about each column, and not below zero. A wall is narrower than that.
Profile usual_level(const Profile& values) {
  constexpr Index kWidth = 101, kStride = 12;
  constexpr double kUsual = 0.45;
  const Index columns = std::ssize(values);
  Profile nodes, level(columns);
  for (Index c = 0; c < columns + kStride; c += kStride) {
    const Range near = run_about(c, kWidth, columns);
    nodes.push_back(
        std::max(0.0, quantile(Profile(values.begin() + near.begin, values.begin() + near.end), kUsual)));
  }
  for (Index c = 0; c < columns; ++c)
    level[c] = std::lerp(nodes[c / kStride], nodes[c / kStride + 1], 1.0 * (c % kStride) / kStride);
  return level;
}

// One scale of the mean view's roughness is the detector's plus the sample's, and a Wiener filter takes the
// first. Its variance changes slowly along the detector: rings are often stronger behind the sample. What is
// round about the axis is its own mirror image, and a lone wall or wire stands out on both sides.
Profile detectors_share(const std::vector<Profile>& parts, Index scale, const Rotation& rotation,
                        bool always) {
  // The sample's powers come from few values, and one that is too low would do harm. What is left of the
  // detector's after them is then about half of the truth.
  constexpr double kOverMoving = 1.2, kOverAlike = 1.6, kOverRest = 2;
  constexpr double kStandsOut = 3, kOverConcentric = 4;
  const Index columns = std::ssize(parts[0]), reach = scale + 3;
  Profile rough(columns), errors(columns);
  for (const Profile& part : parts) {
    for (Index c = 0; c < columns; ++c) rough[c] += part[c] / kParts;
  }
  const Profile squares = product(rough, rough), near = local_means(squares, scale),
                alike = local_means(product(rough, nearest_mirror_image(rough, rotation.axis)), reach);
  Profile moving = moving_power(parts, reach), rest = local_means(squares, reach);
  for (Index c = 0; c < columns; ++c) {
    moving[c] *= always ? 0 : kOverMoving;
    rest[c] -= moving[c] + (always ? 0 : kOverAlike * std::max(0.0, alike[c]));
  }
  const Profile usual = usual_level(rest);
  const auto most_about = [&](Index column, Index width) {
    const Range run = run_about(column, width, columns);
    return column < 0 || column >= columns
               ? kInfinity
               : *std::max_element(near.begin() + run.begin, near.begin() + run.end);
  };
  for (Index c = 0; c < columns; ++c) {
    const double detector = kOverRest * usual[c],
                 concentric = std::min(most_about(c, 3), most_about(rotation.mirror(c), 5)) -
                              kStandsOut * (detector + moving[c]);
    if (detector > 0)
      errors[c] = rough[c] * detector / (detector + moving[c] + kOverConcentric * std::max(0.0, concentric));
  }
  return errors;
}

}  // namespace

void remove_rings(Row& row, const Rotation& rotation, bool always) {
  if (row.views < 2 * kParts || row.columns <= 2 * kReach) return;
  std::vector<Index> views = indices({0, row.views});
  const double least = std::ranges::min(rotation.angles);
  std::ranges::stable_sort(views, {},
                           [&](Index view) { return std::fmod(rotation.angles[view] - least, 2 * kPi); });
  Profile whole(row.columns);
  std::vector<Profile> parts;
  {
    const Inpainting filled(row);
    for (Index part = 0; part < kParts; ++part) {
      const Range run = share(row.views, part, kParts);
      parts.push_back(
          mean_view(row.attenuation, row.columns, std::span(views).subspan(run.begin, run.size())));
      for (Index c = 0; c < row.columns; ++c) whole[c] += parts.back()[c] * run.size() / row.views;
    }
  }
  const auto rough_parts = [&](Index scale) {
    std::vector<Profile> rough = parts;
    for (Profile& part : rough) part = roughness(part, scale);
    return rough;
  };
  Profile errors = spikes(whole, rotation);
  const Profile moving = moving_power(rough_parts(kReach), 2);
  for (Index c = 0; c < row.columns && !always; ++c) {
    if (square(errors[c]) < 25 * moving[c]) errors[c] = 0;
  }
  for (Profile& part : parts) part = less(part, errors);
  for (const Index scale : {Index{2}, kReach / 2, kReach}) {
    const std::vector<Profile> rough = rough_parts(scale);
    std::ranges::transform(errors, detectors_share(rough, scale, rotation, always), errors.begin(),
                           std::plus());
    for (Index part = 0; part < kParts; ++part) parts[part] = less(parts[part], rough[part]);
  }
  row.correct(errors);
}

}  // namespace proxtomo
