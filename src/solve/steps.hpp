#pragma once

#include "solve/batch.hpp"
#include "solve/metric.hpp"
#include "solve/plateau.hpp"

namespace proxtomo {

/// A slab in the paper's loop, with the paper's names: y is the extrapolated point, z the trial, g the
/// gradient of f at y, and ry and rz are projections.
struct Iterate : Slab {
  Arrays y, z, g, ry, rz;
  Arrays next_y, next_ry;  ///< which y and ry borrow, but at first they borrow x and rx
  double t = 1, eta = 1, last_lipschitz = 1;
  double amplification = 1;  ///< of the rounding in ry, since it was last projected
  Plateau plateau;
  double last_move = 0, last_gain = 0;
};
using Iterates = std::vector<Iterate*>;

/// What the loop needs to know of a trial. Norms are those of the steps, and D is f's Bregman distance.
struct Trial {
  double objective = 0, prior_value = 0;  ///< at z
  double step_squared = 0;                ///< |z - y|^2
  double trial_distance = 0;              ///< D(z, y)
  double current_distance = 0;            ///< D(x, y)
  double prox_slack = 0;                  ///< the paper's Delta_c
  double rounding = 0;                    ///< of |z - y|
  bool is_lost_in_rounding = false;
  ImageSums image = {};      ///< of a smooth prior's step, without its metric
  double noise_squared = 0;  ///< the squared norm of the solution's noise, where that is known

  /// |z - x| over that noise.
  [[nodiscard]] double move() const {
    return noise_squared > 0 ? std::sqrt(image.move_squared / noise_squared) : kInfinity;
  }
  /// With a smooth prior, Psi(y) = Psi(z) - <g, z - y> - D(z, y).
  [[nodiscard]] double at_point() const { return objective - image.gradient_step - trial_distance; }
};

/// The settings that suit a kind of step, where the job leaves them open.
struct Pace {
  double beta, t1;
  size_t window;  ///< of the Plateau
  bool may_overshoot = false;
};

/// How a trial is made. It is all that differs between the kinds of prior.
class Steps {
 public:
  Steps() = default;
  Steps(const Steps&) = delete;
  Steps& operator=(const Steps&) = delete;
  virtual ~Steps() = default;

  /// Sets g, and then z and rz for each slab's L.
  virtual std::vector<Trial> attempt(const Iterates& slabs) = 0;
  /// Again, for slabs whose L has just been multiplied by beta.
  virtual std::vector<Trial> retry(const Iterates& slabs) = 0;
  [[nodiscard]] virtual Pace pace() const = 0;
};

/// z = prox(y - g / L) for a ProxPrior, and z = y - M^-1 g / L for a SmoothPrior. Each slab has its
/// `objective` by its first trial.
std::unique_ptr<Steps> make_steps(Batch& batch, const Iterates& slabs);

}  // namespace proxtomo
