#include <nlohmann/json.hpp>

#include "base/threads.hpp"
#include "cli/common.hpp"
#include "cli/facts.hpp"

namespace proxtomo::cli {
namespace {

Json scan_facts(const Arguments& arguments) {
  const Request request = request_of(arguments);
  Notes notes;
  Scan scan = open_scan(request.scan, notes);
  try {
    scan.angles = survey_scan(scan, request, {}, notes, usable_cores()).angles;
  } catch (const InputError& error) {
    notes.warn("refused", "recon would stop: {}", error.what());
  }
  if (scan.flats.empty() && !notes.has("no-flats"))
    notes.warn("no-flats", "the scan has no flats. If it holds counts, give them with --flats");
  if (scan.darks.empty() && !notes.has("no-darks"))
    notes.warn("no-darks", "the scan has no darks. If it holds counts, give them with --darks");
  const auto known = [](std::optional<double> value) { return value ? Json(*value) : Json(); };
  return {{"kind", "scan"},
          {"layout", scan.layout},
          {"sample", scan.sample.empty() ? Json() : Json(scan.sample)},
          {"views", scan.views.size()},
          {"rows", scan.rows()},
          {"columns", scan.columns()},
          {"flats", scan.flats.size()},
          {"darks", scan.darks.size()},
          {"first_angle", degrees(scan.angles.front())},
          {"last_angle", degrees(scan.angles.back())},
          {"beam", scan.fan ? "fan" : "parallel"},
          {"pixel_size_um", known(scan.pixel_size)},
          {"energy_kev", known(scan.energy)},
          {"distance_mm", known(scan.distance)},
          {"inferred", notes.inferred()},
          {"mends", notes.mends()},
          {"warnings", notes.warnings()},
          {"warning_codes", notes.warning_codes()}};
}

void inspect(World& /*world*/, const Arguments& arguments) {
  const Path path = arguments.required("input");
  if (!Volume::is_volume(path)) return print_facts(scan_facts(arguments), arguments.flag("json"));
  Json facts = volume_facts(path);
  facts["job"] = Volume(path).header().job;
  print_facts(facts, arguments.flag("json"));
}

}  // namespace

Command inspect_command() {
  return {
      "inspect",
      "FILE [--json]",
      "Say what a scan or a volume holds.",
      {"proxtomo inspect scan.nxs", "proxtomo inspect volume.h5 --json"},
      {{"Input", {option::path("input", "FILE", "A scan or a volume."), option::flag("json", "Print JSON.")}},
       reading_options()},
      "input",
      inspect,
      false,
      "json angles flats darks data-path"};
}

}  // namespace proxtomo::cli
