#include "pipeline/survey.hpp"

#include "base/error.hpp"
#include "base/text.hpp"
#include "prepare/center.hpp"
#include "prepare/edges.hpp"
#include "prepare/fields.hpp"
#include "prepare/paganin.hpp"

namespace proxtomo {
namespace {

using Sinograms = std::vector<std::vector<float>>;

Calibration calibrate(const Scan& scan, const Arguments& job, const std::vector<Range>& rows, Notes& notes) {
  Calibration result{.crop = job.range("crop", scan.columns()),
                     .plain_mean = job.text("fields") == "mean",
                     .phase_length = phase_length(scan, job)};
  const Samples views = sample_frames(scan.views, rows, result.crop, 32);
  const Samples flats = sample_frames(scan.flats, rows, result.crop),
                darks = sample_frames(scan.darks, rows, result.crop);
  result.kind = job.is_auto("input-kind") ? infer_kind(scan, views, flats, result.crop.size(), notes)
                                          : job.choice<InputKind>("input-kind", 1);
  if (result.kind != InputKind::counts) {
    if (flats.empty() && job.is_auto("input-kind"))
      notes.infer("there are no flats or darks; for raw counts give --flats and --darks");
    return result;
  }
  result.flats = result.plain_mean ? indices({0, scan.flats.size()}) : sound_frames(flats, "flat", notes);
  result.darks = result.plain_mean ? indices({0, scan.darks.size()}) : sound_frames(darks, "dark", notes);
  result.dark_level = scan.dark_value.value_or(0);
  result.flat_level = scan.flat_value.value_or(quantile(pooled(views), 0.99));
  if (flats.empty())
    notes.warn("the scan has no flats: taking an even beam of {:.5g} counts. Give them with --flats",
               result.flat_level);
  if (darks.empty())
    notes.warn("the scan has no darks: taking {:.5g} counts. Give them with --darks", result.dark_level);
  warn_if_saturated(flats, notes);
  const auto gain = job.is_auto("gain") ? measure_gain(flats, result.flats, median(pooled(darks)))
                                        : job.optional_number("gain");
  result.gain = job.is_auto("gain") ? three_digits(gain.value_or(1)) : *gain;
  if (gain && job.is_auto("gain"))
    notes.infer("the flats scatter as {} counts a photon (--gain)", result.gain);
  return result;
}

/// The gradient's noise at a pixel grows as sqrt(views) times that of a ray's derivative. TV holds
/// it down when its weight is a like multiple; the constant is fitted by bench/quality.py.
void weigh_noise(const std::vector<Row>& rows, Model model, Survey& survey) {
  constexpr double kWeightPerNoise = 2.1;
  std::vector<double> gradients, residuals, variances;
  for (const Row& row : rows) {
    double variance = 0, rays = 0;
    for (Index ray = 0; ray < std::ssize(row.attenuation); ++ray) {
      if (std::isnan(row.attenuation[ray])) continue;
      variance += square(row.relative_noise(ray));
      rays += 1;
    }
    if (rays == 0) continue;
    const double relative = std::sqrt(variance / rays), measured = noise_scale(row) * relative;
    // Square pixels never fit a real edge, so even data without noise has this much misfit.
    const double misfit =
        0.15 * (quantile(inpainted(row), 0.98) - mean(survey.calibration.drift)) / row.columns;
    const double sigma = std::hypot(measured, misfit);
    gradients.push_back(std::sqrt(row.views) * sigma * (model == Model::poisson ? 1 / square(relative) : 2));
    residuals.push_back(rays * square(sigma));
    // Fine structure passes for noise in `measured`; it does not in the flats, which gave the gain.
    variances.push_back(square(survey.calibration.gain != 1 ? std::min(measured, relative) : measured));
  }
  survey.tv = three_digits(kWeightPerNoise * median(gradients));
  survey.gradient_noise = std::max(median(gradients), 1e-12);
  survey.ray_variance = median(variances);
  survey.residual = three_digits(median(residuals));
}

/// The band nearest the middle, of those with at least half of the most contrast.
size_t band_with_sample(const std::vector<Row>& rows) {
  std::vector<double> contrasts;
  for (const Row& row : rows) {
    std::vector<float> values = inpainted(row);
    contrasts.push_back(quantile_in_place(values, 0.98) - quantile_in_place(values, 0.02));
  }
  const Index count = std::ssize(rows);
  return std::ranges::min(indices({0, count}), {}, [&](Index band) {
    return std::pair(contrasts[band] < std::ranges::max(contrasts) / 2, std::abs(2 * band + 1 - count));
  });
}

double locate_axis(const Scan& scan, const Arguments& job, const Sinograms& sinograms, Range crop,
                   Notes& notes) {
  const double middle = (scan.columns() - 1) / 2.0;
  if (job.is_auto("center") && fan_beam(scan, job))
    notes.infer("in a fan beam the axis is taken at the detector's middle (--center)");
  if (!job.is_auto("center") || fan_beam(scan, job)) return job.optional_number("center").value_or(middle);
  const auto found = find_center(sinograms, scan.angles);
  if (!found) {
    notes.warn(
        "no opposite views match, so the axis is put at the detector's middle. Find it with preview, and "
        "give --center");
    return middle;
  }
  const double center = std::round(100 * (*found + crop.begin)) / 100;
  notes.infer("the rotation axis is at column {} (--center)", center);
  return center;
}

}  // namespace

std::vector<Range> sample_bands(const Scan& scan, Index bin) {
  const Index slices = scan.rows() / bin, count = std::min<Index>(5, slices),
              height = std::clamp<Index>(slices / count, 1, ceil_div(4, bin));
  std::vector<Range> bands;
  for (Index i = 0; i < count; ++i) {
    const Range part = share(slices, i, count);
    const Index first = part.begin + (part.size() - height) / 2;
    bands.push_back({first, first + height});
  }
  return bands;
}

double phase_length(const Scan& scan, const Arguments& job) {
  const auto ratio = job.optional_number("paganin");
  if (!ratio) return 0;
  const auto needed = [&](const char* name, std::optional<double> stored) {
    if (!stored && !job.optional_number(name))
      reject("--paganin needs the {}, which the scan lacks. Give it with --{}", name, name);
    return job.optional_number(name).value_or(stored.value_or(0));
  };
  const double energy = needed("energy", scan.energy), distance = needed("distance", scan.distance);
  const double length =
      Paganin::length(*ratio, energy, distance, needed("pixel-size", pixel_size(scan, job)));
  if (length > scan.columns()) {
    reject(
        "--paganin would blur over {:.0f} pixels, more than the detector. Check --energy (keV), --distance "
        "(mm) and --pixel-size (microns)",
        length);
  }
  return length;
}

Range chosen_slices(const Scan& scan, const Arguments& job) {
  const Index bin = job.integer("bin"), columns = job.range("crop", scan.columns()).size();
  if (bin > scan.rows() || bin > columns)
    reject("--bin {} is more than the {} x {} pixels of a view. Lower it", bin, scan.rows(), columns);
  return job.range("slices", scan.rows() / bin);
}

std::optional<FanBeam> fan_beam(const Scan& scan, const Arguments& job) {
  if (job.text("geometry") == "parallel" || (job.is_auto("geometry") && !scan.fan)) {
    if (job.given("source-distance"))
      reject("--source-distance is for a fan beam. Add --geometry fan-flat or fan-arc");
    return {};
  }
  const FanBeam stored = scan.fan.value_or(FanBeam{});
  const auto length = [&](const char* name, double otherwise) {
    const double value = job.optional_number(name).value_or(otherwise);
    if (!(value > 0)) reject("a fan beam needs --{}, which the scan lacks. Give it in millimetres", name);
    return value;
  };
  return FanBeam{job.is_auto("geometry") ? stored.arc : job.text("geometry") == "fan-arc",
                 length("source-distance", stored.source_to_axis),
                 length("detector-distance", stored.source_to_detector),
                 length("detector-spacing", stored.spacing)};
}

std::optional<double> pixel_size(const Scan& scan, const Arguments& job) {
  if (!job.is_auto("pixel-size")) return job.optional_number("pixel-size");
  const auto fan = fan_beam(scan, job);
  return fan && !(scan.fan && scan.pixel_size)
             ? 1000 * fan->spacing * fan->source_to_axis / fan->source_to_detector
             : scan.pixel_size;
}

Preparation preparation_for(const Arguments& job, const Calibration& calibration) {
  const bool counts = calibration.kind == InputKind::counts && calibration.phase_length == 0;
  const bool algebraic = is_algebraic(job.choice<Method>("method"));
  if (job.text("model") == "poisson" && (!counts || algebraic)) {
    reject("--model poisson needs {}. Use --model least-squares",
           algebraic ? "a proximal method" : "raw counts without --paganin");
  }
  return {
      calibration, job.choice<Choice>("rings"),
      job.is_auto("zingers") ? calibration.kind != InputKind::attenuation : job.text("zingers") == "on",
      job.integer("bin"),
      counts && !algebraic && job.text("model") != "least-squares" ? Model::poisson : Model::least_squares};
}

Survey survey_scan(const Scan& scan, const Arguments& job, Notes& notes) {
  chosen_slices(scan, job);
  const Index bin = job.integer("bin");
  const std::vector<Range> bands = sample_bands(scan, bin);
  std::vector<Range> row_bands;
  row_bands.reserve(bands.size());
  for (const Range band : bands) row_bands.push_back({band.begin * bin, band.end * bin});
  Survey survey{calibrate(scan, job, row_bands, notes)};
  survey.fingerprint = checksum_of(scan.angles, static_cast<std::uint32_t>(scan.rows()));

  const Preparation binned = preparation_for(job, survey.calibration);
  Preparation unbinned = binned;
  unbinned.bin = 1;
  Sinograms sinograms;
  std::vector<Row> slices;
  Index masked = 0, pixels = 0, repeated = 0;
  for (size_t i = 0; i < bands.size(); ++i) {
    const RowReader reader(scan, survey.calibration, row_bands[i]);
    survey.fingerprint = checksum_of(std::array{reader.input_checksum(row_bands[i])}, survey.fingerprint);
    std::vector<float>& average = sinograms.emplace_back(scan.views.size() * survey.calibration.crop.size());
    for (const Index row : indices(row_bands[i])) {
      const std::vector<float> filled = inpainted(clean_slice(reader, unbinned, row, masked));
      for (size_t ray = 0; ray < filled.size(); ++ray)
        average[ray] += filled[ray] / static_cast<float>(row_bands[i].size());
      pixels += std::ssize(filled);
    }
    slices.push_back(clean_slice(reader, binned, bands[i].begin, repeated));
  }
  if (masked == pixels)
    reject(
        "every sampled pixel is zero, NaN, or not above the dark. Check --input-kind, --flats and --darks");
  if (masked > pixels / 20)
    notes.warn("{:.0f} % of the sampled pixels are unusable and masked. Check the flats and darks",
               100.0 * masked / pixels);

  const Edges edges = examine_edges(sinograms, scan.views.size());
  survey.covered = edges.covered;
  if (job.text("drift") == "on" && edges.air.empty())
    notes.warn("--drift on does nothing: no edge of the detector sees only air. Try --crop");
  if (!edges.air.empty() && (job.text("drift") == "on" || (job.is_auto("drift") && edges.drifts))) {
    survey.calibration.drift = edges.air;
    notes.infer("air transmits {:.3f} to {:.3f}: correcting each view to 1 (--drift)",
                std::exp(-std::ranges::max(edges.air)), std::exp(-std::ranges::min(edges.air)));
  }
  survey.center = locate_axis(scan, job, sinograms, survey.calibration.crop, notes);
  weigh_noise(slices, binned.model, survey);
  survey.sample_slice = bands[band_with_sample(slices)].begin;
  return survey;
}

}  // namespace proxtomo
