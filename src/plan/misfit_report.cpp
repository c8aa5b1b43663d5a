#include "plan/tuning.hpp"
#include "scan/selection.hpp"

namespace proxtomo {
namespace {

/// No measured scan fits to its noise. So a misfit must be `ratio` times the usual one and the noise's, and
/// also a `share` of the sample's attenuation.
struct Bar {
  double ratio, share;
};
constexpr Bar kBadView{5, 0.015}, kBadColumn{12, 0.04}, kBadScan{3, 0.025};

std::vector<Index> outliers(const std::vector<Misfit::Part>& parts, Bar bar) {
  std::vector<float> ratios;
  for (const Misfit::Part& part : parts) {
    if (!std::isnan(part.ratio)) ratios.push_back(part.ratio);
  }
  const double usual = std::max(1.0F, median(ratios));
  std::vector<Index> found = indices({0, std::ssize(parts)});
  std::erase_if(found,
                [&](Index i) { return !(parts[i].ratio > bar.ratio * usual && parts[i].share > bar.share); });
  return found;
}

/// The runs of `views` that stand clear of those beside them, and that matter. Beam hardening along a lattice
/// or a long edge also misfits, but swells and fades.
std::vector<Index> abrupt_runs(const std::vector<Misfit::Part>& parts, const std::vector<Index>& views) {
  constexpr Index kGap = 3;
  constexpr double kLeastOverNeighbours = 2.5, kLeastHarm = 0.002, kLeastOfWorst = 0.6;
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
    if (median(inside) <= kLeastOverNeighbours * outside || harm <= square(kLeastHarm)) continue;
    // The image gives way to the bad views, so their neighbours misfit too.
    std::copy_if(
        first, end, std::back_inserter(kept),
        [&, least = kLeastOfWorst * quantile(inside, 0.8)](Index view) { return parts[view].ratio > least; });
  }
  return kept;
}

bool warn_of_views(const Misfit& misfit, const Scan& scan, Notes& notes) {
  const std::vector<Index> disturbed = abrupt_runs(misfit.by_view, outliers(misfit.by_view, kBadView));

  if (!disturbed.empty())
    notes.name_cause(
        "misfit-views",
        "some views do not fit the rest: the beam or the sample was disturbed. Try --skip-views {}",
        as_ranges(picked(scan.view_numbers, disturbed)));
  return !disturbed.empty();
}

bool warn_of_whole(const Misfit& misfit, Notes& notes) {
  if (misfit.whole.ratio <= kBadScan.ratio || misfit.whole.share <= kBadScan.share) return false;
  notes.name_cause(
      "misfit",
      "no image explains the views: they are missed by {:.0f} % of the attenuation, and none of the known "
      "causes "
      "fits. The sample may have changed its shape, the frames may be out of order, or the smoothing too "
      "strong",
      100 * misfit.whole.share);
  return true;
}

void warn_of_columns(const Misfit& misfit, const Preparation& preparation, Notes& notes) {
  std::vector<Index> columns;
  for (const Index column : outliers(misfit.by_column, kBadColumn)) {
    const Index first =
        preparation.calibration.crop.begin + (column - preparation.pad_left) * preparation.bin;
    std::ranges::copy(indices({first, first + preparation.bin}), std::back_inserter(columns));
  }
  if (!columns.empty())
    notes.warn(
        "misfit-columns",
        "columns {} do not fit the rest, and may draw rings. Try --rings on, or --crop if they are at an "
        "edge",
        as_ranges(columns));
}

}  // namespace

void report_misfit(const Misfit& misfit, const Scan& scan, const Plan& plan, Notes& notes) {
  if (misfit.by_view.empty()) return;
  notes.all.push_back(
      {Note::Level::detail, "fit",
       fmt::format(
           "the views differ from the image by {:.3g} times the noise's variance; what noise does not "
           "explain is {:.2g} % of the "
           "attenuation",
           misfit.whole.ratio, 100 * misfit.whole.share)});
  if (notes.has_named_cause) return;
  // A tall sample's views have been regrouped, and no longer have the file's numbers.
  if ((!plan.is_tall() && warn_of_views(misfit, scan, notes)) || !warn_of_whole(misfit, notes))
    warn_of_columns(misfit, plan.preparation, notes);
}

StoredMisfit stored_misfit(const Misfit& misfit, const Preparation& preparation) {
  if (misfit.by_view.empty()) return {};
  StoredMisfit stored;
  std::ranges::transform(misfit.by_view, std::back_inserter(stored.by_view), &Misfit::Part::ratio);
  std::ranges::transform(
      std::span(misfit.by_column)
          .subspan(preparation.pad_left, preparation.calibration.crop.size() / preparation.bin),
      std::back_inserter(stored.by_column), &Misfit::Part::ratio);
  return stored;
}

}  // namespace proxtomo
