#include "base/text.hpp"
#include "scan/selection.hpp"
#include "survey/fields.hpp"
#include "survey/steps.hpp"

namespace proxtomo {
namespace {

constexpr Index kSampledViews = 32;
/// Without flats, the brightest pixels but for zingers are taken to be in air.
constexpr double kOpenBeamQuantile = 0.99;
/// Shares of the rays. Zingers and dead pixels reach the first, and only a fault reaches the second.
constexpr double kSomeMasked = 0.001, kManyMasked = 0.02;

}  // namespace

Calibration calibrate(const Scan& scan, const Request& request, const std::vector<Range>& rows,
                      Notes& notes) {
  Calibration result{.crop = chosen_columns(scan, request),
                     .plain_mean = request.plain_fields,

                     .masks_bad_rays = request.bad_rays != Choice::off};
  const Samples views = sample_frames(scan.views, rows, result.crop, kSampledViews);
  Samples flats = sample_frames(scan.flats, rows, result.crop),
          darks = sample_frames(scan.darks, rows, result.crop);
  result.kind =
      request.input_kind ? *request.input_kind : infer_kind(scan, views, flats, result.crop.size(), notes);
  if (result.kind != InputKind::counts) {
    if (flats.empty() && !request.input_kind)
      notes.infer("no-fields", "there are no flats or darks; for raw counts give --flats and --darks");
    return result;
  }
  result.darks = result.plain_mean ? indices({0, scan.darks.size()}) : sound_darks(darks, notes);
  darks = picked(darks, result.darks);
  result.dark_level = scan.dark_value.value_or(0);
  const double dark_level = darks.empty() ? result.dark_level : median(pooled(darks));
  const double dark_of_flats = scan.darks_of_flats.empty()
                                   ? dark_level
                                   : median(pooled(sample_frames(scan.darks_of_flats, rows, result.crop)));
  result.flats = result.plain_mean ? indices({0, scan.flats.size()})
                                   : sound_flats(flats, views, std::min(dark_level, dark_of_flats), notes);
  flats = picked(flats, result.flats);
  const double saturation = saturation_level(views, flats, darks, scan.views.layout().integer, notes);
  if (result.masks_bad_rays) {
    result.saturation = saturation;
    measure_levels(views, flats, darks, result);
  }
  std::vector<float> seen = pooled(views);
  std::erase_if(seen, [&](float value) { return value >= result.saturation; });
  result.flat_level = scan.flat_value.value_or(quantile(seen, kOpenBeamQuantile));
  if (flats.empty())
    notes.warn("no-flats",
               "the scan has no flats: taking an even beam of {:.5g} counts. Give them with --flats",
               result.flat_level);
  if (darks.empty())
    notes.warn("no-darks", "the scan has no darks: taking {:.5g} counts. Give them with --darks",
               result.dark_level);
  const auto measured = request.gain ? std::nullopt : measure_gain(flats, result, dark_of_flats);
  result.gain = request.gain.value_or(three_digits(measured.value_or(1)));
  if (measured) notes.infer("gain", "the flats scatter as {} counts a photon (--gain)", result.gain);
  return result;
}

void report_bad_rays(const Scan& scan, const Calibration& calibration, const Overview& overview,
                     const BandMeans& means, Notes& notes) {
  if (!overview.unlit_rows.empty() && calibration.masks_bad_rays && calibration.kind == InputKind::counts)
    notes.infer("unlit-rows", "rows {} have no beam, and give empty slices (--bad-rays)",
                as_ranges(overview.unlit_rows));
  if (!means.lost_columns.empty())
    notes.infer("lost-columns", "columns {} are unlit, dead or saturated, and are left out (--bad-rays)",
                as_ranges(means.lost_columns));
  if (!means.lost_views.empty())
    notes.warn("lost-views", "views {} have no light or are saturated, and are left out (--bad-rays)",
               as_ranges(picked(scan.view_numbers, means.lost_views)));
  if (means.masked_share > kManyMasked) {
    notes.warn(
        "masked-rays",
        "{:.2g} % of the sampled rays are at the dark level, hit by zingers, masked or unusable, and are "
        "left out (--bad-rays, --zingers). Unless you masked them, something may stop the beam, or the flats "
        "and darks may be wrong",
        100 * means.masked_share);
  } else if (means.masked_share > kSomeMasked) {
    notes.infer("masked-rays",
                "{:.2g} % of the sampled rays are zingers, at the dark level or unusable, and are left out "
                "(--zingers, --bad-rays)",
                100 * means.masked_share);
  }
}

}  // namespace proxtomo
