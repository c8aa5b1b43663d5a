#include "causes/fitter.hpp"

#include <Eigen/Cholesky>
#include <deque>
#include <map>

#include "base/activity.hpp"
#include "causes/consistency.hpp"

namespace proxtomo::causes {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

/// A term on the views that are fitted.
struct Block {
  size_t pattern;
  Index first, count;  ///< of the parameters
  MatrixXd courses;
  double each_view;

  /// The courses' products with columns that have a value for each view.
  [[nodiscard]] MatrixXd with(const MatrixXd& by_view) const {
    return each_view > 0 ? MatrixXd(each_view * by_view) : MatrixXd(courses.transpose() * by_view);
  }
};
using Design = std::vector<Block>;

Index parameters_of(const Design& design) { return design.back().first + design.back().count; }

/// visit(term, sizes), for the claims that have been fitted.
void each_term(auto& account, const auto& visit) {
  for (auto& claim : account) {
    for (size_t term = 0; term < claim.sizes.size(); ++term)
      visit(claim.explanation.terms[term], claim.sizes[term]);
  }
}

}  // namespace

// With effects E and a prior of N(0, 1) for each parameter, x = (I + E'E)^-1 E'r. That explains x'E'r, at a
// charge of log det(I + E'E). The costly products depend on the patterns alone, so they are kept.
struct Fitter::State {
  size_t number_of(const Term& term) {
    const auto [place, is_new] = numbers.try_emplace({term.effect->pattern, term.band}, moments.size());
    if (is_new) moments.push_back(consistency.of_pattern(*term.effect, term.band));
    return place->second;
  }

  const MatrixXd& products(size_t a, size_t b) {
    MatrixXd& kept = between[{a, b}];
    if (kept.size() == 0)
      kept = a > b ? products(b, a).transpose() : consistency.products(moments[a], moments[b]);
    return kept;
  }

  [[nodiscard]] VectorXd on_views(const Series& sizes) const {
    return VectorXd::Map(sizes.data(), std::ssize(sizes))(views);
  }

  /// What the claims add to the moments, or only those parts that have a mend.
  MatrixXd effect_of(std::span<const Claim> account, bool only_mended = false) {
    MatrixXd total = MatrixXd::Zero(consistency.of_scan().rows(), consistency.of_scan().cols());
    each_term(account, [&](const Term& term, const Series& sizes) {
      if (!only_mended || term.effect->mend != nullptr)
        total += on_views(sizes).asDiagonal() * moments[number_of(term)];
    });
    return total;
  }

  Design design_of(std::span<const Claim> account) {
    Design design;
    for (const Claim& claim : account) {
      for (const Term& term : claim.explanation.terms) {
        MatrixXd courses(views.size(), term.courses.size());
        for (Index i = 0; i < courses.cols(); ++i) courses.col(i) = on_views(term.courses[i]);
        design.push_back({number_of(term), design.empty() ? 0 : parameters_of(design),
                          term.each_view > 0 ? courses.rows() : courses.cols(), courses, term.each_view});
      }
    }
    return design;
  }

  /// Parameters by views: with a pattern in each view alone.
  MatrixXd crossed(const Design& design, size_t pattern) {
    MatrixXd all(parameters_of(design), views.size());
    for (const Block& block : design)
      all.middleRows(block.first, block.count) = block.with(products(block.pattern, pattern));
    return all;
  }

  /// I + E'E
  MatrixXd normal(const Design& design) {
    MatrixXd all = MatrixXd::Identity(parameters_of(design), parameters_of(design));
    for (const Block& block : design)
      all.middleRows(block.first, block.count) += block.with(crossed(design, block.pattern).transpose());
    return all;
  }

  /// E'r, for the scan without its mends.
  VectorXd right(const Design& design) {
    VectorXd all(parameters_of(design));
    for (const Block& block : design) {
      MatrixXd& pull = pulls[block.pattern];
      if (pull.size() == 0) pull = moments[block.pattern].cwiseProduct(unmended).rowwise().sum();
      all.segment(block.first, block.count) = block.with(pull);
    }
    return all;
  }

  Consistency consistency;
  std::vector<Index> views;
  Index all_views;
  MatrixXd mends = {}, unmended = {};  ///< moments; the second are weighted
  std::map<std::pair<decltype(Effect::pattern), std::optional<Index>>, size_t> numbers = {};
  std::deque<MatrixXd> moments = {};
  std::map<size_t, MatrixXd> pulls = {};
  std::map<std::pair<size_t, size_t>, MatrixXd> between = {};
};

Preparation with_mends(const Scene& scene, Preparation preparation, const Account& account) {
  each_term(account, [&](const Term& term, const Series& sizes) {
    if (term.effect->mend != nullptr) term.effect->mend(scene, sizes, preparation);
  });
  return preparation;
}

std::unique_ptr<Fitter> Fitter::about(const Scene& scene, const Account& mended,
                                      const std::vector<Index>& views, Index fastest) {
  std::optional<Consistency> consistency =
      Consistency::of(scene, evidence_of(scene, with_mends(scene, scene.draft(), mended), views), fastest);
  note_activity();
  if (!consistency || !std::isfinite(consistency->misfit())) return {};
  auto state = std::make_unique<State>(State{std::move(*consistency), views, scene.views()});
  state->mends = state->effect_of(mended, true);
  state->unmended = state->consistency.weighted(state->consistency.of_scan() + state->mends);
  return std::unique_ptr<Fitter>(new Fitter(std::move(state)));
}

Fitter::Fitter(std::unique_ptr<State> state) : state_(std::move(state)) {}
Fitter::~Fitter() = default;
double Fitter::freedom() const { return state_->consistency.freedom(); }
double Fitter::misfit() const { return state_->consistency.misfit(); }
double Fitter::excess() const { return state_->consistency.excess(); }
Series Fitter::misses() const { return state_->consistency.misses(); }
double Fitter::slow_excess() const { return state_->consistency.slow_excess(); }
double Fitter::leftover_share() const { return state_->consistency.leftover_share(); }

Account Fitter::fit(Account account) {
  const Design design = state_->design_of(account);
  const VectorXd parameters = state_->normal(design).llt().solve(state_->right(design));
  for (Claim& claim : account) claim.sizes.resize(claim.explanation.terms.size(), Series(state_->all_views));
  auto block = design.begin();
  each_term(account, [&](const Term& term, Series& sizes) {
    const VectorXd own = parameters.segment(block->first, block->count);
    auto all = VectorXd::Map(sizes.data(), std::ssize(sizes));
    if (term.each_view > 0) {
      all(state_->views) = term.each_view * own;
    } else {
      all.setZero();
      for (Index i = 0; i < own.size(); ++i)
        all += own[i] * VectorXd::Map(term.courses[i].data(), all.size());
    }
    ++block;
  });
  return account;
}

Account Fitter::fit_views(Account account, const std::vector<Index>& fixed) {
  std::vector<Index> free = indices({0, std::ssize(state_->views)});
  std::erase_if(free, [&](Index i) { return std::ranges::binary_search(fixed, state_->views[i]); });
  const std::vector<Index> views = picked(state_->views, free);
  const MatrixXd leftover = state_->consistency.weighted(state_->consistency.of_scan());
  each_term(account, [&](const Term& term, Series& sizes) {
    if (term.each_view == 0) return;
    const size_t pattern = state_->number_of(term);
    const double prior = 1 / square(term.each_view);
    auto all = VectorXd::Map(sizes.data(), std::ssize(sizes));
    const VectorXd pull = state_->moments[pattern].cwiseProduct(leftover).rowwise().sum();
    MatrixXd normal = state_->products(pattern, pattern)(free, free);
    normal.diagonal().array() += prior;
    all(views) += VectorXd(normal.llt().solve(VectorXd(pull(free) - prior * all(views))));
  });
  return account;
}

// By Schur's complement, so that the given claims are factored once.
std::vector<Gain> Fitter::gains(const Account& given, std::span<const Claim> candidates) {
  // A term more must gain beyond chance. In the thickest rays, which have the most noise, chance gains this
  // much.
  constexpr double kChargeATerm = 15;
  const Design base = state_->design_of(given);
  const Eigen::LLT<MatrixXd> factors(state_->normal(base));
  const VectorXd taken = factors.matrixL().solve(state_->right(base));
  std::map<size_t, MatrixXd> overlaps;  // views by the given parameters
  std::vector<Gain> found;
  for (const Claim& candidate : candidates) {
    const Design design = state_->design_of({&candidate, 1});
    MatrixXd shared(parameters_of(design), taken.size());
    for (const Block& block : design) {
      MatrixXd& overlap = overlaps[block.pattern];
      if (overlap.size() == 0)
        overlap = factors.matrixL().solve(state_->crossed(base, block.pattern)).transpose();
      shared.middleRows(block.first, block.count) = block.with(overlap);
    }
    const Eigen::LLT<MatrixXd> own(state_->normal(design) - shared * shared.transpose());
    const Gain gain{own.matrixL().solve(state_->right(design) - shared * taken).squaredNorm(),
                    2 * own.matrixLLT().diagonal().array().log().sum() + kChargeATerm * (design.size() - 1)};
    found.push_back(own.info() == Eigen::Success && std::isfinite(gain.net()) ? gain : Gain{});
  }
  return found;
}

double Fitter::distance(const Account& account) {
  const MatrixXd step = state_->effect_of(account, true) - state_->mends;
  return step.cwiseProduct(state_->consistency.weighted(step)).sum();
}

// The sandwich estimate of a variance, with each moment for a cluster. A sample that changes leaves a step
// where the views meet their mirror images, as several causes do, but no one size of theirs fits all moments.
double Fitter::dispersion(const Account& fitted, size_t claim) {
  const Consistency& consistency = state_->consistency;
  const MatrixXd effect = state_->effect_of({&fitted[claim], 1}), weighted = consistency.weighted(effect),
                 rest = consistency.of_scan() + state_->mends - state_->effect_of(fitted);
  const Eigen::RowVectorXd pulls = weighted.cwiseProduct(rest).colwise().sum();
  const double squares =
      pulls.reshaped(consistency.bands(), pulls.size() / consistency.bands()).colwise().sum().squaredNorm();
  return std::max(1.0, squares / weighted.cwiseProduct(effect).sum());
}

double Fitter::error_of_center(const Account& fitted) {
  // What all views share of their own shifts goes to the centre in the end.
  Account others = fitted;
  std::erase_if(others, [](const Claim& claim) { return claim.is_by_view(); });
  const MatrixXd normal = state_->normal(state_->design_of(others));
  const VectorXd covariance = normal.llt().solve(VectorXd::Unit(normal.rows(), 0));
  return fitted[0].explanation.terms[0].courses[0][0] * std::sqrt(covariance[0] * dispersion(fitted, 0));
}

}  // namespace proxtomo::causes
