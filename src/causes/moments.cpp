#include "causes/moments.hpp"

namespace proxtomo::causes {
namespace {

using Eigen::ArrayXd;
using Eigen::MatrixXd;
using Eigen::VectorXd;

/// A function's values beside its derivatives.
using Curve = Eigen::Array<double, Eigen::Dynamic, 2>;

Curve curve_of(const ArrayXd& values, const ArrayXd& slopes) {
  return (Curve(values.size(), 2) << values, slopes).finished();
}

/// An orthonormal basis that begins with the `seeds`, and its derivatives. Each later vector is `factor`
/// times an earlier one, which stays exact where plain powers or waves would be nearly parallel (Arnoldi).
std::pair<MatrixXd, MatrixXd> grown_basis(const std::vector<Curve>& seeds, const Curve& factor, Index stride,
                                          Index count, Index derived) {
  constexpr double kRounding = 1e-7;
  MatrixXd basis = MatrixXd::Zero(factor.rows(), count), slopes = MatrixXd::Zero(factor.rows(), derived);
  for (Index i = 0; i < count; ++i) {
    const bool is_seed = i < std::ssize(seeds);
    VectorXd next =
                 is_seed ? ArrayXd(seeds[i].col(0)) : ArrayXd(factor.col(0) * basis.col(i - stride).array()),
             parts = VectorXd::Zero(i);
    const double before = next.norm();
    for (int pass = 0; pass < 2; ++pass) {
      const VectorXd more = basis.leftCols(i).transpose() * next;
      next -= basis.leftCols(i) * more;
      parts += more;
    }
    if (!(next.norm() > kRounding * before)) continue;
    basis.col(i) = next.normalized();
    if (i >= derived) continue;
    const ArrayXd slope = is_seed ? ArrayXd(seeds[i].col(1))
                                  : ArrayXd(factor.col(1) * basis.col(i - stride).array() +
                                            factor.col(0) * slopes.col(i - stride).array());
    slopes.col(i) = (slope.matrix() - slopes.leftCols(i) * parts) / next.norm();
  }
  return {basis, slopes};
}

/// Of one parity, at `x` from -1 to 1.
MatrixXd test_functions(const ArrayXd& x, bool is_wide, int parity, Index count) {
  const ArrayXd inside = (x.abs() < 1).cast<double>();
  if (!is_wide)
    return grown_basis({curve_of(inside * x.pow(parity), x)}, curve_of(x.square(), x), 1, count, 0).first;
  MatrixXd sines(x.size(), count);
  for (Index i = 0; i < count; ++i)
    sines.col(i) = (inside * ((2 * i + parity + 1) * kPi / 2 * (x + 1)).sin()).matrix().normalized();
  return sines;
}

}  // namespace

MomentBasis::MomentBasis(Index columns, double center, double reach, bool is_wide,
                         const std::vector<double>& angles, Index fastest) {
  // The columns must resolve each moment, and the views must leave some of its series over.
  constexpr double kMomentsAColumn = 0.7, kAllowedShare = 0.55, kLeastMoments = 4;
  const Index views = std::ssize(angles);
  // Of a wide sample, matter is allowed for out to so many times the window, and a few waves more.
  constexpr double kWidest = 2.2, kMoreWaves = 8;
  const double imaged_a_moment = is_wide ? kPi / 2 : 1,
               allowed_a_moment = is_wide ? kWidest * imaged_a_moment : 1, more = is_wide ? kMoreWaves : 0,
               count = std::min({kMomentsAColumn * reach, fastest / imaged_a_moment,
                                 (kAllowedShare * views - more) / allowed_a_moment});
  if (!(count >= kLeastMoments && center > 0 && center < columns - 1)) return;
  const Index pairs = floor_index(count / 2);
  const ArrayXd x = (ArrayXd::LinSpaced(columns, 0, columns - 1.0) - center) / reach;
  const std::array functions{test_functions(x, is_wide, 0, pairs), test_functions(x, is_wide, 1, pairs)};
  tests.resize(columns, 2 * pairs);
  for (Index first = 0, done = 0; first < pairs;) {
    const Index size = std::min(1 + first / 3, pairs - first);
    for (const int parity : {0, 1}) {
      const auto waves_up_to = [&](double a_moment, double beyond) {
        const Index wave =
            ceil_index(a_moment * (2 * (first + size - 1) + parity + (is_wide ? 1 : 0)) + beyond);
        return wave + (wave + parity) % 2 + 1;
      };
      tests.middleCols(done, size) = functions[parity].middleCols(first, size);
      groups.push_back({{done, done + size},
                        parity,
                        waves_up_to(imaged_a_moment, 0),
                        waves_up_to(allowed_a_moment, more)});
      done += size;
    }
    first += size;
  }
  const Eigen::Map<const ArrayXd> theta(angles.data(), views);
  const Index most = groups.back().allowed + 1,
              known = std::max(most, std::min(2 * most + 24, 3 * views / 4));
  const auto wave = [&](int speed, double phase) {
    return curve_of((speed * theta - phase).cos(), -speed * (speed * theta - phase).sin());
  };
  const std::array<std::vector<Curve>, 2> seeds{
      {{wave(0, 0), wave(2, 0), wave(2, kPi / 2)}, {wave(1, 0), wave(1, kPi / 2)}}};
  for (const int parity : {0, 1})
    std::tie(waves[parity], slopes[parity]) =
        grown_basis(seeds[parity], wave(2, 0), 2, known, groups.back().imaged + 1);
}

}  // namespace proxtomo::causes
