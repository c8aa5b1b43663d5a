#include <gtest/gtest.h>

#include <barrier>
#include <set>
#include <thread>

#include "cpu/cpu_backend.hpp"
#include "support/cases.hpp"
#include "tune/edge_profile.hpp"
#include "tune/gain.hpp"
#include "tune/kinds.hpp"
#include "tune/polish.hpp"
#include "tune/search.hpp"
#include "tune/trials.hpp"
#include "volume/volume.hpp"

namespace proxtomo::test {
namespace {

TEST(Folds, FewViewsGetSeveralThatShareNone) {
  EXPECT_TRUE(choose_folds(half_turn(8, 7).angles).empty());
  EXPECT_EQ(choose_folds(half_turn(8, 400).angles).size(), 1);
  const auto folds = choose_folds(half_turn(8, 32).angles);
  std::set<Index> all;
  for (const auto& fold : folds) all.insert(fold.begin(), fold.end());
  EXPECT_EQ(folds.size(), 4);
  EXPECT_EQ(all.size(), 16);
}

TEST(Folds, AViewIsLeftOutWithItsOpposite) {
  const auto folds = choose_folds(linspace(0, 2 * kPi * 399 / 400, 400));
  ASSERT_EQ(folds[0].size(), 50);
  for (const Index view : folds[0]) EXPECT_EQ(std::ranges::count(folds[0], (view + 200) % 400), 1);
}

TEST(Folds, TheViewsLeftOutDoNotTouchTheImage) {
  const Geometry geometry = half_turn(32, 40);
  const std::vector<Index> left_out{4, 12, 20};
  const auto image_from = [&](const Sinogram& data) {
    const Fold fold(cpu::make_backend(geometry, Projector::fourier, 1), {data}, left_out, {0, 1},
                    {.prior = Hyperbolic{}});
    const Solution solution = fold.solve({.iterations = 2, .prior = Hyperbolic{1e5, 0.01}}, {}, {});
    return Floats(solution.images[0], solution.images[0] + geometry.pixels());
  };
  const Sinogram data = noisy_sinogram(geometry, Model::poisson, 1e4, 1);
  Sinogram spoilt = data;
  for (const Index view : left_out) spoilt.attenuation[view * 32 + 9] = spoilt.counts[view * 32 + 9] = 77;
  EXPECT_EQ(image_from(spoilt), image_from(data));
}

TEST(Trials, ABoundedTrialGetsNoCreditForNegativeValues) {
  const Geometry geometry = half_turn(32, 160);
  Sinogram data = noisy_sinogram(geometry, Model::least_squares, 1e6, 1);
  for (float& value : data.attenuation) value = -value;
  const Trials trials(cpu::make_backend(geometry, Projector::fourier, 1), {data}, {0, 1},
                      {.prior = Hyperbolic{}}, {std::vector(kBands, 1e-8), true}, true, {});
  // So weak a prior hardly enforces its bound.
  const auto miss = [&](bool nonnegative) {
    const SolverSettings settings{.iterations = 8, .prior = Hyperbolic{1e-6, 1, 0, 0, nonnegative}};
    return trials.run(settings, {Polish{}}, {}).score.miss;
  };
  EXPECT_GT(miss(true), 3 * miss(false));
}

TEST(Spectra, WhiteNoiseHasItsVarianceInEachCell) {
  const Lines noise{random_floats(200000, 1, -1), random_floats(200000, 2, -1)};
  const Spectrum spectrum = mean_of(spectra_of(noise, {}, 200));
  ASSERT_EQ(spectrum.size(), 2 * kBands);
  for (Index cell = 0; cell < 2 * kBands; ++cell) {
    // The first band lacks its slowest waves.
    if (cell % kBands > 0) {
      EXPECT_NEAR(spectrum[cell].rest, 1.0 / 3, 0.025) << cell;
    }
  }
}

/// Views that are far apart, of a sample of power 3 under noise of power 1. The fit takes up `share` of each.
Score score_of_fit(double share, const std::vector<Polish>& polishes = {Polish{}}) {
  const Predictions predictions{
      {Spectrum(kBands, {4})},
      {Spectrum(kBands, {4 * square(1 - share), 4 * share * (1 - share), 4 * square(share)})}};
  return score_of(predictions, half_turn(2000, 64), {std::vector(kBands, 1.0), true}, polishes);
}

TEST(Score, TheWienerFitIsBestThoughTheViewsLeftOutSeeNoDifference) {
  EXPECT_DOUBLE_EQ(score_of_fit(0.75).miss, score_of_fit(0.2).miss);
  for (const double other : {0.2, 0.7, 0.8, 0.98})
    EXPECT_LT(score_of_fit(0.75).total, score_of_fit(other).total);
}

TEST(Score, ThePolishMovesAFitTowardsWieners) {
  const auto gain_for = [](double share) {
    return score_of_fit(share, smooth_polishes(kMostLift)).polish.at(0.125);
  };
  EXPECT_GT(gain_for(0.5), 1.02);
  EXPECT_NEAR(gain_for(0.75), 1, 1e-3);
  EXPECT_LT(gain_for(0.98), 0.98);
}

TEST(Polish, NoneOvershootsAPerfectStepByOverAnEighth) {
  constexpr Index kWaves = 200;

  for (const Polish& polish : smooth_polishes(kMostLift)) {
    for (Index depth = 0; depth < 20; ++depth) {
      double step = 0.5;
      for (Index wave = 0; wave < kWaves; ++wave) {
        const double nu = (wave + 0.5) / (2 * kWaves);
        step += polish.at(nu) * std::sin(2 * kPi * nu * (depth + 0.5)) / std::sin(kPi * nu) / (2 * kWaves);
      }
      EXPECT_LT(step, 1.125);
    }
  }
}

TEST(EdgeProfile, AnOvershootIsHowFarItTurnsBack) {
  EXPECT_EQ(overshoot_of(std::array{0.0, 0.1, 0.5, 0.9, 1.0}), 0);
  EXPECT_DOUBLE_EQ(overshoot_of(std::array{0.0, 0.0, 1.0, 2.0, 1.5}), 0.25);
  EXPECT_DOUBLE_EQ(overshoot_of(std::array{0.5, 0.0, 1.0, 2.0, 2.0}), 0.25);
}

TEST(Noise, APhaseFilterLeavesOfEachWaveWhatItsResponseSays) {
  EXPECT_EQ(filtered_power(0, {3, 5}, 20), std::vector(2 * kBands, 1.0));
  // The cosines of a slab that is the whole height are the filter's own.
  const std::vector<double> power = filtered_power(2, {0, 4}, 4);
  for (Index cell = 0; cell < 4 * kBands; ++cell) {
    const Index cosine = cell / kBands;
    const double laplacian =
        4 * (square(std::sin(kPi * frequency_of(cell))) + square(std::sin(kPi * cosine / 8)));
    EXPECT_NEAR(power[cell] * square(1 + 4 * laplacian), 1, 0.03) << cell;
  }
}

/// Runs `work` on a thread for each member of a crew.
void in_crew(Index size, const std::function<void(const Crew&)>& work) {
  std::vector<Packet> table(size);
  std::barrier meeting(size);
  std::vector<std::jthread> members;
  for (Index member = 0; member < size; ++member) {
    members.emplace_back(work, Crew{member, size, [&, member](Packet own) {
                                      table[member] = std::move(own);
                                      meeting.arrive_and_wait();
                                      std::vector<Packet> all = table;
                                      meeting.arrive_and_wait();
                                      return all;
                                    }});
  }
}

TEST(Search, AnyCrewFindsTheSameSettingsInFewerRounds) {
  Index rounds_alone = 0, rounds_together = 0;
  for (unsigned seed = 1; seed <= 12; ++seed) {
    const Floats best = random_floats(4, seed, -2, 2);
    const auto score = [&](const Hyperbolic& prior) {
      const double total = square(std::log(prior.strength * prior.edge) - best[0]) +
                           square(std::log(prior.edge) - best[1]) + square(prior.z_share - best[2]) +
                           square(prior.curvature - best[3]);
      return Score{.total = total, .image_error = 1, .misses = {0}};
    };
    const Search search({}, {}, seed % 2 == 0);
    const auto settings_from = [&](const Crew& crew, Index& rounds) {
      const auto trial = [&](const Hyperbolic& prior, const Hyperbolic& leader) {
        if (crew.member == 0) ++rounds;
        EXPECT_LE(score(leader).total, score(search.guess()).total + 0.1);
        return score(prior);
      };
      const Hyperbolic found = search.run(trial, crew).prior;
      EXPECT_LE(score(found).total, score(search.guess()).total);
      return found;
    };
    const auto expected = settings_from({}, rounds_alone);
    for (const Index size : {2, 5, 16}) {
      Index uncounted = 0;
      in_crew(size, [&](const Crew& crew) {
        EXPECT_EQ(settings_from(crew, size == 16 ? rounds_together : uncounted), expected);
      });
    }
  }
  EXPECT_LT(3 * rounds_together, rounds_alone);
}

/// Runs of equal signatures, as (level, count). NaN is air.
std::vector<std::vector<Index>> borders_among(const std::vector<std::pair<double, Index>>& runs) {
  std::vector<Signature> signatures;
  for (const auto& [level, count] : runs)
    signatures.insert(signatures.end(), count, std::isnan(level) ? Signature() : Signature{level});
  std::vector<std::vector<Index>> borders;
  for (const auto& [kind, middle] : kinds_among(signatures, 4)) {
    borders.emplace_back();
    for (const Range run : kind) borders.back().insert(borders.back().end(), {run.begin, run.end});
  }
  return borders;
}

TEST(Kinds, PartsThatLookAlikeShareSettingsAndAirGoesWithItsNeighbours) {
  using Borders = std::vector<std::vector<Index>>;
  EXPECT_EQ(borders_among({{0, 10}, {0.3, 10}}), (Borders{{0, 20}}));
  EXPECT_EQ(borders_among({{0, 10}, {3, 2}, {0, 10}}), (Borders{{0, 22}}));
  EXPECT_EQ(borders_among({{kNaN, 9}}), (Borders{{0, 9}}));
  EXPECT_EQ(borders_among({{0, 6}, {3, 8}, {0, 6}}), (Borders{{0, 6, 14, 20}, {6, 14}}));
  EXPECT_EQ(borders_among({{kNaN, 9}, {0, 5}, {kNaN, 4}, {3, 8}}), (Borders{{16, 26}, {0, 16}}));
  EXPECT_EQ(borders_among({{0, 5}, {3, 5}, {6, 5}, {9, 5}, {12, 5}, {15, 5}}).size(), kMostKinds);
}

TEST(Gain, NoneIsSureWhereFbpPredictsBetterOrGivesTheSameImage) {
  EXPECT_LT((Gain{.miss = 1, .fbp_miss = 2, .error = 1, .distance = 1}.error_over_fbp(false)[1]), 1);
  EXPECT_GT((Gain{.miss = 2, .fbp_miss = 1, .error = 1, .distance = 1}.error_over_fbp(false)[1]), 1);
  EXPECT_GT((Gain{.miss = 1, .fbp_miss = 2, .error = 1, .distance = 0.01}.error_over_fbp(false)[1]), 1);
}

TEST(Gain, APhaseFilterLeavesItInDoubt) {
  const auto [low, high] = Gain{.miss = 1, .fbp_miss = 2, .error = 1, .distance = 1}.error_over_fbp(true);
  EXPECT_LT(low, 0.9);
  EXPECT_GT(high, 1);
}

TEST(Gain, TheWordsRoundOutwards) {
  EXPECT_EQ(gain_in_words({0.6, 0.75}), "about 25 to 40 % less error than the best FBP");
  EXPECT_EQ(gain_in_words({0.62, 0.98}), "about 2 to 40 % less error than the best FBP");
  EXPECT_EQ(gain_in_words({0.88, 1}), "no sure gain over the best FBP: from 15 % less error to the same");
  EXPECT_EQ(gain_in_words({0.9, 1.02}), "no sure gain over the best FBP: from 10 % less error to 5 % more");
}

}  // namespace
}  // namespace proxtomo::test
