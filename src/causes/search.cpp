#include "causes/search.hpp"

#include <array>

#include "causes/other_signs.hpp"

namespace proxtomo::causes {
namespace {

constexpr std::array kKnownCauses{&kTiltedAxis,  &kMovingSample, &kWrongAngles,   &kFadingBeam,
                                  &kLeaningBeam, &kMovingBeam,   &kBeamHardening, &kSwellingSample};

/// Net gains. The first makes a claim worth a trial. The second is beyond chance, even at the best of some
/// hundred places. Within the third, two forms fit alike.
constexpr double kWorthATrial = 12, kClearGain = 25, kAlikeWithin = 5;

Account without(Account account, size_t claim) {
  if (claim < account.size()) account.erase(account.begin() + static_cast<Index>(claim));
  return account;
}

Account joined_by(Account account, const Claim& claim) {
  account.push_back(claim);
  return account;
}

/// Two forms of one cause may only be claimed together if they are of different kinds, or far apart.
bool repeats(const Claim& a, const Claim& b) {
  constexpr Index kLeastViewsApart = 6;
  const auto kind = [](const Claim& claim) {
    return std::tuple(claim.cause, claim.explanation.place.has_value(), claim.is_by_view());
  };
  return kind(a) == kind(b) &&
         std::abs(a.explanation.place.value_or(0) - b.explanation.place.value_or(0)) < kLeastViewsApart;
}

bool can_be(const Scene& scene, const Account& account) {
  return std::ranges::all_of(account, [&](const Claim& claim) {
    return claim.explanation.can_be == nullptr || claim.explanation.can_be(scene, claim.sizes);
  });
}

Gain gain_of(const Settled& state, size_t claim) {
  return state.fitter->gains(without(state.account, claim), {&state.account[claim], 1})[0];
}

/// The net gain, but for as much as the moments disagree.
double sureness_of(const Settled& state, size_t claim) {
  const Gain gain = gain_of(state, claim);
  return gain.explained / state.fitter->dispersion(state.account, claim) - gain.charge;
}

/// The widest between the directions of some views, and the views on either side of it.
struct Gap {
  double width = 0;
  Index from = 0, to = 0;
};

Gap widest_gap(const Series& angles, double period, std::vector<Index> views) {
  const auto direction = [&](Index view) { return std::remainder(angles[view], period); };
  std::ranges::sort(views, {}, direction);
  Gap widest{direction(views.front()) + period - direction(views.back()), views.back(), views.front()};
  for (size_t i = 1; i < views.size(); ++i) {
    const Gap gap{direction(views[i]) - direction(views[i - 1]), views[i - 1], views[i]};
    if (gap.width > widest.width) widest = gap;
  }
  return widest;
}

/// Views that are far from any image leave room for any cause, so it must take a share of that distance. One
/// that has no mend cannot show that by the misfit, and is held to its fit.
bool is_minor(const Settled& state, size_t claim, const Fitter& without_it) {
  constexpr double kLeastShare = 0.2;
  const Fitter& fitter = *state.fitter;
  const bool has_mend = state.account[claim].explanation.terms[0].effect->mend != nullptr;
  const double share = has_mend ? std::log(without_it.misfit() / fitter.misfit())
                                : sureness_of(state, claim) / fitter.freedom(),
               beyond_noise = has_mend ? fitter.misfit() / kBlurredNoise : fitter.excess() / kExcessOfNoise;
  return beyond_noise > 1 && share < kLeastShare * std::log(beyond_noise);
}

}  // namespace

struct Search::Change {
  Account account;
  std::string name;  ///< of the form that comes or goes
  bool is_added;
};

// A mend changes which part of the noise is left over, and resampling changes its level a little.
bool is_no_worse(const Fitter& before, const Fitter& after) {
  constexpr double kResampling = 0.02;
  const double change = std::log(after.misfit() / before.misfit()),
               chance = kResampling + 2 / std::sqrt(after.freedom());
  return change < (after.excess() < before.excess() ? 4 * chance : chance);
}

Search::Search(const Scene& scene, std::vector<Index> views, Index fastest)
    : scene_(scene),
      views_(std::move(views)),
      fastest_(fastest),
      causes_(scene.changes ? std::vector{&kTiltedAxis, &kBeamHardening}
                            : std::vector(kKnownCauses.begin(), kKnownCauses.end())) {}

std::vector<Claim> Search::all_candidates() const {
  std::vector<Claim> candidates;
  for (const Cause* cause : causes_) {
    for (Explanation& form : cause->forms(scene_, views_)) candidates.push_back({cause, std::move(form)});
  }
  return candidates;
}

Settled Search::settled(Account account, int most_steps) const {
  constexpr double kSmallStep = 0.003;  // of the noise's sum of squares
  Settled state{std::move(account)};
  for (int step = 0; step < most_steps; ++step) {
    state.fitter = Fitter::about(scene_, state.account, views_, fastest_);
    if (!state.fitter) break;
    Account next = state.fitter->fit(state.account);
    const double distance = state.fitter->distance(next);
    if (!std::isfinite(distance)) return {std::move(state.account)};
    state.account = std::move(next);
    if (distance < kSmallStep * state.fitter->freedom()) break;
  }
  return state;
}

// The place after the last claim is empty, so to exchange that one is to add.
std::optional<Search::Change> Search::best_change(const Settled& state,
                                                  const std::vector<Claim>& candidates) const {
  constexpr size_t kMostClaims = 6;
  const Account& account = state.account;
  // A fault may hide another and be unsure for that, but two unsure claims explain something unknown.
  const auto is_unsure = [&](Index claim) { return sureness_of(state, claim) < kClearGain; };
  const bool has_room =
      account.size() < kMostClaims && std::ranges::count_if(indices({1, std::ssize(account)}), is_unsure) < 2;
  for (size_t place = 1; place < account.size() + (has_room ? 1 : 0); ++place) {
    const Account rest = without(account, place);
    std::vector<Gain> gains = state.fitter->gains(rest, candidates);
    for (size_t i = 0; i < gains.size(); ++i) {
      if (std::ranges::any_of(rest, [&](const Claim& claim) { return repeats(claim, candidates[i]); }))
        gains[i] = {};
    }
    const auto best = std::ranges::max_element(gains, {}, &Gain::net);
    const double own = place < account.size() ? gain_of(state, place).net() : 0;
    if (best != gains.end() && best->net() > std::max(kWorthATrial, own + kAlikeWithin)) {
      const Claim& claim = candidates[best - gains.begin()];
      return Change{state.fitter->fit(joined_by(rest, claim)), claim.explanation.name, true};
    }
    if (place < account.size() && own < kWorthATrial)
      return Change{state.fitter->fit(rest), account[place].explanation.name, false};
  }
  return {};
}

Settled Search::improved(Account account) const {
  constexpr int kMostChanges = 14;
  // A place may have to move before the sizes do.
  const bool has_place =
      std::ranges::any_of(account, [](const Claim& claim) { return claim.explanation.place.has_value(); });
  Settled state = has_place ? settled(std::move(account), 1) : settled(std::move(account));
  if (!state.fitter) return state;
  std::vector<Claim> candidates = all_candidates();
  for (int round = 0; round < kMostChanges; ++round) {
    std::optional<Change> change = best_change(state, candidates);
    if (!change) break;
    Settled trial = settled(std::move(change->account));
    const bool is_kept =
        trial.fitter &&
        (!change->is_added || (can_be(scene_, trial.account) && is_no_worse(*state.fitter, *trial.fitter)));
    if (is_kept) state = std::move(trial);
    if (!is_kept || !change->is_added)
      std::erase_if(candidates, [&](const Claim& claim) { return claim.explanation.name == change->name; });
  }
  return state;
}

bool Search::suspects_harm(const Settled& state) const {
  return std::ranges::any_of(indices({1, std::ssize(state.account)}), [&](Index claim) {
    return advice_of(scene_, state.account[claim]) && sureness_of(state, claim) > kWorthATrial;
  });
}

// Whatever changes during a scan leaves a step where its last views meet its first. Angles that open a gap
// there hide the step, whether they are right or not. So they must still be called for once such a gap has
// been made by leaving views out, on the one side of it or on the other. And the moments must agree on its
// width.
bool Search::only_opens_gap(const Settled& state, size_t claim, const Account& rest) const {
  constexpr double kMostDispersion = 20;
  const Series before = with_mends(scene_, scene_.start, without(state.account, claim)).angles,
               after = with_mends(scene_, scene_.start, state.account).angles;
  const double period = covers_full_turn(before) ? 2 * kPi : kPi;
  const Gap gap = widest_gap(after, period, views_);
  const auto is_called_for = [&](Index edge, double width) {
    std::vector<Index> fewer = views_;
    std::erase_if(fewer, [&](Index view) {
      const double share = std::remainder(before[view] - before[edge], period) / width;
      return share >= 0 && share < 1;
    });
    Settled apart = Search(scene_, fewer, fastest_).settled(rest, 3);
    if (!apart.fitter) return false;
    apart.account = apart.fitter->fit(joined_by(apart.account, state.account[claim]));
    return sureness_of(apart, apart.account.size() - 1) > kClearGain;
  };
  return gap.width > 2 * widest_gap(before, period, views_).width &&
         (state.fitter->dispersion(state.account, claim) > kMostDispersion ||
          !(is_called_for(gap.from, -gap.width) || is_called_for(gap.to, gap.width)));
}

// On a half turn, a slow error of the angles or shifts hardly shows in the moments, so some other fault may
// pass for a large one. The image then suffers. A true gap between the angles draws streaks too, but then the
// views gain much.
bool Search::smears(const Settled& state, const Settled& rest) const {
  constexpr double kMostSmear = 1.01, kSmearAShare = 0.1;
  const auto smear = [&](const Settled& of) {
    return smear_of(scene_, with_mends(scene_, scene_.draft(), of.account), views_);
  };
  const double share = std::log(rest.fitter->misfit() / state.fitter->misfit());
  return smear(state) > (kMostSmear + kSmearAShare * share) * smear(rest);
}

// About its own mend, a claim that merely lines the noise up seems sure. So it must also be called for
// without it.
std::optional<Settled> Search::without_needless(const Settled& state) {
  constexpr double kCalledFor = 20;
  std::vector<std::pair<double, size_t>> claims;
  for (size_t claim = 1; claim < state.account.size(); ++claim)
    claims.emplace_back(sureness_of(state, claim), claim);
  std::ranges::sort(claims);
  for (const auto& [sureness, claim] : claims) {
    if (sureness > kClearGain && !advice_of(scene_, state.account[claim])) continue;
    Settled rest = settled(state.fitter->fit(without(state.account, claim)), 3);
    if (!rest.fitter) continue;
    if (sureness < kClearGain ||
        rest.fitter->gains(rest.account, {&state.account[claim], 1})[0].net() < kCalledFor ||
        is_minor(state, claim, *rest.fitter))
      return rest;
    const Cause* cause = state.account[claim].cause;
    if (only_opens_gap(state, claim, rest.account) || (cause->moves_rays && smears(state, rest))) {
      // It stood in for something, which may be another known cause.
      if (std::erase(causes_, cause) == 0) return rest;
      return improved(std::move(rest.account));
    }
  }
  return {};
}

Settled Search::pruned(Settled state) {
  while (state.fitter) {
    std::optional<Settled> fewer = without_needless(state);
    if (!fewer) break;
    state = std::move(*fewer);
  }
  return state;
}

bool Search::tells_all(const Settled& state, size_t claim) const {
  constexpr double kMostLeft = 0.4;
  if (!state.account[claim].explanation.terms[0].effect->is_steady) return true;
  const Settled rest = settled(without(state.account, claim), 1);
  return !rest.fitter || state.fitter->slow_excess() <= kMostLeft * rest.fitter->slow_excess();
}

std::optional<Claim> Search::rival_of(const Settled& state, size_t claim) const {
  std::vector<Claim> others = all_candidates();
  std::erase_if(others, [&](const Claim& other) {
    return other.cause == state.account[claim].cause || !other.cause->is_open(scene_);
  });
  const Account rest = without(state.account, claim);
  const std::vector<Gain> gains = state.fitter->gains(rest, others);
  const auto best = std::ranges::max_element(gains, {}, &Gain::net);
  if (best == gains.end() || best->net() < gain_of(state, claim).net() - kWorthATrial) return {};
  return state.fitter->fit(joined_by(rest, others[best - gains.begin()])).back();
}

}  // namespace proxtomo::causes
