#include "solve/conjugate.hpp"

namespace proxtomo {
namespace {

/// After these the paper's momentum takes over, whose rate is the one that is proven.
constexpr int kMostSteps = 10;

/// From y to y + forth (z - y) + back (x - y), where x is the point before y.
struct Leap {
  double forth = 0, back = 0;
  double gain = 0;                       ///< by the quadratic model
  double lipschitz = 0, least_gain = 0;  ///< what the line search would have found, and promised
  double move = kInfinity;               ///< over the noise of the solution
};

/// The least of the quadratic that has the slopes at y, and the values at y, z and x.
Leap best_leap(const Iterate& slab, const Trial& trial, double beta) {
  const ImageSums& sums = trial.image;
  const double slope = sums.gradient_step, curvature = 2 * trial.trial_distance;
  Leap leap{.forth = -slope / curvature};
  const double slope_back = sums.gradient_back + slope;
  if (!slab.solution.trace.empty()) {
    // Between the two directions it is <z - y, g(x) - g(y)>, and z - y is orthogonal to g(x).
    const double curvature_back = 2 * (slab.objective - trial.at_point() - slope_back), mixed = -slope,
                 determinant = curvature * curvature_back - square(mixed);
    // Directions that are nearly one would give a long leap on a poor model.
    constexpr double kLeastSineSquared = 0.1;
    if (determinant > kLeastSineSquared * curvature * curvature_back) {
      leap.forth = (mixed * slope_back - curvature_back * slope) / determinant;
      leap.back = (mixed * slope - curvature * slope_back) / determinant;
    }
  }
  leap.gain = -(leap.forth * slope + leap.back * slope_back) / 2;
  leap.lipschitz = std::max(slab.lipschitz, beta * curvature / trial.step_squared);
  leap.least_gain = -slope * slab.lipschitz / (2 * leap.lipschitz);
  // x - y = (x - z) + (z - y)
  const double both = leap.forth + leap.back;
  leap.move = std::sqrt((square(both) * sums.step_squared + 2 * both * leap.back * sums.step_back +
                         square(leap.back) * sums.move_squared) /
                        trial.noise_squared);
  return leap;
}

/// A slab with a leap that is still to be judged. Meanwhile x is the point before it, and y the point after.
struct Leaper {
  Iterate* slab;
  Leap leap = {};
  bool has_settled = false;
};

class Conjugate {
 public:
  Conjugate(Batch& batch, Steps& steps) : batch_(batch), settings_(batch.settings()), steps_(steps) {}

  Iterates run(const Iterates& slabs) {
    std::vector<Leaper> active;
    for (Iterate* slab : slabs) active.push_back({slab});
    for (int k = 1; !active.empty(); ++k) {
      // A trial gives the objective at y, so only the last leap needs an evaluation of its own.
      const std::vector<Trial> trials = steps_.attempt(slabs_of(active));
      std::vector<Leaper> going, ending;
      for (size_t i = 0; i < active.size(); ++i) {
        if (k > 1 && !judge(active[i], trials[i].at_point())) continue;
        const std::optional<Leaper> next = leap(active[i], trials[i], k);
        if (!next) continue;
        const bool is_last = next->has_settled || k == std::min(kMostSteps, settings_.iterations);
        (is_last ? ending : going).push_back(*next);
      }
      end(ending);
      active = std::move(going);
    }
    return left_;
  }

 private:
  static Iterates slabs_of(const std::vector<Leaper>& leapers) {
    Iterates slabs(leapers.size());
    std::ranges::transform(leapers, slabs.begin(), &Leaper::slab);
    return slabs;
  }

  /// Each leap gains about a third of what the last did. Where the objective is flat the image may still have
  /// far to go, so the move must be short too.
  [[nodiscard]] bool settles(const Iterate& slab, const Leap& leap, const Leap& last) const {
    constexpr double kLeastGainOfVoxel = 6e-3;  // the noise alone is worth 0.5
    return leap.move < 2 * settings_.least_move &&
           leap.gain < std::min(last.gain, kLeastGainOfVoxel * batch_.noise_worth(slab));
  }

  /// Leaves the slab to the momentum if its trial shows no way down.
  std::optional<Leaper> leap(const Leaper& last, const Trial& trial, int k) {
    Iterate& s = *last.slab;
    const Leap next = best_leap(s, trial, steps_.pace().beta);
    if (trial.is_lost_in_rounding || !(next.gain > 0 && std::isfinite(next.gain + next.move))) {
      if (k > 1) arrive(s, trial.at_point());
      left_.push_back(&s);
      return {};
    }
    // The new point takes the place of x, unless y is x.
    Arrays &point = k == 1 ? s.next_y : s.x, &sums = k == 1 ? s.next_ry : s.rx;
    const auto on_x = static_cast<float>(next.back), on_y = static_cast<float>(1 - next.forth - next.back);
    batch_.backend().extrapolate(
        each(Iterates{&s},
             [&](Iterate&, Index i) { return Extrapolate{point[i], s.z[i], on_x, s.x[i], on_y, s.y[i]}; }),
        batch_.pixels());
    batch_.backend().extrapolate(
        each(Iterates{&s},
             [&](Iterate&, Index i) { return Extrapolate{sums[i], s.rz[i], on_x, s.rx[i], on_y, s.ry[i]}; }),
        batch_.rays());
    if (k > 1) swap_points(s);
    s.objective = trial.at_point();
    s.amplification = std::hypot((std::abs(on_x) + std::abs(on_y)) * s.amplification, 1);
    s.y = s.next_y.borrowed();
    s.ry = s.next_ry.borrowed();
    s.solution.trace.push_back({kNaN, next.lipschitz, 1, s.solution.passes, batch_.seconds()});

    return Leaper{&s, next, settles(s, next, last.leap)};
  }

  /// Whether the leap kept its promise. If not, the slab is left at the better of its two points.
  bool judge(const Leaper& leaper, double objective) {
    Iterate& s = *leaper.slab;
    s.solution.trace.back().objective = std::fmin(objective, s.objective);
    if (objective <= s.objective - leaper.leap.least_gain) return true;

    arrive(s, objective);
    left_.push_back(&s);
    return false;
  }

  void end(const std::vector<Leaper>& leapers) {
    if (leapers.empty()) return;
    const Iterates slabs = slabs_of(leapers);
    const std::vector<double> priors = batch_.prior_values(slabs, &Iterate::y);
    const std::vector<RaySums> data = batch_.data_values(slabs, &Iterate::ry)();
    for (size_t i = 0; i < slabs.size(); ++i) {
      if (!judge(leapers[i], data[i].value + priors[i])) continue;
      arrive(*slabs[i], data[i].value + priors[i]);
      if (leapers[i].has_settled) {
        slabs[i]->solution.stop = Stop::tolerance;
      } else {
        left_.push_back(slabs[i]);
      }
    }
  }

  static void swap_points(Iterate& s) {
    std::swap(s.x, s.next_y);
    std::swap(s.rx, s.next_ry);
  }

  /// Makes x and y the better of the two. `objective` is that at y.
  static void arrive(Iterate& s, double objective) {
    if (objective < s.objective) {
      swap_points(s);
      s.objective = objective;
    }
    s.y = s.x.borrowed();
    s.ry = s.rx.borrowed();
  }

  Batch& batch_;
  const SolverSettings& settings_;
  Steps& steps_;
  Iterates left_;
};

}  // namespace

Iterates take_conjugate_steps(Batch& batch, Steps& steps, const Iterates& slabs) {
  return Conjugate(batch, steps).run(slabs);
}

}  // namespace proxtomo
