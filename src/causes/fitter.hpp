#pragma once

#include <memory>

#include "causes/cause.hpp"

namespace proxtomo::causes {

/// An explanation, with each term's size in each view of the scan.
struct Claim {
  const Cause* cause;  ///< null for the centre
  Explanation explanation;
  std::vector<Series> sizes = {};

  [[nodiscard]] bool is_by_view() const { return explanation.terms[0].each_view > 0; }
};
/// Claims that are fitted together.
using Account = std::vector<Claim>;

/// What a claim adds to others. Twice the logarithm of the evidence for it is the difference of the two.
struct Gain {
  double explained = 0;  ///< in units of the noise's variance
  double charge = 0;     ///< for each parameter that the views fix, and each term after the first

  [[nodiscard]] double net() const { return explained - charge; }
};

/// Least squares of explanations against the part of a scan that no image explains. It works on views that
/// have been mended already, so that first order holds for any account that is near that one.
class Fitter {
 public:
  /// Nothing where the views or the columns are too few.
  static std::unique_ptr<Fitter> about(const Scene& scene, const Account& mended,
                                       const std::vector<Index>& views, Index fastest);
  ~Fitter();

  /// With the sizes that fit best in place of the mends that the views have.
  Account fit(Account account);
  /// Each view that is not among the `fixed` gets a step towards its own size, for each term that has such.
  Account fit_views(Account account, const std::vector<Index>& fixed);
  /// Of each candidate, beside the `given` claims.
  std::vector<Gain> gains(const Account& given, std::span<const Claim> candidates);
  /// How far an account is from the mends that the views have, in units of the noise's variance.
  double distance(const Account& account);
  /// The variance that one claim's size has, over what noise would give it: at least 1, and more if the
  /// moments disagree on that size.
  double dispersion(const Account& fitted, size_t claim);
  /// The standard error of the centre, which is the first claim.
  double error_of_center(const Account& fitted);

  /// As in Consistency.
  [[nodiscard]] Series misses() const;
  [[nodiscard]] double freedom() const;
  [[nodiscard]] double misfit() const;
  [[nodiscard]] double excess() const;
  [[nodiscard]] double slow_excess() const;
  [[nodiscard]] double leftover_share() const;

 private:
  struct State;
  explicit Fitter(std::unique_ptr<State> state);
  std::unique_ptr<State> state_;
};

/// With the mends of an account.
Preparation with_mends(const Scene& scene, Preparation preparation, const Account& account);

}  // namespace proxtomo::causes
