#include "causes/consistency.hpp"

#include <Eigen/Cholesky>

namespace proxtomo::causes {
namespace {

using Eigen::MatrixXd;

/// [band][view] by columns.
MatrixXd stacked(const Evidence& evidence) {
  using ByRows = Eigen::Matrix<float, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
  const Index views = std::ssize(evidence.views);
  MatrixXd all(views * std::ssize(evidence.bands), evidence.columns());
  for (Index band = 0; band < std::ssize(evidence.bands); ++band)
    all.middleRows(band * views, views) =
        ByRows::Map(evidence.bands[band].data(), views, all.cols()).cast<double>();
  return all;
}

/// A curve that undoes hardening also multiplies the noise.
double gain_of_noise(const Evidence& evidence) {
  constexpr size_t kStride = 37;
  constexpr double kDeepest = 5;
  double total = 0, weights = 0;
  for (const std::vector<float>& band : evidence.bands) {
    for (size_t ray = 0; ray < band.size() && !evidence.hardening.coefficients.empty(); ray += kStride) {
      const double measured = evidence.hardening.bent(band[ray]),
                   variance = std::abs(ray % evidence.columns() - evidence.center) < evidence.reach
                                  ? std::exp(std::min(measured, kDeepest))
                                  : 0;
      total += variance * square(evidence.hardening.slope(measured));
      weights += variance;
    }
  }
  return weights > 0 ? std::sqrt(total / weights) : 1;
}

/// Waves that are mostly noise fade (Wiener), or a pattern that is made of them would make the fit surer than
/// it is.
MatrixXd faded(MatrixXd parts, double floor) {
  constexpr double kCaution = 1.5, kEnoughValues = 12;
  const Index run = ceil_index(kEnoughValues / parts.cols());
  for (Index first = 0, count = 1; first < parts.rows(); first += count, count = std::min(2 * count, run)) {
    auto some = parts.middleRows(first, std::min(count, parts.rows() - first));
    some *= std::max(0.0, 1 - kCaution * floor * some.size() / (some.squaredNorm() + 1e-30));
  }
  return parts;
}

}  // namespace

std::optional<Consistency> Consistency::of(const Scene& scene, const Evidence& evidence, Index fastest) {
  MomentBasis basis(evidence.columns(), evidence.center, evidence.reach, scene.is_wide(), evidence.angles,
                    fastest);
  if (basis.groups.empty() || !(scene.depth > 0)) return {};
  return Consistency(scene, evidence, std::move(basis));
}

Consistency::Consistency(const Scene& scene, const Evidence& evidence, MomentBasis basis)
    : scene_(&scene), basis_(std::move(basis)) {
  const Index views = std::ssize(evidence.views);
  noise_ = Eigen::RowVectorXd::Map(scene.noises.data(), bands()).replicate(views, 1).reshaped() *
           (gain_of_noise(evidence) / std::sqrt(scene.bin));
  MatrixXd rays = stacked(evidence);
  of_scan_ = moments_of(rays);
  weighing_ = weigh_leftover(basis_, of_scan_, bands());
  describe_rays(std::move(rays), evidence);
}

Consistency::Moments Consistency::moments_of(const MatrixXd& rays) const {
  MatrixXd moments = rays * basis_.tests;
  moments.array().colwise() /= noise_.array();
  moments.resize(rays.rows() / bands(), moments.cols() * bands());
  return moments;
}

// The rays are those of the coarse image, or a pattern that is made of them would explain their own noise.
// Their derivatives keep to its waves exactly, so that moving or turning the whole image changes no leftover.
void Consistency::describe_rays(MatrixXd rays, const Evidence& evidence) {
  const Index lines = rays.rows(), columns = rays.cols(), count = basis_.tests.cols();
  // Where the window passes an edge, even and odd moments are nearly alike. Telling them apart exactly makes
  // wild rays, which only matter if more than their own moments is taken of them.
  constexpr double kExactly = 1e-7, kGently = 0.05;
  const MatrixXd overlaps = basis_.tests.transpose() * basis_.tests;
  const auto as_rays = [&](const Moments& moments, double damping) {
    const MatrixXd to_columns =
        (overlaps + damping * MatrixXd::Identity(count, count)).llt().solve(basis_.tests.transpose());
    return MatrixXd((1 + damping) * MatrixXd(noise_.asDiagonal() * moments.reshaped(lines, count)) *
                    to_columns);
  };
  const auto series_of = [&](Moments& moments, Range own) {
    return moments.middleCols(bands() * own.begin, bands() * own.size());
  };
  Moments unwanted = of_scan_, turning = of_scan_;
  for (const auto& [own, parity, imaged, allowed] : basis_.groups) {
    const auto waves = basis_.waves[parity].leftCols(imaged);
    const MatrixXd parts = faded(waves.transpose() * series_of(unwanted, own), weighing_.floor);
    series_of(unwanted, own) -= waves * parts;
    series_of(turning, own) = basis_.slopes[parity].leftCols(imaged) * parts;
  }
  rays -= as_rays(unwanted, kGently);

  // The polynomials are steepest at their ends, where the slope of mere noise would swamp the sample's.
  const Index first = evidence.shadow.begin + 1, inner = evidence.shadow.size() - 2;
  MatrixXd across = MatrixXd::Zero(lines, columns);
  across.middleCols(first, inner) =
      (rays.middleCols(first + 1, inner) - rays.middleCols(first - 1, inner)) / (2 * scene_->bin);
  Moments sliding = moments_of(across);
  for (const auto& [own, parity, imaged, allowed] : basis_.groups) {
    const auto waves = basis_.waves[1 - parity].leftCols(scene_->is_wide() ? imaged + 1 : imaged - 1);
    series_of(sliding, own) = waves * MatrixXd(waves.transpose() * series_of(sliding, own));
  }
  across = as_rays(sliding, kExactly);
  const MatrixXd along = as_rays(turning, kExactly);

  rays_.reserve(lines * columns);
  for (Index c = 0; c < columns; ++c) {
    for (Index line = 0; line < lines; ++line) {
      const double measured = evidence.hardening.bent(rays(line, c));
      rays_.push_back({rays(line, c), measured, scene_->depth, evidence.hardening.slope(measured),
                       across(line, c), along(line, c), (c - evidence.center) * scene_->bin,
                       (2 * c + 1.0) / columns - 1, scene_->heights[line / of_scan_.rows()]});
    }
  }
}

Consistency::Moments Consistency::of_pattern(const Effect& effect, std::optional<Index> band) const {
  MatrixXd rays(noise_.size(), basis_.tests.rows());
  std::ranges::transform(rays_, rays.data(), [&](const Ray& ray) {
    return !band || ray.height == scene_->heights[*band] ? effect.pattern(ray) : 0;
  });
  Moments moments = moments_of(rays);
  // The faster waves of a steady pattern are mostly the noise of the views that it is made of.
  for (size_t group = 0; effect.is_steady && group < basis_.groups.size(); ++group) {
    const auto& [own, parity, imaged, allowed] = basis_.groups[group];
    const auto waves =
        basis_.waves[parity].leftCols(std::min(kSlowWaves + 1 + parity, basis_.waves[parity].cols()));
    auto series = moments.middleCols(bands() * own.begin, bands() * own.size());
    series = waves * MatrixXd(waves.transpose() * series);
  }
  return moments;
}

Consistency::Moments Consistency::weighted(const Moments& moments) const {
  Moments all(moments.rows(), moments.cols());
  for (size_t group = 0; group < basis_.groups.size(); ++group) {
    const Range own = basis_.groups[group].moments;
    all.middleCols(bands() * own.begin, bands() * own.size()).noalias() =
        weighing_.metrics[group] * moments.middleCols(bands() * own.begin, bands() * own.size());
  }
  return all;
}

MatrixXd Consistency::products(const Moments& a, const Moments& b) const {
  MatrixXd total = MatrixXd::Zero(a.rows(), a.rows()), plain(a.rows(), a.rows());
  for (size_t group = 0; group < basis_.groups.size(); ++group) {
    const Index first = bands() * basis_.groups[group].moments.begin,
                count = bands() * basis_.groups[group].moments.size();
    plain.noalias() = a.middleCols(first, count) * b.middleCols(first, count).transpose();
    total += weighing_.metrics[group].cwiseProduct(plain);
  }
  return total;
}

Series Consistency::misses() const {
  const Moments leftover = weighted(of_scan_);
  Eigen::VectorXd squares = leftover.rowwise().squaredNorm(),
                  expected = Eigen::VectorXd::Zero(squares.size());
  for (size_t group = 0; group < basis_.groups.size(); ++group)
    expected += bands() * basis_.groups[group].moments.size() * weighing_.metrics[group].diagonal();
  squares.array() /= expected.array();
  return {squares.begin(), squares.end()};
}

double Consistency::leftover_share() const {
  return std::sqrt(weighing_.squares / rays_.size()) * noise_.mean() / scene_->depth;
}

}  // namespace proxtomo::causes
