#pragma once

#include "solve/backend.hpp"
#include "solve/result.hpp"
#include "solve/settings.hpp"

namespace proxtomo {

/// The term of the objective that is not the data's. Each call takes every slab of a batch.
/// A prior is either a SmoothPrior or a ProxPrior.
class Prior {
 public:
  Prior() = default;
  Prior(const Prior&) = delete;
  Prior& operator=(const Prior&) = delete;
  virtual ~Prior() = default;

  virtual std::vector<double> values(const std::vector<const Arrays*>& slabs) = 0;
};

/// It joins the data term in the paper's f.
class SmoothPrior : public Prior {
 public:
  struct Gradient {
    const Arrays *point, *total;
  };
  /// Adds the gradient at each point to its total.
  virtual void add_gradients(const std::vector<Gradient>& slabs) = 0;

  struct Pair {
    const Arrays *z, *y;
  };
  struct Comparison {
    double value;     ///< at z
    double distance;  ///< Bregman's, of z from y; taken voxel by voxel, so that it does not cancel
  };
  virtual std::vector<Comparison> compare(const std::vector<Pair>& slabs) = 0;
  std::vector<double> values(const std::vector<const Arrays*>& slabs) final;

  /// From now on the images are zero beyond this distance from the axis, and no gradient is needed there.
  virtual void confine_to(double /*support*/) {}

  /// How stiff the prior is at a slab, as a share of how stiff it is where the image is flat.
  virtual double tautness(const Arrays& slab) = 0;
  /// Adds its own against waves on which minus the second difference between slices is `along_axis`.
  virtual void add_stiffness(Stiffness& stiffness, double along_axis, double tautness) const = 0;
  /// Its usual stiffness against a change from one step in time to the next.
  [[nodiscard]] virtual double tie() const { return 0; }
};

/// The paper's phi.
class ProxPrior : public Prior {
 public:
  /// out = argmin of length phi(z) + |z - (point - length direction)|^2 / 2, where out is no input.
  struct Move {
    const Arrays *point, *direction, *out;
    double length;
    Arrays* memory;  ///< what the prior keeps from one call to the next on this slab; empty at first
  };
  virtual void prox(const std::vector<Move>& slabs) = 0;
  /// About the largest force that it puts on a pixel.
  [[nodiscard]] virtual double pull() const = 0;
};

struct Ties;

/// Only a smooth one can have `ties`.
std::unique_ptr<Prior> make_prior(Backend& backend, const PriorSettings& settings,
                                  const Ties* ties = nullptr);
bool is_smooth(const PriorSettings& settings);
/// The size of a slice's `memory`.
int images_remembered(const PriorSettings& settings);

/// The next term of Nesterov's sequence.
inline double next_momentum(double t) { return (1 + std::sqrt(1 + 4 * t * t)) / 2; }

}  // namespace proxtomo
