#pragma once

#include "causes/cause.hpp"
#include "causes/weighing.hpp"

namespace proxtomo::causes {

/// Splits the views into what some image explains and what none does.
class Consistency {
 public:
  /// Views by series, in units of each band's noise. The bands of one moment lie side by side.
  using Moments = Eigen::MatrixXd;

  /// Nothing unless there are enough views and columns, with the axis among them.
  static std::optional<Consistency> of(const Scene& scene, const Evidence& evidence, Index fastest);

  [[nodiscard]] const Moments& of_scan() const { return of_scan_; }
  /// Of an effect's pattern, in all bands or in one.
  [[nodiscard]] Moments of_pattern(const Effect& effect, std::optional<Index> band) const;
  /// What no image explains, times its weight.
  [[nodiscard]] Moments weighted(const Moments& moments) const;
  /// [i][j]: the weighted product of what is left over of `a` in view i alone, and of `b` in view j alone.
  [[nodiscard]] Eigen::MatrixXd products(const Moments& a, const Moments& b) const;

  /// [view]: how far the other views miss it, as a variance that is usually 1.
  [[nodiscard]] Series misses() const;

  [[nodiscard]] Index bands() const { return std::ssize(scene_->noises); }
  /// How many values are left over, and their usual variance.
  [[nodiscard]] double freedom() const { return weighing_.freedom; }
  [[nodiscard]] double misfit() const { return weighing_.misfit; }
  /// The same over that of the noise.
  [[nodiscard]] double excess() const { return weighing_.misfit / weighing_.floor; }
  [[nodiscard]] double slow_excess() const { return weighing_.slow; }
  /// Their root mean square on a ray, over the sample's attenuation.
  [[nodiscard]] double leftover_share() const;

 private:
  Consistency(const Scene& scene, const Evidence& evidence, MomentBasis basis);
  [[nodiscard]] Moments moments_of(const Eigen::MatrixXd& rays) const;
  void describe_rays(Eigen::MatrixXd rays, const Evidence& evidence);

  const Scene* scene_;
  MomentBasis basis_;
  Eigen::VectorXd noise_;  ///< of each line of the rays
  Moments of_scan_;
  Weighing weighing_;
  std::vector<Ray> rays_;  ///< [column][band][view]
};

}  // namespace proxtomo::causes
