#pragma once

#include <map>

#include "base/crew.hpp"
#include "job/request.hpp"
#include "tune/score.hpp"

namespace proxtomo {

/// What sets the scale of the prior's settings.
struct Scales {
  double stiffness = 1;       ///< R'W1 inside the sample
  double gradient_noise = 1;  ///< of R'h' at a pixel

  double pixel_share = 0;  ///< of the gradient noise, the part that is the misfit of square pixels

  /// About the step that noise alone leaves between the pixels of a good image.
  [[nodiscard]] double typical_step() const { return gradient_noise / stiffness / 4; }
};

/// Looks for the hyperbolic prior with the best Score, along one direction at a time.
class Search {
  /// Binary logarithms, but for the bound.
  enum Axis { kBending, kWeight, kZShare, kBound, kEdge, kAxes };
  using Point = std::array<double, kAxes>;

 public:
  /// Scores some settings. It must give the same whatever was tried before, of which `leader` is the best.
  using Trial = std::function<Score(const Hyperbolic& settings, const Hyperbolic& leader)>;

  struct Found {
    Hyperbolic prior;
    Score score;
    Point point;
  };

  /// A `thorough` search goes over the directions twice, and the other once.
  Search(const PriorRequest& given, const Scales& scales, bool thorough);

  /// The same search for a large slab, which gets too few trials to go far from its start.
  [[nodiscard]] Search for_few_trials() const;

  /// The same search from where it ended, but with the sharpest edge, less bending and no bound.
  [[nodiscard]] Search sharper(const Found& found) const;
  /// The same search, for a sample that has only a few sharp edges. `density` is the views over the image's
  /// width.
  [[nodiscard]] Search for_few_edges(double density) const;

  /// The same search for steps that are tied. It starts with a softer edge, and stays near its start.
  [[nodiscard]] Search for_ties() const;

  /// Where it starts: a guess from the noise.
  [[nodiscard]] Hyperbolic guess() const { return settings_at(first_); }
  /// Members that the next trial does not need make those that are likeliest to follow it. So the answer
  /// is the same for any crew.
  [[nodiscard]] Found run(const Trial& trial, const Crew& crew) const;

 private:
  using Scores = std::map<Point, Score>;
  /// How a trial compares with the best before it.
  enum class Rating { worse, better, much_better };
  using Judge = std::function<Rating(const Point& trial, const Point& best)>;

  [[nodiscard]] Hyperbolic settings_at(const Point& point) const;
  /// The directions to search along, in order.
  [[nodiscard]] std::vector<Point> moves() const;
  /// The whole search, from the first point to the best.
  [[nodiscard]] Point walk(const Judge& judge) const;
  [[nodiscard]] Rating compare(const Point& trial, const Point& best, const Scores& scores) const;
  /// Where the search ends if no further trial succeeds.
  [[nodiscard]] Point best_of(const Scores& scores) const;
  /// Up to `count` points without a score, the likeliest first. None once the search is done.
  [[nodiscard]] std::vector<Point> wanted(const Scores& scores, Index count) const;

  PriorRequest given_;
  Scales scales_;
  bool is_thorough_, keeps_bending_ = false;
  double least_weight_, most_weight_ = kInfinity;
  double bound_credit_ = 0;  ///< the further share of the squared error that the bound may seem to cost

  Point first_{};
};

}  // namespace proxtomo
