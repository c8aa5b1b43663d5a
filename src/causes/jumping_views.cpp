// The moments of a wide sample say little of a jitter, but its fine detail does: each view should lie between
// the two beside it. The slow part of the shifts does not show in that way, and is left to the moments.
#include <Eigen/SparseCholesky>

#include <bit>

#include "base/blur.hpp"
#include "causes/cause.hpp"
#include "causes/other_signs.hpp"

namespace proxtomo::causes {
namespace {

/// Of a view from the straight line between its neighbours in angle, as two halves of the columns have it.
struct Bend {
  std::array<Index, 3> places;
  double part;  ///< of the way from the one neighbour to the other
  std::array<double, 2> pull{}, stiffness{1e-30, 1e-30};

  [[nodiscard]] double by_half(int half) const { return pull[half] / stiffness[half]; }
};

std::vector<Bend> bends_among(const Series& angles) {
  std::vector<Index> order = indices({0, std::ssize(angles)});
  std::ranges::stable_sort(order, {}, [&](Index view) { return angles[view]; });
  std::vector<Bend> bends;
  for (size_t i = 1; i + 1 < order.size(); ++i) {
    const double span = angles[order[i + 1]] - angles[order[i - 1]];
    bends.push_back({{order[i - 1], order[i], order[i + 1]},
                     span > 0 ? (angles[order[i]] - angles[order[i - 1]]) / span : 0.5});
  }
  return bends;
}

/// Matter that moves fast, or that does not belong, is foretold badly. It counts for less where it passes.
void add_band(std::vector<float> detail, Index columns, std::vector<Bend>& bends) {
  constexpr double kFinest = 1.2, kCoarsest = 4, kNearColumns = 8, kNearViews = 3;
  constexpr Index kRun = 16;
  std::vector<float> coarse = detail, misses(bends.size() * columns);
  blur_lines(detail, columns, 1, kFinest);
  blur_lines(coarse, columns, 1, kCoarsest);
  std::ranges::transform(detail, coarse, detail.begin(), std::minus());
  const auto miss = [&](const Bend& bend, Index c) {
    const auto at = [&](int which) { return detail[bend.places[which] * columns + c]; };
    return at(1) - at(0) - static_cast<float>(bend.part) * (at(2) - at(0));
  };
  for (Index ray = 0; ray < std::ssize(misses); ++ray)
    misses[ray] = static_cast<float>(square(miss(bends[ray / columns], ray % columns)));
  blur_lines(misses, columns, 1, kNearColumns);
  blur_lines(misses, std::ssize(bends), columns, kNearViews);
  const double usual = median(misses) + 1e-20;
  for (Index i = 0; i < std::ssize(bends); ++i) {
    Bend& bend = bends[i];
    for (Index c = kRun / 2; c < columns - kRun / 2; ++c) {
      double slope = 0;
      for (const Index place : bend.places)
        slope += (detail[place * columns + c + 1] - detail[place * columns + c - 1]) / 6;
      const double weight = 1 / (misses[i * columns + c] + usual / 2);
      bend.pull[c / kRun % 2] -= weight * slope * miss(bend, c);
      bend.stiffness[c / kRun % 2] += weight * slope * slope;
    }
  }
}

/// The variance of a bend, in columns: what the halves agree on, and what they leave in doubt.
struct Spread {
  double shared, doubt;
};

Spread spread_of(const std::vector<Bend>& bends) {
  Series means, differences;
  for (const Bend& bend : bends) {
    means.push_back((bend.by_half(0) + bend.by_half(1)) / 2);
    differences.push_back((bend.by_half(0) - bend.by_half(1)) / 2);
  }
  const double doubt = square(robust_scale(differences)) + 1e-8;
  return {square(robust_scale(means)) - doubt, doubt};
}

/// The likeliest shifts, if they are independent with that variance. `so_far` are in the bends already.
Eigen::VectorXd straightened(const std::vector<Bend>& bends, double doubt, Index bin,
                             const Eigen::VectorXd& so_far, double variance) {
  Series stiffnesses;
  for (const Bend& bend : bends) stiffnesses.push_back(sum(bend.stiffness));
  const double trust = 1 / (median(stiffnesses) * doubt * square(bin));
  std::vector<Eigen::Triplet<double>> entries;
  Eigen::VectorXd right = -so_far / variance;
  for (Index view = 0; view < so_far.size(); ++view) entries.emplace_back(view, view, 1 / variance);
  for (const Bend& bend : bends) {
    const std::array shares{bend.part - 1, 1.0, -bend.part};
    for (int i = 0; i < 3; ++i) {
      right[bend.places[i]] += trust * shares[i] * bin * sum(bend.pull);
      for (int j = 0; j < 3; ++j)
        entries.emplace_back(bend.places[i], bend.places[j],
                             trust * shares[i] * shares[j] * sum(bend.stiffness));
    }
  }
  Eigen::SparseMatrix<double> normal(so_far.size(), so_far.size());
  normal.setFromTriplets(entries.begin(), entries.end());
  return so_far + Eigen::SimplicialLDLT<Eigen::SparseMatrix<double>>(normal).solve(right);
}

/// For those views, from coarse detail to fine. Empty unless the halves agree on a jitter.
std::vector<float> jitter_of(const Scene& scene, const std::vector<Index>& views) {
  constexpr Index kCoarsestColumns = 128;
  constexpr double kVarianceOfBend = 1.5;  // for shifts of variance 1
  constexpr int kRounds = 2;
  const Index columns = scene.means.columns.size();
  Preparation draft = scene.draft();
  draft.calibration.shifts.resize(scene.views());
  Eigen::VectorXd shifts = Eigen::VectorXd::Zero(std::ssize(views));
  Sinograms bands = mended_bands(scene, scene.draft(), views);
  double variance = 0;
  for (Index bin = std::max<Index>(2, std::bit_floor<size_t>(columns / kCoarsestColumns)); bin > 0;
       bin /= 2) {
    for (int round = 0; round < kRounds; ++round) {
      std::vector<Bend> bends = bends_among(picked(draft.angles, views));
      for (std::vector<float>& band : binned_by(bin, bands, columns))
        add_band(std::move(band), columns / bin, bends);
      const Spread found = spread_of(bends);
      if (found.shared > std::max(found.doubt, kVarianceOfBend * square(kLeastShift / bin)))
        variance = std::max(variance, found.shared * square(bin) / kVarianceOfBend);
      if (variance == 0) break;
      shifts = straightened(bends, found.doubt, bin, shifts, variance);
      variance = std::max(variance, shifts.squaredNorm() / shifts.size());
      Eigen::VectorXf::Map(draft.calibration.shifts.data(), scene.views())(views) = shifts.cast<float>();
      bands = mended_bands(scene, draft, views);
    }
  }
  if (variance == 0) return {};
  Series harmful(shifts.begin(), shifts.end());
  remove_orbit(harmful, picked(draft.angles, views));
  return {harmful.begin(), harmful.end()};
}

}  // namespace

std::vector<float> find_jitter(const Scene& scene) {
  constexpr Index kLeastViews = 48, kFirstViews = 96, kLeastColumns = 96;
  std::vector<Index> some = scene.means.views;
  if (!scene.is_wide() || std::ssize(some) < kLeastViews || scene.means.columns.size() < kLeastColumns)
    return {};
  // A few neighbours tell whether it is worth matching all.
  std::ranges::stable_sort(some, {}, [&](Index view) { return scene.start.angles[view]; });
  some = picked(some, indices(run_about(std::ssize(some) / 2, kFirstViews, std::ssize(some))));
  if (jitter_of(scene, some).empty()) return {};
  return scene.means.for_all_views(jitter_of(scene, scene.means.views), scene.views());
}

}  // namespace proxtomo::causes
