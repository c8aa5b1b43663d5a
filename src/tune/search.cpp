#include "tune/search.hpp"

#include <queue>
#include <set>

#include "base/text.hpp"

namespace proxtomo {
namespace {

struct Span {
  double first, least, most;
};
/// In the order of Axis. At its least, a share is zero. The bending starts low, since short trials favour it
/// more than a finished job does.
constexpr std::array<Span, 5> kSpans{{{-6, -12, 12}, {-1.5, -8, 8}, {0, -6, 3}, {1, 0, 1}, {-5, -7, 3}}};

/// The share of the image's squared error that a doubled weight, or the bound, may seem to cost.
constexpr double kAllowance = 0.003;
/// A quick search ends after this many trials that gained less than this share, however it stands.
constexpr int kMostIdleTrials = 7;
constexpr double kWorthwhile = 0.03;
/// Doublings of the weight, up or down, after which a quick search goes round again.
constexpr double kFarRise = 1.5, kFarFall = 2;
/// Doublings by which the weight may rise in the search for a sharper prior.
constexpr double kMostRise = 1.5;
/// About this share of the trials is better than the best before it.
constexpr double kUsualSuccess = 0.35;

}  // namespace

Search::Search(const PriorRequest& given, const Scales& scales, bool thorough)
    : given_(given),
      scales_(scales),
      is_thorough_(thorough),
      // Where the sample is round about the axis, the views left out share that misfit, and would have it
      // fitted.
      least_weight_(std::ceil(4 * std::log2(scales.pixel_share / 2)) / 4) {
  std::ranges::transform(kSpans, first_.begin(), &Span::first);
  first_[kWeight] = std::max(first_[kWeight], least_weight_);
}

// Textures of 768 columns did best about here. With little bending, a job also takes up to twice the passes.
Search Search::for_few_trials() const {
  Search search = *this;
  search.first_[kBending] = -3;
  search.first_[kWeight] = std::max(-1.5, least_weight_);
  search.first_[kZShare] = 1;
  // A short trial pays for the bound before it gains from it. Where values are truly negative it costs far
  // more.
  search.bound_credit_ = 0.12;
  return search;
}

Search Search::sharper(const Found& found) const {
  Search search = *this;
  search.first_ = found.point;
  search.first_[kEdge] = kSpans[kEdge].least;
  search.first_[kBending] = std::max(kSpans[kBending].least, found.point[kBending] - 4);
  // The bound is as stiff as the prior. With a sharp one it would slow the job so much that it stopped early.
  search.given_.nonnegative = given_.nonnegative.value_or(false);
  // A stiff prior hardly moves a settled image in a short trial, so it seems harmless however stiff it is.
  search.most_weight_ = found.point[kWeight] + kMostRise;
  return search;
}

// Square pixels misfit a sharp edge alike in neighbouring views. So its pull on a pixel grows with the views
// and not with their root, and the views left out would have it fitted.
Search Search::for_few_edges(double density) const {
  // On grains, rocks and heads of 96 to 160 columns, the error is least from 9 to 12.
  // In a smaller image thin parts are lost sooner than the misfit, so the floor rises no further.
  constexpr double kOverPixelShare = 9, kHighestFloor = 0;
  Search search = *this;
  const double floor =
      std::round(4 * std::log2(kOverPixelShare * scales_.pixel_share * std::sqrt(density))) / 4;
  search.least_weight_ = std::max(least_weight_, std::min({floor, kHighestFloor, most_weight_}));
  search.first_[kWeight] = std::max(first_[kWeight], search.least_weight_);
  return search;
}

Search Search::for_ties() const {
  Search search = *this;
  search.first_ = {-6.5, first_[kWeight], 1, 1, -3};
  // The trials go on from a settled image, so they show only a part of what a far move does.
  search.least_weight_ = std::max(least_weight_, search.first_[kWeight] - 1.5);
  // The views left out would have more smoothing in space, which erases brief and small events.
  search.most_weight_ = search.first_[kWeight];
  search.keeps_bending_ = true;
  return search;
}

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
  if (!given_.strength) all.push_back({keeps_bending_ ? 0 : 1.5, 0.75});
  if (!given_.curvature && !keeps_bending_) all.push_back({2, given_.strength ? 0 : -0.5});
  if (!given_.z_share) all.push_back({0, 0, 1.5});
  // A wrong bound spoils every other choice, and a quick search may get no second round.
  if (!given_.nonnegative) all.insert(is_thorough_ ? all.end() : all.begin(), {0, 0, 0, -2});
  if (!given_.edge) all.push_back({0, 0, 0, 0, 2});
  return all;
}

Search::Point Search::walk(const Judge& judge) const {
  Point best = first_;
  std::set<Point> tried{best};
  int idle = 1;
  const auto advances = [&](const Point& move, double step) {
    Point point{};
    for (size_t axis = 0; axis < kAxes; ++axis)
      point[axis] = std::clamp(best[axis] + step * move[axis], kSpans[axis].least, kSpans[axis].most);
    point[kWeight] = std::clamp(point[kWeight], least_weight_, most_weight_);
    if ((!is_thorough_ && idle >= kMostIdleTrials) || !tried.insert(point).second) return false;
    const Rating rating = judge(point, best);
    idle += rating == Rating::much_better ? 0 : 1;
    if (rating != Rating::worse) best = point;
    return rating != Rating::worse;
  };
  const auto descend = [&](Point& move, double step) {
    if (!advances(move, step)) {
      std::ranges::transform(move, move.begin(), std::negate());
      if (!advances(move, step)) return;
    }
    while (advances(move, step)) {
    }
  };
  const auto go_round = [&](std::vector<Point>& directions) {
    const Point before = best;
    for (Point& move : directions) descend(move, 1);
    return best[kWeight] >= before[kWeight] + kFarRise || best[kWeight] <= before[kWeight] - kFarFall;
  };
  std::vector<Point> directions = moves();
  // After a long way, what was chosen early may no longer hold: the bound, above all, helps a prior that is
  // too weak.
  const bool has_gone_far = go_round(directions);
  if (has_gone_far || is_thorough_) {
    idle = 1;
    // So a prior that has had to grow is also tried without the bound, and stronger still in its place.
    if (!is_thorough_ && !given_.nonnegative && best[kBound] > 0 &&
        best[kWeight] >= first_[kWeight] + kFarRise)
      advances({keeps_bending_ ? 0 : 2 * kFarRise, kFarRise, 0, -2}, 1);
    go_round(directions);
  }
  if (!given_.strength)
    descend(*std::ranges::find_if(directions, [](const Point& move) { return move[kBound] == 0; }), 0.5);
  return best;
}

Search::Rating Search::compare(const Point& trial, const Point& best, const Scores& scores) const {
  const Score &now = scores.at(trial), &before = scores.at(best);
  // The views hardly tell trials apart that differ in fine noise alone, so a near tie goes to the stricter.
  const double stricter = trial[kWeight] - best[kWeight] + trial[kBound] - best[kBound];
  const double allowance = kAllowance * stricter + bound_credit_ * (trial[kBound] - best[kBound]);
  if (!now.is_better_than(before, allowance * now.image_error)) return Rating::worse;
  return before.total - now.total > kWorthwhile * now.image_error ? Rating::much_better : Rating::better;
}

std::vector<Search::Point> Search::wanted(const Scores& scores, Index count) const {
  // A future is a guess at each of the ratings that are still open, with its likelihood.
  using Future = std::pair<double, std::vector<Rating>>;
  std::priority_queue<Future> futures;
  futures.emplace(1, std::vector<Rating>());
  std::vector<Point> points;
  if (scores.empty()) points.push_back(first_);
  for (Index looks = 0; !futures.empty() && std::ssize(points) < count && looks < 20 * count; ++looks) {
    const Future future = futures.top();
    futures.pop();
    size_t open = 0;
    static_cast<void>(walk([&](const Point& trial, const Point& best) {
      if (scores.contains(trial) && scores.contains(best)) return compare(trial, best, scores);
      if (open < future.second.size()) return future.second[open++];
      if (open++ > future.second.size()) return Rating::worse;
      if (!scores.contains(trial) && std::ranges::count(points, trial) == 0) points.push_back(trial);
      for (const auto& [share, rating] :
           {std::pair{1 - kUsualSuccess, Rating::worse}, {kUsualSuccess, Rating::much_better}}) {
        Future longer{share * future.first, future.second};
        longer.second.push_back(rating);
        futures.push(std::move(longer));
      }
      return Rating::worse;
    }));
  }

  return points;
}

Search::Point Search::best_of(const Scores& scores) const {
  return walk([&](const Point& trial, const Point& best) {
    return scores.contains(trial) ? compare(trial, best, scores) : Rating::worse;
  });
}

Search::Found Search::run(const Trial& trial, const Crew& crew) const {
  Scores scores;
  for (std::vector<Point> points; !(points = wanted(scores, crew.size)).empty();) {
    const Hyperbolic leader = settings_at(best_of(scores));
    const std::vector<Score> found =
        crew.map(std::ssize(points), [&](Index i) { return trial(settings_at(points[i]), leader); });
    for (size_t i = 0; i < points.size(); ++i) scores[points[i]] = found[i];
  }
  const Point chosen = best_of(scores);
  return {settings_at(chosen), scores.at(chosen), chosen};
}

}  // namespace proxtomo
