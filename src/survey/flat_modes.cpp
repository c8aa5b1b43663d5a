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

/// `sway` is how much the modes change a pixel.
std::vector<Index> air_pixels(const Sinograms& sinograms, const Edges& edges, const VectorXd& sway) {
  const Index views = std::ssize(edges.level), columns = std::ssize(sinograms[0]) / views;
  const VectorXd most = 6 * sway;
  std::vector<Index> pixels;
  for (Index band = 0; band < std::ssize(sinograms); ++band) {
    const Range shadow =
        shadow_of({&sinograms[band], 1}, views, std::span(most.data() + band * columns, columns));
    for (Index column = 0; column < columns; ++column) {
      if ((column < shadow.begin && edges.is_air[0]) || (column >= shadow.end && edges.is_air[1]))
        pixels.push_back(band * columns + column);
    }
  }
  return pixels;
}

}  // namespace

FlatModes fit_flat_modes(const std::vector<std::vector<float>>& flats, const Sinograms& sinograms,
                         const Edges& edges) {
  constexpr size_t kLeastFlats = 5;
  constexpr double kLeastShare = 0.002;  // of the sample's attenuation: a smaller mode draws nothing
  constexpr double kUsualWeight = 3;     // the scan lasts longer than the flats, so the beam goes further
  constexpr double kMostLeft = 0.7;      // of the air's variance, for a clearly better fit
  if (flats.size() < kLeastFlats || edges.level.empty()) return {};
  const Components components = principal_components(flats, kLeastShare * edges.peak);
  const Index modes = components.shapes.cols(), views = std::ssize(edges.level),
              columns = std::ssize(sinograms[0]) / views;
  if (modes == 0) return {};
  const std::vector<Index> air = air_pixels(sinograms, edges, components.shapes.rowwise().norm());
  const Index count = std::ssize(air);
  if (count < 4 * (modes + 1)) return {};

  // The light in air, and the modes there, each less its mean.
  MatrixXd light(count, views), shapes = components.shapes(air, Eigen::indexing::all);
  for (Index i = 0; i < count; ++i) {
    for (Index view = 0; view < views; ++view)
      light(i, view) = -sinograms[air[i] / columns][view * columns + air[i] % columns];
  }
  light.rowwise() -= Eigen::RowVectorXd(light.colwise().mean());
  shapes.rowwise() -= Eigen::RowVectorXd(shapes.colwise().mean());
  const double before = light.squaredNorm() / (views * (count - 1));
  double after = before;
  MatrixXd weights;
  for (int round = 0; round < 2; ++round) {
    const MatrixXd prior = after / square(kUsualWeight) * MatrixXd::Identity(modes, modes);
    weights = (shapes.transpose() * shapes + prior).llt().solve(shapes.transpose() * light);
    after = (light - shapes * weights).squaredNorm() / (views * (count - 1 - modes));
  }
  if (!(after < kMostLeft * before)) return {};

  FlatModes found;
  for (Index mode = 0; mode < modes; ++mode) {
    found.mixes.emplace_back(components.mixes.col(mode).begin(), components.mixes.col(mode).end());
    found.weights.emplace_back(weights.row(mode).begin(), weights.row(mode).end());
  }
  return found;
}

}  // namespace proxtomo
