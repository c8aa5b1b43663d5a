#include "causes/weighing.hpp"

namespace proxtomo::causes {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

/// A variance is taken to be the noise's, with as much trust as so many values give.
constexpr double kPriorValues = 8;

/// A run of waves in one group of moments.
struct Cell {
  Index first;  ///< wave
  double squares = 0, count = 0;

  [[nodiscard]] double variance(double floor) const {
    return std::max(floor, (squares + kPriorValues * floor) / (count + kPriorValues));
  }
};

/// The last holds all that the waves do not span.
std::vector<Cell> cells_of(const MatrixXd& series, const MatrixXd& waves, Index allowed) {
  const VectorXd squares = (waves.transpose() * series).rowwise().squaredNorm(),
                 counts = waves.colwise().squaredNorm();
  std::vector<Cell> cells;
  Index first = allowed;
  for (Index end = 3 * first / 2 + 4; end <= waves.cols(); first = end, end = 3 * end / 2 + 4) {
    cells.push_back({first, squares.segment(first, end - first).sum(),
                     series.cols() * counts.segment(first, end - first).sum()});
  }
  cells.push_back({first, std::max(0.0, series.squaredNorm() - squares.head(first).sum()),
                   series.cols() * (series.rows() - counts.head(first).sum())});
  return cells;
}

double usual_variance(const std::vector<std::vector<Cell>>& groups) {
  constexpr double kRounding = 0.01;  // of a variance that the rays give as 1
  std::vector<double> variances;
  for (const std::vector<Cell>& cells : groups) {
    for (const Cell& cell : cells)
      variances.insert(variances.end(), std::lround(cell.count / kPriorValues), cell.squares / cell.count);
  }
  return std::max(kRounding, median(variances));
}

/// The weighted leftover of a series that is the same in all views.
VectorXd weighted_constant(const std::vector<Cell>& cells, const MatrixXd& waves, double floor) {
  const VectorXd parts = waves.colwise().sum();
  VectorXd total = VectorXd::Zero(waves.rows());
  for (double before = 0; const Cell& cell : cells) {
    const double weight = 1 / cell.variance(floor);
    total += (weight - std::exchange(before, weight)) *
             (VectorXd::Ones(waves.rows()) - waves.leftCols(cell.first) * parts.head(cell.first));
  }
  return total;
}

std::vector<MatrixXd> metrics_of(const MomentBasis& basis, const std::vector<std::vector<Cell>>& cells,
                                 double floor) {
  const Index views = basis.waves[0].rows();
  std::vector<MatrixXd> metrics(cells.size(), MatrixXd::Zero(views, views));
  std::array<std::vector<std::tuple<Index, size_t, double>>, 2> rises;  // of the weight, from a wave on
  for (size_t group = 0; group < cells.size(); ++group) {
    for (double before = 0; const Cell& cell : cells[group]) {
      const double weight = 1 / cell.variance(floor);
      rises[basis.groups[group].parity].emplace_back(cell.first, group,
                                                     weight - std::exchange(before, weight));
    }
  }
  for (const int parity : {0, 1}) {
    std::ranges::sort(rises[parity]);
    MatrixXd rest = MatrixXd::Identity(views, views);
    for (Index done = 0; const auto& [first, group, rise] : rises[parity]) {
      const auto more = basis.waves[parity].middleCols(done, first - done);
      if (first > std::exchange(done, first)) rest.noalias() -= more * more.transpose();
      metrics[group] += rise * rest;
    }
  }
  return metrics;
}

}  // namespace

// The flats' own errors are the same in every view. In an even moment that is a ring, which an image
// explains. In an odd one it is a steady leftover, with a variance of its own.
Weighing weigh_leftover(const MomentBasis& basis, const MatrixXd& moments, Index bands) {
  constexpr double kUsualFlats = 8;
  const size_t groups = basis.groups.size();
  std::vector<MatrixXd> series;
  std::vector<std::vector<Cell>> cells;
  Weighing found;
  for (const auto& [own, parity, imaged, allowed] : basis.groups) {
    series.emplace_back(moments.middleCols(bands * own.begin, bands * own.size()));
    for (const Cell& cell : cells.emplace_back(cells_of(series.back(), basis.waves[parity], allowed)))
      found.squares += cell.squares;
  }
  std::vector<Cell> steady(groups);
  const double first_floor = usual_variance(cells);
  for (size_t group = 1; group < groups; group += 2) {
    const VectorXd constant = weighted_constant(cells[group], basis.waves[1], first_floor);
    const Eigen::RowVectorXd levels =
        constant.transpose() * series[group] / (constant.sum() + 1e-9 / first_floor);
    steady[group] = {0, levels.squaredNorm(), static_cast<double>(levels.size())};
    cells[group] = cells_of(series[group].rowwise() - levels, basis.waves[1], basis.groups[group].allowed);
  }
  found.floor = usual_variance(cells);
  found.metrics = metrics_of(basis, cells, found.floor);
  for (size_t group = 0; group < groups; ++group) {
    for (const Cell& cell : cells[group]) {
      found.freedom += cell.count;
      found.misfit += cell.count * std::log(cell.variance(found.floor));
      const double standing = cell.variance(found.floor) / cells[group].back().variance(found.floor);
      if (cell.first < kSlowWaves) found.slow += cell.count * std::log(std::max(1.0, standing / 2));
    }
    if (basis.groups[group].parity == 0) continue;
    // Sherman and Morrison's formula, for a covariance that gains a constant.
    const VectorXd constant = found.metrics[group].rowwise().sum();
    const double variance = steady[group].variance(found.floor / kUsualFlats);
    found.metrics[group].noalias() -= constant / (1 / variance + constant.sum()) * constant.transpose();
    found.misfit += steady[group].count * std::log1p(variance * constant.sum());
  }
  found.misfit = std::exp(found.misfit / found.freedom);
  return found;
}

}  // namespace proxtomo::causes
