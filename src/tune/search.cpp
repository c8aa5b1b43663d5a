#include "tune/search.hpp"

#include <set>

#include "base/text.hpp"

namespace proxtomo {
namespace {

struct Span {
  double first, least, most;
};
/// In the order of Axis. At its least, a share is zero.
constexpr std::array<Span, 5> kSpans{{{-3, -12, 12}, {-1.5, -8, 8}, {0, -6, 2.25}, {1, 0, 1}, {-5, -7, 3}}};

/// The share of the image's squared error that a doubled weight, or the bound, may seem to cost.
constexpr double kAllowance = 0.003;
/// A quick search ends after this many trials that gained less than this share, however it stands.
constexpr int kMostIdleTrials = 10;
constexpr double kWorthwhile = 0.03;

}  // namespace

Search::Search(const Given& given, const Scales& scales) : given_(given), scales_(scales) {
  std::ranges::transform(kSpans, best_.begin(), &Span::first);
  best_[kWeight] = std::max(best_[kWeight], least_weight());
}

// Where the sample is round about the axis, the views left out share that misfit, and would have it fitted.
double Search::least_weight() const { return std::ceil(4 * std::log2(scales_.pixel_share / 2)) / 4; }

Hyperbolic Search::settings_at(const Point& point) const {
  const auto share = [&](Axis axis) {
    return point[axis] == kSpans[axis].least ? 0 : std::exp2(point[axis]);
  };
  const double z_share = given_.z_share.value_or(three_digits(share(kZShare))),
               dimensions = (2 + z_share) / 3;
  // `weight` is what the prior pulls with on a typical step, whatever the edge, as TV's weight is on any.
  const double typical = scales_.typical_step(),
               weight = scales_.gradient_noise * std::exp2(point[kWeight]) / std::sqrt(dimensions);
  const double edge = given_.edge.value_or(three_digits(4 * typical * std::exp2(point[kEdge])));
  const double strength = given_.strength.value_or(three_digits(weight * std::hypot(1 / edge, 1 / typical)));
  const double bending = scales_.stiffness * share(kBending) / dimensions;
  return {strength, edge, z_share,
          given_.curvature.value_or(strength > 0 ? three_digits(std::sqrt(bending / strength)) : 0),
          given_.nonnegative.value_or(point[kBound] > 0)};
}

std::vector<Search::Point> Search::moves() const {
  std::vector<Point> all;
  // The weight and the bending stand in for each other, so first both move and then one is traded for the
  // other.
  if (!given_.strength) all.push_back({1.5, 0.75});
  if (!given_.curvature) all.push_back({2, given_.strength ? 0 : -0.5});
  if (!given_.z_share) all.push_back({0, 0, 1.5});
  if (!given_.nonnegative) all.push_back({0, 0, 0, -2});
  if (!given_.edge) all.push_back({0, 0, 0, 0, 2});
  return all;
}

void Search::descend(Point& move, double step, const std::function<bool(const Point&)>& attempt) const {
  const auto moves = [&] {
    Point point{};
    for (size_t axis = 0; axis < kAxes; ++axis)
      point[axis] = std::clamp(best_[axis] + step * move[axis], kSpans[axis].least, kSpans[axis].most);
    point[kWeight] = std::max(point[kWeight], least_weight());
    return attempt(point);
  };
  if (!moves()) {
    std::ranges::transform(move, move.begin(), std::negate());
    if (!moves()) return;
  }
  while (moves()) {
  }
}

void Search::run(std::vector<Fold>& folds, bool thorough, const Monitor& monitor) {
  std::set<Point> tried;
  int idle = 0;
  const auto attempt = [&](const Point& point) {
    if ((!thorough && idle == kMostIdleTrials) || !tried.insert(point).second) return false;
    const int iterations = thorough ? 14 : tried.size() == 1 ? 7 : 3;
    std::vector<Solution> solutions;
    std::vector<Spectrum> missed, fitted;
    for (const Fold& fold : folds) {
      const Solution& solution = solutions.emplace_back(fold.solve(settings_at(point), iterations, monitor));
      std::ranges::copy(fold.missed(solution), std::back_inserter(missed));
      std::ranges::copy(fold.fitted(solution), std::back_inserter(fitted));
      solutions.back().projections = {};
    }
    const Score score = score_of(missed, fitted, folds[0].geometry(), scales_.ray_variance);
    idle += tried.size() > 1 && score_.total() - score.total() > kWorthwhile * score.image_error ? 0 : 1;
    // The views hardly tell trials apart that differ in fine noise alone, so a near tie goes to the stricter.
    const double stricter = point[kWeight] - best_[kWeight] + point[kBound] - best_[kBound];
    if (tried.size() > 1 && !score.is_better_than(score_, kAllowance * stricter * score.image_error))
      return false;
    for (size_t i = 0; i < folds.size(); ++i) folds[i].keep(std::move(solutions[i]));
    best_ = point;
    score_ = score;
    return true;
  };
  attempt(best_);
  // A wrong bound spoils every other choice, and a quick search gets no second round.
  if (Point unbound{0, 0, 0, -2}; !thorough && !given_.nonnegative) descend(unbound, 1, attempt);
  std::vector<Point> directions = moves();
  if (!thorough) std::erase_if(directions, [](const Point& move) { return move[kBound] != 0; });
  for (const double step : thorough ? std::vector{1.0, 1.0, 0.5} : std::vector{1.0}) {
    for (Point& move : directions) descend(move, step, attempt);
  }
  if (!given_.strength) descend(directions[0], 0.5, attempt);
}

}  // namespace proxtomo
