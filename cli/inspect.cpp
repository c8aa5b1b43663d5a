#include <nlohmann/json.hpp>

#include "base/threads.hpp"
#include "cli/common.hpp"
#include "cli/facts.hpp"

namespace proxtomo::cli {
namespace {

Json scan_facts(const Arguments& arguments) {
  Notes notes;
  Scan scan = open_scan(scan_options(arguments), notes);
  Arguments job = arguments.restricted(result_options());
  job.set("method", "fbp");
  try {
    const Survey survey = survey_scan(scan, job, notes, usable_cores());
    scan.angles = survey.angles;
  } catch (const InputError& error) {
    notes.warn("recon would stop: {}", error.what());
  }
  const auto mentions = [&](const char* option) {
    return std::ranges::any_of(
        notes.warnings, [&](const std::string& line) { return line.find(option) != std::string::npos; });
  };
  if (scan.flats.empty() && !mentions("--flats"))
    notes.warn("the scan has no flats. If it holds counts, give them with --flats");
  if (scan.darks.empty() && !mentions("--darks"))
    notes.warn("the scan has no darks. If it holds counts, give them with --darks");
  const auto known = [](std::optional<double> value) { return value ? Json(*value) : Json(); };
  return {{"kind", "scan"},
          {"layout", scan.layout},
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
          {"inferred", notes.inferred},
          {"warnings", notes.warnings}};
}

void inspect(mpi::World& /*world*/, const Arguments& arguments) {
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
      inspect};
}

}  // namespace proxtomo::cli
