#include "base/text.hpp"
#include "plan/tuning.hpp"

namespace proxtomo {
namespace {

/// Of the error over FBP's. A wider one that allows for a loss would mean nothing.
constexpr double kWidestRange = 0.6;

/// Of the settings that the job left open.
PriorRequest choices_in(const SlabTuning& tuning, const PriorRequest& given) {
  const auto unless = []<class T>(const T& fixed, const std::type_identity_t<T>& chosen) {
    return is_open(fixed) ? chosen : T{};
  };
  const auto& [strength, edge, z_share, curvature, nonnegative] = tuning.prior;
  return {unless(given.strength, strength),
          unless(given.edge, edge),
          unless(given.z_share, z_share),
          unless(given.curvature, curvature),
          unless(given.nonnegative, nonnegative),
          unless(given.polish, tuning.polish),
          unless(given.tolerance,
                 tuning.stops_early ? NumberOrWord{.is_word = true} : NumberOrWord{kUsualTolerance})};
}

std::vector<Layer> layers_of(const Tuning& tuning, const PriorRequest& given, Notes& notes) {
  std::vector<Layer> layers;
  for (size_t kind = 1; kind < tuning.found.size(); ++kind) {
    for (const Range part : tuning.kinds[kind].parts)
      layers.push_back({part, choices_in(tuning.found[kind], given)});
  }
  std::ranges::sort(layers, {}, [](const Layer& layer) { return layer.slices.begin; });
  std::string places;
  for (const Layer& layer : layers)
    places += fmt::format("{}{}:{}", places.empty() ? "" : ", ", layer.slices.begin, layer.slices.end);
  if (!layers.empty())
    notes.infer("layers",
                "the sample changes with height, so slices {} have settings of their own (--layers)", places);
  return layers;
}

void choose_tie(const SlabTuning& tuning, const Plan& plan, TimeRequest& time, Notes& notes) {
  if (!plan.may_be_tied()) return;
  time.tie = time.tie.value_or(tuning.tie.strength);
  time.follows_motion = time.follows_motion.value_or(tuning.tie.follows_motion);
  time.undoes_change = time.undoes_change.value_or(tuning.tie.undoes_change);
  time.halo = time.halo.value_or(tuning.time_halo);
  if (time.tie == 0)
    return notes.infer(
        "tie", "the sample changes too fast for one step to help the next, so they are solved apart (--tie)");
  notes.infer(
      "tie", "each step is tied to the next {} (--time-smoothing, --motion)",
      time.follows_motion == true ? "along the sample's motion" : "wherever the sample stays the same");
  if (time.undoes_change == true)
    notes.infer("deblur", "the change within each step is taken out of its views (--deblur)");
}

}  // namespace

std::optional<Request> fbp_instead(Request request, const Tuning& tuning, bool is_truncated, Notes& notes) {
  const std::optional<Filter> filter = tuning.found[0].better_fbp;
  if (!filter || request.method || request.prior_kind || request.layers || request.prior != PriorRequest{})
    return {};
  // FBP cannot leave rays out, and would show the guesses that stand in for them. Of a wide sample, it may
  // predict the views better by what lies outside the slice.
  if (notes.has("masked-rays") || is_truncated) return {};
  request.set_method(Method::fbp);
  request.solver.filter = *filter;
  notes.infer(kFbpInstead,
              "FBP with the {} filter predicts the views left out better than any prior that was tried, so "
              "the volume is made by FBP (--method)",
              name_of(*filter));
  return request;
}

Request with_choices(const Plan& plan, const Tuning& tuning, Notes& notes) {
  Request request = plan.request;
  if (!request.is_hyperbolic()) return request;
  const PriorRequest usual = choices_in(tuning.found[0], request.prior);
  if (tuning.found[0].is_guess) {
    notes.warn(
        "guessed-prior",
        "there are too few views to leave any out, so the prior's settings are a guess. Try --smoothing");
  } else if (has_search(plan)) {
    notes.all.push_back({Note::Level::detail, "trials", "the trials chose" + typed_options(usual)});
  }
  if (!request.layers) request.layers = layers_of(tuning, request.prior, notes);
  request.prior = request.prior.over(usual);
  if (!request.halo)
    request.halo = plan.slabs.couples() ? std::ranges::max(tuning.found, {}, &SlabTuning::halo).halo : 0;
  if (plan.is_series()) choose_tie(tuning.found[0], plan, request.time, notes);
  return request;
}

std::optional<HeldOut> report_gain(const Tuning& tuning, const Plan& plan, Notes& notes) {
  if (!is_proximal(plan.solver.method) || plan.request.skips_checks) return {};
  const std::optional<Gain> gain = tuning.gain();
  std::optional<HeldOut> stored;
  if (gain) stored = {std::sqrt(gain->miss), std::sqrt(gain->fbp_miss), name_of(gain->filter)};
  const auto [low, high] =
      gain ? gain->error_over_fbp(plan.preparation.calibration.phase_length > 0) : std::array{kNaN, kNaN};
  if (!stored || !std::isfinite(low + high)) {
    notes.infer("no-estimate", "the gain over FBP cannot be estimated {}",
                plan.may_be_tied() && !gain ? "for steps that are tied"
                : plan.geometry.fan         ? "in a fan beam"
                : gain                      ? "where the views show nothing"
                                            : "from so few views");
    return stored;
  }
  if (is_behind_fbp(gain->miss, gain->fbp_miss, plan.geometry))
    notes.warn("behind-fbp",
               "FBP predicts the views left out better than these settings do. Compare with --method fbp "
               "--filter {}",
               stored->filter);
  if (notes.has_named_cause || (high > 1 && high - low > kWidestRange)) {
    notes.infer("no-estimate", "no gain over FBP is stated, since {}",
                notes.has_named_cause ? "the views have a fault that the comparison cannot see"
                                      : "the estimate is too uncertain");
    return stored;
  }
  const std::array rounded{std::floor(100 * low) / 100, std::ceil(100 * high) / 100};
  stored->error_over_fbp = rounded;
  notes.infer("over-fbp", "the image has {}", gain_in_words(rounded));
  return stored;
}

}  // namespace proxtomo
