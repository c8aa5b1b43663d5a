#include "causes/diagnosis.hpp"

#include <array>
#include <map>

#include "base/text.hpp"
#include "causes/fitter.hpp"

namespace proxtomo::causes {
namespace {

constexpr std::array kKnownCauses{tilted_axis,  moving_sample, wrong_angles,   fading_beam,
                                  leaning_beam, moving_beam,   beam_hardening, scatter};

/// An effect is only right to first order, so a freer cause may gain this much more without being the truer.
constexpr double kSimplerWithin = 0.12;
/// A cause fits if it explains this share of the misfit that noise does not.
constexpr double kLeastExplained = 0.35;
/// What one cause leaves of its own effect may pass for a second, but not for this share of the two.
constexpr double kLeastOfPair = 0.15;

struct Candidate {
  Cause* cause;
  Explanation explanation;

  [[nodiscard]] size_t parameters() const {
    size_t count = 0;
    for (const Term& term : explanation.terms) count += term.courses.size();
    return count;
  }
};

Account joined_by(Account account, const Explanation& explanation) {
  account.push_back(&explanation);
  return account;
}

/// Each form of each cause, at its best place.
std::vector<Candidate> candidates_for(const Evidence& evidence, const Account& given, Fitter& fitter) {
  std::vector<Candidate> candidates;
  for (Cause* cause : kKnownCauses) {
    std::map<std::string, std::pair<double, Explanation>> best;
    for (Explanation& form : cause(evidence)) {
      const double score = fitter.fit(joined_by(given, form)).score;
      auto& [most, kept] = best.try_emplace(form.name, -kInfinity, Explanation{}).first->second;
      if (!(score <= most)) std::tie(most, kept) = std::pair(score, std::move(form));
    }
    for (auto& [name, scored] : best) candidates.push_back({cause, std::move(scored.second)});
  }
  return candidates;
}

/// The simplest that gains nearly as much as any, but for those of the cause `taken`. None if no gain is
/// clear.
const Candidate* best_addition(const std::vector<Candidate>& candidates, const Account& given, Cause* taken,
                               Fitter& fitter) {
  const Fit before = fitter.fit(given);
  std::vector<std::pair<const Candidate*, double>> gains;
  double most = 0;
  for (const Candidate& candidate : candidates) {
    if (candidate.cause == taken) continue;
    const Fit after = fitter.fit(joined_by(given, candidate.explanation));
    const double gain = after.score - before.score;
    if (!fitter.gains_clearly(before, after)) continue;
    gains.emplace_back(&candidate, -std::expm1(-gain / fitter.freedom()));
    most = std::max(most, gains.back().second);
  }
  std::erase_if(gains, [&](const auto& gain) { return gain.second < (1 - kSimplerWithin) * most; });
  const auto simplicity = [](const auto& gain) { return std::pair(gain.first->parameters(), -gain.second); };
  return gains.empty() ? nullptr : std::ranges::min(gains, {}, simplicity).first;
}

bool explains(const Fit& before, const Fit& after, const Fitter& fitter) {
  return fitter.gains_clearly(before, after) &&
         before.misfit - after.misfit > kLeastExplained * (before.misfit - fitter.noise());
}

/// The centre, and then up to two causes.
Account best_account(const std::vector<Candidate>& candidates, const Account& center, Fitter& fitter) {
  const Candidate* first = best_addition(candidates, center, nullptr, fitter);
  if (first == nullptr) return center;
  const Account one = joined_by(center, first->explanation);
  if (const Candidate* second = best_addition(candidates, one, first->cause, fitter)) {
    // Alone, a cause that resembles both may have beaten each.
    const Account other = joined_by(center, second->explanation);
    first = best_addition(candidates, other, second->cause, fitter);
    Account two = first == nullptr ? other : joined_by(other, first->explanation);
    const Fit none = fitter.fit(center), single = fitter.fit(one), both = fitter.fit(two);
    if (explains(single, both, fitter) && explains(none, both, fitter) &&
        single.misfit - both.misfit > kLeastOfPair * (none.misfit - both.misfit))
      return two;
  }
  return explains(fitter.fit(center), fitter.fit(one), fitter) ? one : center;
}

/// The centre that opposite views give, if the views fit better about it.
double better_start(const Evidence& evidence) {
  const std::optional<double> column = find_center(evidence.bands, evidence.angles);
  Evidence other = evidence;
  if (column) other.center = evidence.first_column + evidence.pitch * *column;
  const auto leftover = [](const Evidence& of) {
    return Fitter::applies_to(of) ? Fitter(of).leftover_attenuation() : kInfinity;
  };
  return column && leftover(other) < leftover(evidence) ? other.center : evidence.center;
}

/// A centre that is far off has no first-order effect, so it is followed for as long as the fit improves. The
/// result is the given one unless that explains the misfit.
double best_center(Evidence evidence) {
  constexpr int kMostSteps = 10;
  constexpr double kLeastStep = 0.1;  // columns
  double best = evidence.center, least = kInfinity, to_beat = 0;
  const double given = best;
  for (int step = 0; step < kMostSteps && Fitter::applies_to(evidence); ++step) {
    Fitter fitter(evidence);
    const Explanation center = wrong_center(evidence);
    const double leftover = square(fitter.leftover_attenuation()), off = fitter.fit({&center}).sizes[0][0][0];
    const double unexplained = 1 - fitter.noise() / fitter.fit({}).misfit;
    if (step == 0) to_beat = leftover * (1 - std::max(kClearShare, kLeastExplained * unexplained));
    if (!(leftover < least)) break;
    std::tie(best, least) = std::pair(evidence.center, leftover);
    evidence.center += off;
    // First order does not reach a centre that is many columns off, but matching opposite views does.
    if (step == 0 && unexplained > kLeastExplained) evidence.center = better_start(evidence);
    if (std::abs(evidence.center - best) < kLeastStep * evidence.pitch) break;
  }
  return least < to_beat ? best : given;
}

/// The sizes once more, on evidence from which the first fit's have been taken out.
Fit refined(Fit fit, const Account& account, Evidence evidence) {
  const auto each_mendable = [&](const auto& act) {
    for (size_t i = 0; i < account.size(); ++i) {
      for (size_t j = 0; j < account[i]->terms.size(); ++j) {
        if (account[i]->terms[j].mend != nullptr) act(account[i]->terms[j], i, j);
      }
    }
  };
  bool is_mended = false;
  each_mendable([&](const Term& term, size_t i, size_t j) {
    term.mend(evidence, fit.sizes[i][j]);
    is_mended = true;
  });
  if (!is_mended) return fit;
  const Fit rest = Fitter(evidence).fit(account);
  each_mendable([&](const Term& /*term*/, size_t i, size_t j) {
    std::ranges::transform(fit.sizes[i][j], rest.sizes[i][j], fit.sizes[i][j].begin(), std::plus());
  });
  return fit;
}

void advise(const Explanation& cause, const std::vector<Series>& sizes, Diagnosis& diagnosis) {
  if (const std::string advice = cause.advice(sizes); !advice.empty())
    diagnosis.warnings.push_back({Note::Level::warning, replaced(cause.name, " ", "-"), advice});
}

}  // namespace

Diagnosis find_causes(const Evidence& given) {
  if (!Fitter::applies_to(given)) return {};
  Evidence evidence = given;
  evidence.center = best_center(given);
  Fitter fitter(evidence);
  const Explanation center = wrong_center(evidence);
  const std::vector<Candidate> candidates = candidates_for(evidence, {&center}, fitter);
  const Account account = best_account(candidates, {&center}, fitter);
  const Fit together = refined(fitter.fit(account), account, evidence);
  Diagnosis diagnosis{{}, fitter.leftover_attenuation() / evidence.depth};
  // Two causes can cancel each other, so each must also matter when it is fitted alone.
  for (size_t i = 1; i < account.size(); ++i) {
    if (!account[i]->advice(fitter.fit({account[0], account[i]}).sizes[1]).empty())
      advise(*account[i], together.sizes[i], diagnosis);
  }
  // Another fault draws the centre aside, so that is blamed only where it is the only one.
  if (diagnosis.warnings.empty() && evidence.center != given.center)
    advise(wrong_center(given), {{evidence.center - given.center + fitter.fit(account).sizes[0][0][0]}},
           diagnosis);
  return diagnosis;
}

std::optional<double> inconsistency(const Evidence& evidence) {
  if (!Fitter::applies_to(evidence)) return {};
  Fitter fitter(evidence);
  const Explanation center = wrong_center(evidence);
  return fitter.leftover_attenuation() * std::sqrt(fitter.fit({&center}).misfit / fitter.fit({}).misfit);
}

}  // namespace proxtomo::causes
