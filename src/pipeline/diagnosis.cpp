#include "pipeline/diagnosis.hpp"

#include "scan/selection.hpp"

namespace proxtomo {
namespace {

/// Those whose ratio is `factor` times the usual one and the noise's, and whose share is above `least`.
std::vector<Index> outliers(const std::vector<Misfit::Part>& parts, double factor, double least) {
  std::vector<float> ratios;
  for (const Misfit::Part& part : parts) {
    if (!std::isnan(part.ratio)) ratios.push_back(part.ratio);
  }
  const double usual = std::max(1.0F, median(ratios));
  std::vector<Index> found = indices({0, std::ssize(parts)});
  std::erase_if(found, [&](Index i) { return !(parts[i].ratio > factor * usual && parts[i].share > least); });
  return found;
}

/// The runs of `views` that stand clear of those beside them, and that matter. Beam hardening along a lattice
/// or a long edge also misfits, but swells and fades.
std::vector<Index> abrupt_runs(const std::vector<Misfit::Part>& parts, const std::vector<Index>& views) {
  constexpr Index kGap = 3;
  std::vector<Index> kept;
  for (auto first = views.begin(), end = first; first != views.end(); first = end) {
    for (++end; end != views.end() && *end <= *(end - 1) + kGap;) ++end;
    std::vector<float> inside;
    double harm = 0, outside = 0;
    for (const Index view : std::span(first, end)) {
      inside.push_back(parts[view].ratio);
      harm += square(parts[view].share) / parts.size();
    }
    for (const Index view : {*first - kGap, *(end - 1) + kGap}) {
      if (view >= 0 && view < std::ssize(parts) && parts[view].ratio > outside) outside = parts[view].ratio;
    }
    if (median(inside) <= 2.5 * outside || harm <= square(0.002)) continue;
    // The image gives way to the bad views, so their neighbours misfit too.
    std::copy_if(first, end, std::back_inserter(kept),
                 [&, least = 0.6 * quantile(inside, 0.8)](Index view) { return parts[view].ratio > least; });
  }
  return kept;
}

/// Whether at least `least` of `count` views are all within `reach` of an end, and some are close to each.
bool lie_at_both_ends(const std::vector<Index>& views, Index count, Index reach, Index least) {
  return std::ssize(views) >= std::max<Index>(2, least) && views.front() <= count / 12 &&
         count - 1 - views.back() <= count / 12 &&
         std::ranges::all_of(views, [&](Index view) { return std::min(view, count - 1 - view) <= reach; });
}

}  // namespace

void diagnose(const Misfit& misfit, const Scan& scan, const Plan& plan, Notes& notes) {
  if (misfit.by_view.empty()) return;
  const Preparation& preparation = plan.preparation;
  notes.infer(
      "the residual has {:.3g} times the variance of the noise, and the rest is {:.2g} % of the attenuation",
      misfit.whole.ratio, 100 * misfit.whole.share);
  const std::vector<Index> views = outliers(misfit.by_view, 5, 0.015),
                           disturbed = abrupt_runs(misfit.by_view, views);
  const bool jitters = misfit.jitter > 0.2 && misfit.explained_by_jitter > 0.25 && misfit.whole.ratio > 1.3;
  // A half turn closes on its mirror image only about the right centre. The misfit of a centre that is far
  // off reaches further in, and would pass for disturbed or shifted views.
  const Index count = scan.views.size();
  const bool is_far_off =
      (jitters || !disturbed.empty()) && lie_at_both_ends(views, count, count / 5, count / 20);
  if (jitters && !is_far_off) {
    return notes.warn(
        "the views are shifted sideways by {:.1f} pixels or more from one another: the stage or the sample "
        "moved. {}",
        misfit.jitter * preparation.bin,
        preparation.calibration.shifts.empty() ? "Try --shifts auto" : "Check --shifts");
  }
  if (is_far_off || lie_at_both_ends(views, count, count / 12, 2)) {
    notes.warn("the first and last views do not fit the rest. Check --center with preview, and --angles");
  } else if (!disturbed.empty()) {
    notes.warn("some views do not fit the rest: the beam or the sample was disturbed. Try --skip-views {}",
               as_ranges(picked(scan.view_numbers, disturbed)));
  } else if (misfit.whole.ratio > 3 && misfit.whole.share > 0.025) {
    return notes.warn(
        "no image explains the views: they are missed by {:.0f} % of the attenuation. Check --center with "
        "preview, "
        "then --angles, --tilt and --smoothing; or the sample did not keep its shape",
        100 * misfit.whole.share);
  }
  std::vector<Index> columns;
  for (const Index column : outliers(misfit.by_column, 12, 0.04)) {
    const Index first =
        preparation.calibration.crop.begin + (column - preparation.pad_left) * preparation.bin;
    std::ranges::copy(indices({first, first + preparation.bin}), std::back_inserter(columns));
  }
  if (!columns.empty())
    notes.warn(
        "columns {} do not fit the rest, and may draw rings. Try --rings on, or --crop if they are at an "
        "edge",
        as_ranges(columns));
}

}  // namespace proxtomo
