#pragma once

#include "causes/fitter.hpp"

namespace proxtomo::causes {

/// The most misfit that noise leaves. A detector's blur makes the moments far noisier than the rays suggest.
inline constexpr double kBlurredNoise = 25;
/// The most excess that it leaves.
inline constexpr double kExcessOfNoise = 1.1;

/// An account whose sizes have settled, and the fitter about its mends.
struct Settled {
  Account account;
  std::unique_ptr<Fitter> fitter;  ///< null if the views cannot be fitted
};

/// Looks for the best account of some views, in the moments whose waves are no faster than a limit.
class Search {
 public:
  Search(const Scene& scene, std::vector<Index> views, Index fastest);

  /// Mends, fits what is left, and repeats.
  [[nodiscard]] Settled settled(Account account, int most_steps = 6) const;
  /// Adds, exchanges and drops claims for as long as the views then fit better.
  [[nodiscard]] Settled improved(Account account) const;
  /// Whether a claim that would harm the image is sure enough for a closer look.
  [[nodiscard]] bool suspects_harm(const Settled& state) const;
  /// Without the claims that the views do not clearly need.
  [[nodiscard]] Settled pruned(Settled state);
  /// Whether a claim leaves little of what it is to explain. Only a steady one is held to that.
  [[nodiscard]] bool tells_all(const Settled& state, size_t claim) const;
  /// A form of another cause that would do as well as one claim, with its sizes.
  [[nodiscard]] std::optional<Claim> rival_of(const Settled& state, size_t claim) const;

  [[nodiscard]] const std::vector<Index>& views() const { return views_; }

 private:
  struct Change;
  [[nodiscard]] std::vector<Claim> all_candidates() const;
  [[nodiscard]] bool smears(const Settled& state, const Settled& rest) const;
  [[nodiscard]] bool only_opens_gap(const Settled& state, size_t claim, const Account& rest) const;
  [[nodiscard]] std::optional<Settled> without_needless(const Settled& state);
  [[nodiscard]] std::optional<Change> best_change(const Settled& state,
                                                  const std::vector<Claim>& candidates) const;

  const Scene& scene_;
  std::vector<Index> views_;
  Index fastest_;
  std::vector<const Cause*> causes_;  ///< that have not been ruled out
};

inline std::optional<Advice> advice_of(const Scene& scene, const Claim& claim) {
  return claim.explanation.advice(scene, claim.sizes);
}

/// Whether the second fits no worse than the first, to within chance.
bool is_no_worse(const Fitter& before, const Fitter& after);

}  // namespace proxtomo::causes
