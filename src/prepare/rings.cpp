#include "prepare/cleaning.hpp"

namespace proxtomo {
namespace {

using Profile = std::vector<double>;

/// Columns on either side that a column is judged against.
constexpr Index kReach = 10;
/// The scan is cut into this many runs of views. A ring is in all of them; the sample moves on.
constexpr Index kParts = 5;

Profile around(const Profile& values, Index column, Index reach) {
  return {values.begin() + std::max<Index>(0, column - reach),
          values.begin() + std::min(std::ssize(values), column + reach + 1)};
}

double robust_scale(Profile values) {
  for (double& value : values) value = std::abs(value);
  return kSigmaPerMad * median(std::move(values));
}

/// Finds the columns whose difference from their neighbours changes from view to view far more
/// than that of the columns around them. No one gain can correct those.
std::vector<Index> erratic_columns(const Row& row, const std::vector<float>& filled) {
  const Index columns = row.columns;
  Profile total(columns), squares(columns);
  for (Index view = 0; view < row.views; ++view) {
    const float* b = &filled[view * columns];
    for (Index c = 2; c + 2 < columns; ++c) {
      // Twice the median of the four neighbours.
      const float middle = std::max(std::min(b[c - 1], b[c + 1]), std::min(b[c - 2], b[c + 2])) +
                           std::min(std::max(b[c - 1], b[c + 1]), std::max(b[c - 2], b[c + 2]));
      const double difference = b[c] - middle / 2;
      total[c] += difference;
      squares[c] += difference * difference;
    }
  }
  Profile scatter(columns);
  for (Index c = 0; c < columns; ++c)
    scatter[c] = std::sqrt(std::max(0.0, squares[c] / row.views - square(total[c] / row.views)));
  std::vector<Index> erratic;
  for (Index c = 2; c + 2 < columns; ++c) {
    if (scatter[c] > std::max(0.01, 3 * quantile(around(scatter, c, kReach), 0.7))) erratic.push_back(c);
  }
  return erratic;
}

/// What the pairs of a column's neighbours, at distances j < k, each make of its value.
template <class Guess>
Profile guesses_by(const Guess& guess) {
  constexpr Index kLags = 7;
  Profile guesses;
  for (Index j = 1; j < kLags; ++j) {
    for (Index k = j + 1; k <= kLags; ++k) guesses.push_back(guess(j, k));
  }
  return guesses;
}

/// How far lone columns stand out from the cubics through pairs of their neighbours.
Profile spikes(const Profile& profile) {
  const Index columns = std::ssize(profile);
  Profile excess(columns), doubt(columns);
  const auto value = [&](Index c) { return profile[c < 0 ? -c : c >= columns ? 2 * (columns - 1) - c : c]; };
  for (Index c = 0; c < columns; ++c) {
    Profile guesses = guesses_by([&](Index j, Index k) {
      return (k * k * (value(c - j) + value(c + j)) - j * j * (value(c - k) + value(c + k))) /
             (2 * (k * k - j * j));
    });
    const double guess = quantile_in_place(guesses, 0.5);
    for (double& other : guesses) other -= guess;
    excess[c] = profile[c] - guess;
    doubt[c] = robust_scale(std::move(guesses));
  }
  const double scale = robust_scale(excess);
  for (Index c = 0; c < columns; ++c) {
    // A kink of the sample, such as a wall about the axis, lies on the line from one of its sides.
    const auto stands_out = [&](Index side) {
      const double line = median(guesses_by(
          [&](Index j, Index k) { return (k * value(c + side * j) - j * value(c + side * k)) / (k - j); }));
      return (profile[c] - line) / excess[c] > 0.4;
    };
    if (std::abs(excess[c]) <= 4 * std::max(scale, doubt[c]) || !stands_out(-1) || !stands_out(1))
      excess[c] = 0;
  }
  return excess;
}

/// The profile less its local least-squares parabola (Savitzky and Golay).
Profile roughness(const Profile& profile) {
  const Index columns = std::ssize(profile);
  Profile rough(columns);
  for (Index c = 0; c < columns; ++c) {
    const Index m = std::min({kReach, c, columns - 1 - c});
    if (m < 2) continue;
    rough[c] = profile[c];
    for (Index i = -m; i <= m; ++i) {
      rough[c] -=
          profile[c + i] * 3.0 * (3 * m * m + 3 * m - 1 - 5 * i * i) / ((2 * m + 3) * (4 * m * m - 1));
    }
  }
  return rough;
}

/// Each column's error in attenuation.
Profile offsets(const Row& row, const std::vector<float>& filled, bool always) {
  const Index columns = row.columns;
  std::vector<Profile> parts(kParts, Profile(columns));
  Profile whole(columns);
  for (Index part = 0; part < kParts; ++part) {
    const Range views = share(row.views, part, kParts);
    for (Index view = views.begin; view < views.end; ++view) {
      for (Index c = 0; c < columns; ++c)
        parts[part][c] += filled[view * columns + c] / static_cast<double>(views.size());
    }
    for (Index c = 0; c < columns; ++c) whole[c] += parts[part][c] / kParts;
  }
  const auto less = [](Profile a, const Profile& b) {
    std::ranges::transform(a, b, a.begin(), std::minus());
    return a;
  };
  Profile lone = spikes(whole);
  const Profile rough = roughness(less(whole, lone));
  Profile power(columns), uncertainty(columns);
  for (const Profile& part : parts) {
    const Profile deviation = roughness(less(part, whole));
    for (Index c = 0; c < columns; ++c) uncertainty[c] += square(deviation[c]) / (kParts * (kParts - 1));
  }
  std::ranges::transform(rough, power.begin(), square);
  const double usual = square(robust_scale(rough));
  for (Index c = 0; c < columns; ++c) {
    if (!always && square(lone[c]) < 25 * uncertainty[c]) lone[c] = 0;
    // Roughness far above the detector's usual is the sample's own: a wall about the axis, say.
    const double local = mean(around(power, c, kReach));
    if (local == 0 || local > 9 * usual) continue;
    lone[c] +=
        rough[c] * (always ? 1 : std::max(0.0, 1 - square(3 * mean(around(uncertainty, c, kReach)) / local)));
  }
  return lone;
}

}  // namespace

void remove_rings(Row& row, bool always) {
  if (row.views < 2 * kParts || row.columns <= 2 * kReach) return;
  std::vector<float> filled = inpainted(row);
  const std::vector<Index> erratic = erratic_columns(row, filled);
  for (const Index column : erratic) {
    for (Index view = 0; view < row.views; ++view) row.mask(view * row.columns + column);
  }
  if (!erratic.empty()) filled = inpainted(row);
  const Profile errors = offsets(row, filled, always);
  std::vector<float> gains(row.columns);
  std::ranges::transform(errors, gains.begin(),
                         [](double error) { return static_cast<float>(std::exp(-error)); });
  for (Index first = 0; first < row.views * row.columns; first += row.columns) {
    for (Index c = 0; c < row.columns; ++c) row.attenuation[first + c] -= static_cast<float>(errors[c]);
    for (Index c = 0; row.has_counts() && c < row.columns; ++c) row.blank[first + c] *= gains[c];
  }
}

}  // namespace proxtomo
