#include "job/request.hpp"

#include "base/error.hpp"
#include "base/failure.hpp"
#include "base/text.hpp"
#include "clean/paganin.hpp"
#include "job/recon_options.hpp"

namespace proxtomo {

PriorRequest PriorRequest::over(const PriorRequest& other) const {
  using P = PriorRequest;
  PriorRequest both = *this;
  fill_in(both, other, &P::strength, &P::edge, &P::z_share, &P::curvature, &P::nonnegative, &P::polish,
          &P::tolerance, &P::smoothing);
  return both;
}

std::optional<double> Request::memory_bytes() const {
  return memory.empty() ? std::nullopt : std::optional(parse_bytes("memory", memory));
}

std::string why_cpu_only(const Request& request) {
  if (is_algebraic(request.solver.method)) return "ART and SupART go ray by ray";
  return request.backend == Request::Processor::cpu ? "as asked" : "";
}

std::vector<Path> tables_of(const Request& request) {
  std::vector<Path> files = paths_in(arguments_of(request), "angles");
  for (const ViewList& list : {request.shifts, request.lifts}) {
    if (!list.file().empty()) files.push_back(list.file());
  }
  return files;
}

Range chosen_columns(const Scan& scan, const Request& request) {
  return request.crop.empty() ? Range{0, scan.columns()} : parse_range("crop", request.crop, scan.columns());
}

Range chosen_slices(const Scan& scan, const Request& request, Index rows) {
  const Index bin = request.bin, columns = chosen_columns(scan, request).size(), all = rows / bin;
  if (bin > scan.rows() || bin > columns)
    reject("--bin {} is more than the {} x {} pixels of a view. Lower it", bin, scan.rows(), columns);
  return request.slices.empty() ? Range{0, all} : parse_range("slices", request.slices, all);
}

Range slices_to_read(const Scan& scan, const Request& request) {
  return chosen_slices(
      scan, may_be_tall(scan, request) ? Request{.crop = request.crop, .bin = request.bin} : request,
      scan.rows());
}

void require_axis_within(Range crop, double center) {
  if (center >= crop.begin - 0.5 && center <= crop.end - 0.5) return;
  reject(
      "the axis at column {:.5g} is outside the columns {}:{}. Check --center and --crop. To keep a region "
      "off the axis, use --box",
      center, crop.begin, crop.end);
}

std::optional<FanBeam> fan_beam(const Scan& scan, const Request& request) {
  if (request.geometry == Request::Beam::parallel || (!request.geometry && !scan.fan)) {
    if (request.source_distance)
      reject("--source-distance is for a fan beam. Add --geometry fan-flat or fan-arc");
    return {};
  }
  const FanBeam stored = scan.fan.value_or(FanBeam{});
  const auto length = [](double value, const char* cure) {
    if (!(value > 0)) reject("a fan beam needs {}, which the scan lacks. Give it in millimetres", cure);
    return value;
  };
  return FanBeam{request.geometry ? request.geometry == Request::Beam::fan_arc : stored.arc,
                 length(request.source_distance.value_or(stored.source_to_axis), "--source-distance"),
                 length(request.detector_distance.value_or(stored.source_to_detector), "--detector-distance"),
                 length(request.detector_spacing.value_or(stored.spacing), "--detector-spacing")};
}

std::optional<double> pixel_size(const Scan& scan, const Request& request) {
  if (!request.pixel_size.is_auto()) return request.pixel_size.number;
  const auto fan = fan_beam(scan, request);
  return fan && !(scan.fan && scan.pixel_size)
             ? 1000 * fan->spacing * fan->source_to_axis / fan->source_to_detector
             : scan.pixel_size.needed_for("pixel-size");
}

std::optional<double> phase_length(const Scan& scan, const Request& request) {
  if (request.paganin.is_word) return 0;
  if (request.paganin.is_auto() && request.paganin_length > scan.columns())
    reject("--paganin-length {} is more than the detector's {} columns. Lower it", *request.paganin_length,
           scan.columns());
  // The Poisson term needs the counts as they were measured.
  if (request.paganin.is_auto())
    return request.model == Model::poisson ? request.paganin_length.value_or(0) : request.paganin_length;
  const auto needed = [](const char* name, std::optional<double> given, const Stated& stated) {
    const std::optional<double> value = given ? given : stated.needed_for(name);
    if (!value) reject("--paganin needs the {}, which the scan lacks. Give it with --{}", name, name);
    return *value;
  };
  const double energy = needed("energy", request.energy, scan.energy),
               distance = needed("distance", request.distance, scan.distance);
  const double length = Paganin::length(*request.paganin.number, energy, distance,
                                        needed("pixel-size", pixel_size(scan, request), {}));
  if (length > scan.columns()) {
    reject(
        "--paganin would blur over {:.0f} pixels, more than the detector. Check --energy (keV), --distance "
        "(mm) and --pixel-size (microns)",
        length);
  }
  return length;
}

std::optional<double> phase_ratio(const Scan& scan, Request request, double length) {
  constexpr double kSmallRatio = 1e-3;
  request.paganin = {kSmallRatio};
  std::optional<double> ratio;
  // The length grows as the ratio's root.
  Failure::of(
      [&] { ratio = three_digits(kSmallRatio * square(length / phase_length(scan, request).value())); });
  return ratio;
}

}  // namespace proxtomo
