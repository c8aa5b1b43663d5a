#include "survey/flat_modes.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>

namespace proxtomo {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

/// The principal components of the flats, each as large as it usually is.
struct Components {
  MatrixXd mixes;   ///< flats by modes
  MatrixXd shapes;  ///< pixels by modes, as shares of the mean flat
};

Components principal_components(const std::vector<std::vector<float>>& flats, double least_size) {
  constexpr Index kMostModes = 4;
  const Index count = std::ssize(flats), pixels = std::ssize(flats[0]);
  MatrixXd all(pixels, count);
  for (Index flat = 0; flat < count; ++flat)
    all.col(flat) = Eigen::Map<const Eigen::VectorXf>(flats[flat].data(), pixels).cast<double>();
  const VectorXd usual = all.rowwise().mean();
  const double dim = median(std::vector<double>(all.col(0).begin(), all.col(0).end())) / 10;
  for (Index pixel = 0; pixel < pixels; ++pixel) {
    if (std::isfinite(usual[pixel]) && usual[pixel] > dim) {
      all.row(pixel) /= usual[pixel];
    } else {
      all.row(pixel).setOnes();
    }
  }
  // A flat's overall level is no mode: the air gives each view its own.
  const VectorXd per_level = all.colwise().mean().cwiseInverse();
  all = all * per_level.asDiagonal();
  all.colwise() -= VectorXd(all.rowwise().mean());
  const Eigen::SelfAdjointEigenSolver<MatrixXd> solver(all.transpose() * all / (pixels * count));
  // Noise spreads its eigenvalues up to (1 + sqrt(flats / pixels))^2 times the middle one (Marchenko,
  // Pastur).
  const double noise = 2 * solver.eigenvalues()[count / 2] * square(1 + std::sqrt(1.0 * count / pixels));
  const Index modes =
      std::min(kMostModes, (solver.eigenvalues().array() > std::max(noise, square(least_size))).count());
  const MatrixXd mixes = solver.eigenvectors().rightCols(modes) / std::sqrt(count);
  return {per_level.asDiagonal() * mixes, all * mixes};
}

/// `sway` is how far the beam itself may darken each pixel.
std::vector<Index> air_pixels(const Sinograms& sinograms, const Edges& edges, const VectorXd& sway) {
  const Index views = std::ssize(edges.level), columns = std::ssize(sinograms[0]) / views;
  std::vector<Index> pixels;
  for (Index band = 0; band < std::ssize(sinograms); ++band) {
    const Range shadow =
        shadow_of({&sinograms[band], 1}, views, std::span(sway.data() + band * columns, columns));
    for (Index column = 0; column < columns; ++column) {
      if ((column < shadow.begin && edges.is_air[0]) || (column >= shadow.end && edges.is_air[1]))
        pixels.push_back(band * columns + column);
    }
  }
  return pixels;
}

struct AirFit {
  MatrixXd weights;      ///< modes by views
  double before, after;  ///< the air's variance
};

AirFit fit_air(const Sinograms& sinograms, Index views, const MatrixXd& all_shapes,
               const std::vector<Index>& air) {
  constexpr double kUsualWeight = 3;  // the scan lasts longer than the flats, so the beam goes further
  const Index count = std::ssize(air), modes = all_shapes.cols(), columns = std::ssize(sinograms[0]) / views;
  // The light in air, and the modes there, each less its mean.
  MatrixXd light(count, views), shapes = all_shapes(air, Eigen::indexing::all);
  for (Index i = 0; i < count; ++i) {
    for (Index view = 0; view < views; ++view)
      light(i, view) = -sinograms[air[i] / columns][view * columns + air[i] % columns];
  }
  light.rowwise() -= Eigen::RowVectorXd(light.colwise().mean());
  shapes.rowwise() -= Eigen::RowVectorXd(shapes.colwise().mean());
  const double before = light.squaredNorm() / (views * (count - 1));
  AirFit fit{{}, before, before};
  for (int round = 0; round < 2; ++round) {
    const MatrixXd prior = fit.after / square(kUsualWeight) * MatrixXd::Identity(modes, modes);
    fit.weights = (shapes.transpose() * shapes + prior).llt().solve(shapes.transpose() * light);
    fit.after = (light - shapes * fit.weights).squaredNorm() / (views * (count - 1 - modes));
  }
  return fit;
}

Sinograms without_modes(Sinograms sinograms, const MatrixXd& shapes, const MatrixXd& weights) {
  const Index columns = shapes.rows() / std::ssize(sinograms);
  for (Index band = 0; band < std::ssize(sinograms); ++band) {
    Eigen::Map<Eigen::MatrixXf>(sinograms[band].data(), columns, weights.cols()) +=
        (shapes.middleRows(band * columns, columns) * weights).cast<float>();
  }
  return sinograms;
}

}  // namespace

FlatModes fit_flat_modes(const std::vector<std::vector<float>>& flats, const Sinograms& sinograms,
                         const Edges& edges) {
  constexpr size_t kLeastFlats = 5;
  constexpr double kLeastShare = 0.002;  // of the sample's attenuation: a smaller mode draws nothing
  constexpr double kMostLeft = 0.7;      // of the air's variance, for a clearly better fit
  if (flats.size() < kLeastFlats || edges.level.empty()) return {};
  const Components components = principal_components(flats, kLeastShare * edges.peak);
  const Index modes = components.shapes.cols(), views = std::ssize(edges.level);
  if (modes == 0) return {};

  // At first a thin part of the sample can pass for air under a dark mode. So the air is found again with the
  // fitted modes taken off, and less is allowed for them each time.
  AirFit fit{MatrixXd::Zero(modes, views), 0, 0};
  for (const double allowed : {6.0, 1.5, 0.4}) {
    const std::vector<Index> air = air_pixels(without_modes(sinograms, components.shapes, fit.weights), edges,
                                              allowed * components.shapes.rowwise().norm());
    if (std::ssize(air) < 4 * (modes + 1)) return {};
    fit = fit_air(sinograms, views, components.shapes, air);
  }
  if (!(fit.after + square(kLeastShare * edges.peak / 2) < kMostLeft * fit.before)) return {};

  FlatModes found;
  for (Index mode = 0; mode < modes; ++mode) {
    found.mixes.emplace_back(components.mixes.col(mode).begin(), components.mixes.col(mode).end());
    found.weights.emplace_back(fit.weights.row(mode).begin(), fit.weights.row(mode).end());
  }
  return found;
}

}  // namespace proxtomo
