#include "solve/proximal.hpp"

#include "solve/conjugate.hpp"

namespace proxtomo {
namespace {

/// One line search may raise L by this factor, and must keep 1 / L inside the range of float.
constexpr double kMostGrowth = 1e24, kLargestLipschitz = 1e35;

/// y' = z + on_x (x - z) + on_y (y - z), with the x and y before the step.
struct Extrapolation {
  Iterate* slab;
  float on_x, on_y;
  bool moves;  ///< x becomes z
};

class Proximal {
 public:
  Proximal(Batch& batch, const Iterates& slabs)
      : batch_(batch), settings_(batch.settings()), active_(slabs), steps_(make_steps(batch, slabs)) {
    for (Iterate* slab : slabs) {
      for (Arrays* image : {&slab->next_y, &slab->z, &slab->g}) *image = batch.scratch(*slab, batch.pixels());
      for (Arrays* sums : {&slab->next_ry, &slab->rz}) *sums = batch.scratch(*slab, batch.rays());

      slab->y = slab->x.borrowed();
      slab->ry = slab->rx.borrowed();
      slab->t = settings_.t1.value_or(steps_->pace().t1);
      slab->eta = settings_.eta_max;
      slab->last_lipschitz = slab->lipschitz;
      slab->plateau = Plateau(steps_->pace().window);
    }
  }

  void run() {
    if (active_[0]->problem.takes_conjugate_steps(settings_, batch_.backend().geometry())) {
      active_ = take_conjugate_steps(batch_, *steps_, active_);
      drop_those_at_the_limit();
    }
    for (int k = 1; !active_.empty(); ++k) {
      const std::vector<Extrapolation> steps = search(k);
      drop_those_at_the_limit();
      extrapolate(steps);
    }
  }

 private:
  void drop_those_at_the_limit() {
    std::erase_if(active_,
                  [&](Iterate* slab) { return std::ssize(slab->solution.trace) >= settings_.iterations; });
  }

  /// Raises each slab's L until Psi(z) <= Q_L(z, y).
  std::vector<Extrapolation> search(int k) {
    std::vector<Extrapolation> taken;
    Iterates pending = active_;
    for (std::vector<Trial> trials = steps_->attempt(pending);; trials = steps_->retry(pending)) {
      Iterates failed;
      for (size_t i = 0; i < pending.size(); ++i) {
        if (accepts(*pending[i], trials[i])) {
          taken.push_back(advance(*pending[i], trials[i], k));
        } else if (back_off(*pending[i])) {
          failed.push_back(pending[i]);
        }
      }
      if (failed.empty()) return taken;
      pending = failed;
    }
  }

  /// D(z, y) <= L/2 |z - y|^2, but for rounding: L must never grow on noise.
  static bool accepts(const Iterate& slab, const Trial& trial) {
    return std::isfinite(trial.objective + trial.trial_distance + trial.step_squared) &&
           2 * trial.trial_distance <=
               slab.lipschitz * square(std::sqrt(trial.step_squared) + trial.rounding);
  }

  /// Whether the slab has another trial.
  bool back_off(Iterate& slab) {
    slab.lipschitz *= settings_.beta.value_or(steps_->pace().beta);
    if (slab.lipschitz < std::min(kMostGrowth * slab.last_lipschitz, kLargestLipschitz)) return true;
    finish(slab, Stop::line_search);
    return false;
  }

  /// eta_k; `excess` is Psi(z_k) - Psi(x_k).
  [[nodiscard]] double choose_eta(const Iterate& slab, const Trial& trial, double excess, int k) const {
    if (settings_.method == Method::oista) return 2;
    if (settings_.method != Method::fpgm && settings_.method != Method::mfpgm) return 1;
    const double scale = slab.lipschitz * trial.step_squared;
    if (scale == 0) return 1;
    const double delta_a = std::max(0.0, scale / 2 - trial.trial_distance),
                 delta_b = std::max(0.0, trial.current_distance), delta_c = std::max(0.0, trial.prox_slack);
    const double gamma = 1 + 2 * (delta_a + (1 - 1 / slab.t) * (delta_b + delta_c) + excess) / scale;
    const double ceiling =
        k > settings_.free_steps ? slab.eta * slab.lipschitz / slab.last_lipschitz : kInfinity;
    return std::isfinite(gamma) ? std::min({gamma, ceiling, settings_.eta_max}) : 1;
  }

  /// Whether the moves have become small beside the image's noise. Momentum keeps an image moving about its
  /// solution for some steps, so a longer move will do if it has gained next to nothing, or if the next will.
  [[nodiscard]] bool settles(const Iterate& slab, const Trial& trial, int k) const {
    constexpr double kLeastGainOfVoxel = 1e-3;  // the noise alone is worth 0.5
    constexpr double kLongerMove = 2.5, kMostOvershoot = 1.01;

    const double gain = slab.objective - trial.objective,
                 least_gain = kLeastGainOfVoxel * batch_.noise_worth(slab),
                 longer_move = kLongerMove * settings_.least_move;
    // In a quick descent the gains shrink by about one factor a step, so the next is gain^2 / last_gain. One
    // that lasts longer goes by fits and starts, or has a long tail.
    const bool next_is_idle = 0 < gain && gain < slab.last_gain && square(gain) < least_gain * slab.last_gain;
    if (settings_.looks_ahead && (k == 3 || k == 4) && next_is_idle && trial.move() < longer_move)
      return true;
    // The first moves are short too, while the momentum builds.
    return k > 3 && trial.objective < kMostOvershoot * slab.objective &&
           trial.move() < std::min(gain < least_gain ? longer_move : settings_.least_move, slab.last_move);
  }

  // y' = x_k + ((t - 1)(x_k - x_(k-1)) + t (z - x_k) + t (eta - 1)(z - y)) / t', written about z.
  Extrapolation advance(Iterate& slab, const Trial& trial, int k) {
    const bool monotone = settings_.method == Method::mfista || settings_.method == Method::mfpgm;
    const bool moves = !monotone || !(trial.objective > slab.objective);
    const double eta = choose_eta(slab, trial, moves ? 0 : trial.objective - slab.objective, k);
    const bool has_settled = settles(slab, trial, k);
    slab.last_gain = slab.objective - trial.objective;
    const double t = slab.t, next = next_momentum(t);
    const double on_x = settings_.method == Method::ista ? 0 : moves ? (1 - t) / next : 1 - t / next;
    const Extrapolation step{&slab, static_cast<float>(on_x), static_cast<float>(t * (1 - eta) / next),
                             moves};
    slab.t = next;
    slab.eta = eta;
    slab.last_lipschitz = slab.lipschitz;
    slab.amplification = std::hypot(step.on_y * slab.amplification, 1);
    if (moves) {
      slab.objective = trial.objective;
      slab.prior_value = trial.prior_value;
    }
    slab.solution.trace.push_back(
        {slab.objective, slab.lipschitz, eta, slab.solution.passes, batch_.seconds()});
    // With momentum from the outset, some trials in a row may overshoot. That is no plateau.
    const bool overshoots =
        steps_->pace().may_overshoot && trial.objective > (1 + settings_.tolerance) * slab.objective;
    if (!overshoots) slab.plateau.record(slab.objective);
    slab.last_move = trial.move();
    if (trial.is_lost_in_rounding) {
      finish(slab, Stop::precision);
    } else if (has_settled || slab.plateau.reached(settings_.tolerance)) {
      finish(slab, Stop::tolerance);
    }
    return step;
  }

  void extrapolate(const std::vector<Extrapolation>& steps) {
    Each<Extrapolate> images, sinograms;
    for (const auto& [s, on_x, on_y, moves] : steps) {
      for (Index i = 0; i < s->size() && std::ranges::count(active_, s) > 0; ++i) {
        images.push_back({s->next_y[i], s->z[i], on_x, s->x[i], on_y, s->y[i]});
        sinograms.push_back({s->next_ry[i], s->rz[i], on_x, s->rx[i], on_y, s->ry[i]});
      }
      s->y = s->next_y.borrowed();
      s->ry = s->next_ry.borrowed();
      if (!moves) continue;
      std::swap(s->x, s->z);
      std::swap(s->rx, s->rz);
    }
    batch_.backend().extrapolate(images, batch_.pixels());
    batch_.backend().extrapolate(sinograms, batch_.rays());
  }

  void finish(Iterate& slab, Stop stop) {
    slab.solution.stop = stop;
    std::erase(active_, &slab);
  }

  Batch& batch_;
  const SolverSettings& settings_;
  Iterates active_;
  std::unique_ptr<Steps> steps_;
};

}  // namespace

void run_proximal(Batch& batch, std::vector<Slab>& slabs) {
  std::vector<Iterate> iterates;
  iterates.reserve(slabs.size());
  for (Slab& slab : slabs) iterates.push_back({std::move(slab)});
  Proximal(batch, addresses(iterates)).run();
  for (size_t i = 0; i < slabs.size(); ++i) slabs[i] = std::move(static_cast<Slab&>(iterates[i]));
}

}  // namespace proxtomo
