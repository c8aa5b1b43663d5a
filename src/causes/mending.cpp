#include "causes/mending.hpp"

#include <set>

#include "base/text.hpp"
#include "causes/search.hpp"

namespace proxtomo::causes {
namespace {

/// A large fault is first order only in the coarse moments, and a faint one shows only in the fine. So the
/// search goes from the one to the other, and takes more views only once it has found a fault.
constexpr Index kCoarse = 12, kMiddling = 40, kFine = 96;
constexpr Index kFewViews = 144, kManyViews = 240;

/// With all views about each claim's place.
std::vector<Index> closer_views(const Scene& scene, const Account& account) {
  const std::vector<Index>& all = scene.usable;
  std::vector<Index> views = spread(all, kManyViews);
  for (const Claim& claim : account) {
    std::ranges::copy_if(all, std::back_inserter(views), [&](Index view) {
      return std::abs(view - claim.explanation.place.value_or(-scene.views())) <= scene.views() / kFewViews;
    });
  }
  const std::set<Index> each(views.begin(), views.end());
  return {each.begin(), each.end()};
}

/// Where each view has a size of its own, matches the other views to the coarse image that the `fitted` give.
Account with_all_views(const Scene& scene, Account account, const std::vector<Index>& fitted, int threads) {
  if (std::ranges::none_of(account, &Claim::is_by_view)) return account;
  const std::vector<Index> anchors = spread(fitted, kFewViews);
  std::vector<Index> others;
  std::ranges::set_difference(scene.means.views, fitted, std::back_inserter(others));
  const Index groups = ceil_div(std::ssize(others), kFewViews);
  std::vector<Account> found(groups, account);
  parallel_for(threads, groups, [&](Index group) {
    std::vector<Index> views = anchors;
    for (Index i = group; i < std::ssize(others); i += groups) views.push_back(others[i]);
    std::ranges::sort(views);
    for (const Index fastest : {kCoarse, kCoarse, kMiddling, kMiddling, kFine}) {
      if (const auto fitter = Fitter::about(scene, found[group], views, fastest))
        found[group] = fitter->fit_views(found[group], anchors);
    }
  });
  for (size_t claim = 0; claim < account.size(); ++claim) {
    for (Index i = 0; i < std::ssize(others); ++i)
      account[claim].sizes[0][others[i]] = found[i % groups][claim].sizes[0][others[i]];
  }
  return account;
}

/// Gives the centre.
double settle_sizes(const Scene& scene, Account& account) {
  Preparation all = with_mends(scene, scene.start, account);
  for (Claim& claim : account) {
    for (size_t term = 0; term < claim.sizes.size(); ++term) {
      if (const auto settle = claim.explanation.terms[term].effect->settle) settle(claim.sizes[term], all);
    }
  }
  return all.calibration.center;
}

/// What no cause explains draws the centre aside as well, and far more if the moments disagree on it.
Diagnosis with_center(double center, const Scene& scene, const Settled& state) {
  constexpr double kMostDispersion = 5;
  if (state.fitter->misfit() > kBlurredNoise) return {.center = {center}};
  const double dispersion = state.fitter->dispersion(state.account, 0);
  const bool agrees = dispersion < kMostDispersion;
  const double error = std::hypot(state.fitter->error_of_center(state.account),
                                  scene.bin * std::clamp(state.fitter->excess() - kExcessOfNoise, 0.0, 0.25));
  return {.center = {center, agrees ? error : error * std::sqrt(dispersion)}, .agrees_on_center = agrees};
}

/// Those that another cause could replace, which the notes then name. The slow forms of that other cause go
/// with them, since the two can be traded for each other.
std::set<size_t> claims_in_doubt(const Scene& scene, const Search& search, const Settled& state,
                                 Notes& notes) {
  const Account& account = state.account;
  std::set<size_t> doubted;
  for (size_t i = 1; i < account.size(); ++i) {
    const std::optional<Advice> advice = advice_of(scene, account[i]);
    const std::optional<Claim> rival = advice ? search.rival_of(state, i) : std::nullopt;
    if (!rival) continue;
    doubted.insert(i);
    const std::optional<Advice> other = advice_of(scene, *rival);
    if (!other) continue;
    notes.name_cause("two-causes",
                     "the views cannot tell two causes apart, so neither is mended. Either {}, or {}",
                     advice->finding, other->finding);
    for (size_t j = 1; j < account.size(); ++j) {
      if (account[j].cause == rival->cause && !account[j].explanation.place && !account[j].is_by_view())
        doubted.insert(j);
    }
  }
  return doubted;
}

Diagnosis conclusion(const Scene& scene, const Search& search, const Settled& state, int threads) {
  Account account = with_all_views(scene, state.account, search.views(), threads), kept;
  Diagnosis found = with_center(settle_sizes(scene, account), scene, state);
  const std::set<size_t> doubted = claims_in_doubt(scene, search, state, found.notes);
  if (found.notes.has_named_cause) found.agrees_on_center = false;

  for (size_t i = 1; i < account.size(); ++i) {
    const Claim& claim = account[i];
    const std::optional<Advice> advice = advice_of(scene, claim);

    if (!advice || doubted.contains(i)) continue;
    if (claim.cause->is_open(scene) && search.tells_all(state, i)) {
      kept.push_back(claim);
      found.notes.mend(claim.cause->option, "{}; {}", advice->finding, claim.cause->remedy);
    } else {
      found.notes.name_cause(replaced(claim.explanation.name, " ", "-"), "{}. {}", advice->finding,
                             advice->cure);
    }
  }
  found.mended = with_mends(scene, scene.start, kept);
  return found;
}

Settled about_center(const Scene& scene) {
  return Search(scene, spread(scene.usable, kFewViews), kCoarse).settled({{nullptr, wrong_center(scene)}});
}

/// The usable views, less any that fit far worse than the rest and those beside them.
std::vector<Index> without_outliers(const Scene& scene, const Search& search, const Fitter& fitter) {
  constexpr double kFarWorse = 8, kLeastOfWorst = 0.1;
  const Series misses = fitter.misses();
  const double most = std::max(kFarWorse * median(misses), kLeastOfWorst * std::ranges::max(misses));
  const std::vector<Index>& views = search.views();
  std::vector<Index> kept = scene.usable;
  for (Index i = 0; i < std::ssize(views); ++i) {
    const Index first = views[std::max<Index>(i - 1, 0)],
                last = views[std::min(i + 1, std::ssize(views) - 1)];
    if (misses[i] > most) std::erase_if(kept, [&](Index view) { return view >= first && view <= last; });
  }
  return kept;
}

}  // namespace

Diagnosis mend_causes(Scene scene, int threads) {
  constexpr int kMostTries = 5;
  Settled state;
  std::optional<Search> search;
  std::optional<double> leftover_share;
  // Views that no cause explains, as when a holder comes into sight, would mislead the fit of the others.
  for (int tries = 1;; ++tries) {
    state = {{{nullptr, wrong_center(scene)}}};
    for (const Index fastest : {kCoarse, kMiddling})
      state =
          search.emplace(scene, spread(scene.usable, kFewViews), fastest).improved(std::move(state.account));
    if (!state.fitter) return {scene.start};
    leftover_share = leftover_share.value_or(state.fitter->leftover_share());
    std::vector<Index> usable = without_outliers(scene, *search, *state.fitter);
    if (usable == scene.usable || tries == kMostTries || 3 * usable.size() < 2 * scene.means.views.size())
      break;
    scene.usable = std::move(usable);
  }
  if (search->suspects_harm(state)) {
    Account account = with_all_views(scene, std::move(state.account), search->views(), threads);
    state = search.emplace(scene, closer_views(scene, account), kFine).improved(account);
  }
  state = search->pruned(std::move(state));
  Diagnosis found = state.fitter ? conclusion(scene, *search, state, threads) : Diagnosis{scene.start};
  found.leftover_share = *leftover_share;
  return found;
}

Estimate center_of(const Scene& scene) {
  Settled state =
      Search(scene, spread(scene.usable, kManyViews), kMiddling).settled({{nullptr, wrong_center(scene)}});
  return state.fitter ? with_center(settle_sizes(scene, state.account), scene, state).center : Estimate{};
}

Comparison compare_scenes(const Scene& before, const Scene& after) {
  constexpr double kLessExcess = 0.97, kLessMisfit = 0.6;  // resampling alone smooths the noise
  const Settled first = about_center(before), second = about_center(after);
  if (!first.fitter || !second.fitter) return Comparison::alike;
  if (!is_no_worse(*first.fitter, *second.fitter)) return Comparison::worse;
  return second.fitter->excess() < kLessExcess * first.fitter->excess() ||
                 second.fitter->misfit() < kLessMisfit * first.fitter->misfit()
             ? Comparison::better
             : Comparison::alike;
}

}  // namespace proxtomo::causes
