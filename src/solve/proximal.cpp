#include "solve/proximal.hpp"

#include <map>

namespace proxtomo {
namespace {

constexpr double kEpsilon = std::numeric_limits<float>::epsilon();
/// One line search may raise L by this factor, and must keep 1 / L inside the range of float.
constexpr double kMostGrowth = 1e24, kLargestLipschitz = 1e35;
/// Ry is a recursion in which eta above 2 amplifies rounding; past this gain it is projected anew.
constexpr double kMostAmplification = 100;

struct Momentum {
  double t = 1, eta = 1;
  double last_lipschitz = 1;
  double amplification = 1;
};

struct Trial {
  RaySums rays;
  ImageSums image;
};

class Proximal {
 public:
  Proximal(Batch& batch, const Slices& slices) : batch_(batch), settings_(batch.settings()), active_(slices) {
    for (Slice* slice : slices) {
      batch.evaluate(*slice);
      batch.backend().combine(slice->y.get(), 1, slice->x.get(), 0, slice->x.get(), batch.pixels());
      batch.backend().combine(slice->ry.get(), 1, slice->rx.get(), 0, slice->rx.get(), batch.rays());
      momenta_[slice] = {settings_.t1, settings_.eta_max, slice->lipschitz};
    }
  }

  void run() {
    for (int k = 1; k <= settings_.iterations && !active_.empty(); ++k) {
      Slices drifted = active_;
      std::erase_if(drifted,
                    [&](Slice* slice) { return momenta_[slice].amplification < kMostAmplification; });
      batch_.project(drifted, &Slice::y, &Slice::ry);
      for (Slice* slice : drifted) momenta_[slice].amplification = 1;
      // g = R' h'(Ry)
      for (Slice* slice : active_)
        batch_.backend().derivative(slice->problem.data(), slice->ry.get(), slice->rz.get());
      batch_.back_project(active_, &Slice::rz, &Slice::g);
      search(k);
    }
  }

 private:
  /// Raises each slice's L until Psi(z) <= Q_L(z, y), then takes its step.
  void search(int k) {
    Backend& backend = batch_.backend();
    for (Slices pending = active_; !pending.empty();) {
      for (Slice* slice : pending) batch_.prox(*slice, slice->y.get(), 1 / slice->lipschitz);
      batch_.project(pending, &Slice::z, &Slice::rz);
      std::erase_if(pending, [&](Slice* slice) {
        const Trial trial{
            backend.ray_sums(slice->problem.data(), slice->rz.get(), slice->ry.get(), slice->rx.get()),
            backend.image_sums(slice->z.get(), slice->y.get(), slice->x.get(), slice->g.get())};
        if (!accepts(*slice, trial)) return !back_off(*slice);
        advance(*slice, trial, k);
        return true;
      });
    }
  }

  /// D(Rz, Ry) <= L/2 |z - y|^2, but for the rounding in Rz - Ry: L must never grow on noise.
  bool accepts(Slice& slice, const Trial& trial) {
    if (!std::isfinite(trial.rays.value + trial.rays.trial_distance + trial.image.step_squared)) return false;
    const double rounding =
        2 * kEpsilon * momenta_[&slice].amplification * std::sqrt(trial.image.trial_squared);
    return 2 * trial.rays.trial_distance <=
           slice.lipschitz * square(std::sqrt(trial.image.step_squared) + rounding);
  }

  /// Whether the slice has another trial.
  bool back_off(Slice& slice) {
    slice.lipschitz *= settings_.beta;
    if (slice.dual) batch_.backend().fill(slice.dual.get(), 0, 2 * batch_.pixels());
    if (slice.lipschitz < std::min(kMostGrowth * momenta_[&slice].last_lipschitz, kLargestLipschitz))
      return true;
    finish(slice, Stop::line_search);
    return false;
  }

  /// eta_k; `excess` is Psi(z_k) - Psi(x_k).
  double choose_eta(Slice& slice, const Trial& trial, double excess, int k) {
    if (settings_.method == Method::oista) return 2;
    if (settings_.method != Method::fpgm && settings_.method != Method::mfpgm) return 1;
    const Momentum& momentum = momenta_[&slice];
    const double lipschitz = slice.lipschitz, scale = lipschitz * trial.image.step_squared;
    if (scale == 0) return 1;
    const double delta_a = std::max(0.0, scale / 2 - trial.rays.trial_distance);
    const double delta_b = std::max(0.0, trial.rays.current_distance);
    const double delta_c = std::max(0.0, slice.problem.tv * (slice.variation - trial.image.variation) +
                                             trial.image.gradient_back + lipschitz * trial.image.step_back);
    const double gamma = 1 + 2 * (delta_a + (1 - 1 / momentum.t) * (delta_b + delta_c) + excess) / scale;
    const double ceiling =
        k > settings_.free_steps ? momentum.eta * lipschitz / momentum.last_lipschitz : kInfinity;
    return std::isfinite(gamma) ? std::min({gamma, ceiling, settings_.eta_max}) : 1;
  }

  void advance(Slice& slice, const Trial& trial, int k) {
    const double objective = trial.rays.value + slice.problem.tv * trial.image.variation;
    const bool monotone = settings_.method == Method::mfista || settings_.method == Method::mfpgm;
    const bool moves = !monotone || !(objective > slice.objective);
    const double eta = choose_eta(slice, trial, moves ? 0 : objective - slice.objective, k);

    // y' = x_k + ((t - 1)(x_k - x_(k-1)) + t (z - x_k) + t (eta - 1)(z - y)) / t', written about z.
    Momentum& momentum = momenta_[&slice];
    const double t = momentum.t, next = next_momentum(t);
    const auto on_x = static_cast<float>(settings_.method == Method::ista ? 0
                                         : moves                          ? (1 - t) / next
                                                                          : 1 - t / next);
    const auto on_y = static_cast<float>(t * (1 - eta) / next);
    Backend& backend = batch_.backend();
    backend.extrapolate(slice.y.get(), {slice.z.get(), on_x, slice.x.get(), on_y, slice.y.get()},
                        batch_.pixels());
    backend.extrapolate(slice.ry.get(), {slice.rz.get(), on_x, slice.rx.get(), on_y, slice.ry.get()},
                        batch_.rays());
    momentum = {next, eta, slice.lipschitz, std::hypot(on_y * momentum.amplification, 1)};

    if (moves) {
      std::swap(slice.x, slice.z);
      std::swap(slice.rx, slice.rz);
      slice.objective = objective;
      slice.variation = trial.image.variation;
    }
    slice.solution.trace.push_back(
        {slice.objective, slice.lipschitz, eta, slice.solution.passes, batch_.seconds()});
    slice.plateau.record(slice.objective);
    if (trial.image.step_squared <= square(kEpsilon / 2) * trial.image.trial_squared)
      return finish(slice, Stop::precision);
    if (slice.plateau.reached(settings_.tolerance)) finish(slice, Stop::tolerance);
  }

  void finish(Slice& slice, Stop stop) {
    slice.solution.stop = stop;
    std::erase(active_, &slice);
  }

  Batch& batch_;
  const SolverSettings& settings_;
  Slices active_;
  std::map<Slice*, Momentum> momenta_;
};

}  // namespace

void run_proximal(Batch& batch, const Slices& slices) { Proximal(batch, slices).run(); }

}  // namespace proxtomo
