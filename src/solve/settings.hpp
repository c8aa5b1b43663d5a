#pragma once

#include <optional>
#include <variant>

#include "solve/operations.hpp"

namespace proxtomo {

enum class Method { mfpgm, fpgm, fista, mfista, oista, ista, fbp, art, supart };
/// `given` is each slice's own `first_image`.
enum class Start { automatic, uniform, fbp, zero, given };
enum class Filter { shepp_logan, ramp, cosine, hamming, hann, parzen };

constexpr bool is_algebraic(Method method) { return method == Method::art || method == Method::supart; }
constexpr bool is_proximal(Method method) { return method != Method::fbp && !is_algebraic(method); }

/// See priors/tv.hpp.
struct Tv {
  double weight = 0;
  int steps = 10;
  bool warm_dual = true;
  bool nonnegative = true;
};

/// See priors/hyperbolic.hpp.
struct Hyperbolic {
  double strength = 0;
  double edge = 1;
  double z_share = 1, curvature = 1;
  bool nonnegative = false;

  bool operator==(const Hyperbolic&) const = default;
};

using PriorSettings = std::variant<Tv, Hyperbolic>;

/// Between the steps of a series. See priors/tie.hpp.
struct Tie {
  double strength = 0;
  bool follows_motion = false;
  bool undoes_change = false;  ///< within each step: see within_steps.hpp
  bool operator==(const Tie&) const = default;
};

/// Textured samples gain nothing from steps that move the image by less than this share of its noise.
inline constexpr double kLeastMove = 0.05;

/// What `--tolerance auto` is for a sample that is not textured.
inline constexpr double kUsualTolerance = 1e-4;

/// A slice of more pixels across is *wide*.
inline constexpr Index kWidestSmall = 256;

/// How a slab is solved. Lengths are in pixels of the image grid.
struct SolverSettings {
  Method method = Method::mfpgm;
  Start start = Start::automatic;
  Filter filter = Filter::shepp_logan;
  int iterations = 200;
  int start_passes = 50;  ///< the most that the primal-dual start spends
  double tolerance = 0;
  /// A smooth prior's steps also stop once one moves the image by less than this share of its own noise.
  double least_move = 0;
  /// What the data term is, over the log-likelihood of its noise. For least squares it is twice a ray's
  /// variance.
  double noise_unit = 1;
  /// With `least_move`, they stop before a step that is expected to gain next to nothing. Trials do not,
  /// since they would then differ by where they stopped.
  bool looks_ahead = false;
  bool takes_exact_steps = false;  ///< even if it `is_brief`

  PriorSettings prior;
  /// A smooth prior's steps move only the pixels within this distance of the axis.
  double support = kInfinity;
  Polish polish = {};  ///< of the last image
  Tie tie = {};
  /// What progress is counted against; the most that are allowed if absent.
  std::optional<double> usual_passes = {};

  std::optional<double> lipschitz;  ///< L0; estimated if absent
  std::optional<double> beta, t1;   ///< if absent, what suits the prior's steps
  double free_steps = 10;           ///< the paper's K
  double eta_max = kInfinity;

  double relaxation = 0.05;
  double residual = 0;             ///< ART and SupART stop at |Rx - b|^2 <= this
  int sup_steps = 10;              ///< SupTV's steps before each sweep
  std::optional<double> sup_step;  ///< SupTV's b; a fifth of the uniform start's value if absent
  double sup_decay = 1 - 1e-4;     ///< SupTV's a

  /// Whether slices of this size are wide, and get only the few steps that take an FBP to its noise. Small
  /// ones cost little in any case. A job that goes on may be after more digits, and another start may have
  /// far to go.
  [[nodiscard]] bool is_brief(Index size) const {
    return size > kWidestSmall && least_move > 0 && start == Start::automatic;
  }
};

}  // namespace proxtomo
