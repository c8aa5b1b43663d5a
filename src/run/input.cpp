#include "base/node.hpp"
#include "run/run.hpp"
#include "scan/digest.hpp"

namespace proxtomo {

Input open_input(World& world, const Request& request, Notes so_far) {
  const auto input = std::make_shared<Input>(Input{{}, std::move(so_far)});
  const std::string own_job = job_text(request), masters_job = world.broadcast(own_job);
  world.together([&] {
    world.aside("opening the scan",
                [input, options = request.scan] { input->scan = open_scan(options, input->notes); });
    if (const std::string changed =
            own_job == masters_job ? "" : changed_settings(request_in(masters_job), request_in(own_job));
        !changed.empty())
      reject("the settings are not those of {}: {}. Give all hosts the same job file", world.name(0),
             changed);
    input->stamp = input_stamp(input->scan);
  });

  // Ranks that have the same viewpoint read the very same files.
  const std::vector<std::string> viewpoints =
      world.all_gather(fmt::format("{} {} {}", host_name(), checksum_of(own_job), input->stamp));
  if (std::ranges::count(viewpoints, viewpoints[0]) == world.size()) return *input;
  const bool speaks_for_host =
      std::ranges::find(viewpoints, viewpoints[world.rank()]) - viewpoints.begin() == world.rank();
  const auto mine = std::make_shared<ScanDigest>();
  world.together([&] {
    if (speaks_for_host)
      world.aside("comparing the hosts' copies", [mine, input] { *mine = digest_of(input->scan); });
  });
  const ScanDigest masters = world.broadcast(*mine);
  world.together([&] {
    if (const std::string parts = mine->differences(masters); speaks_for_host && !parts.empty()) {
      reject(
          "the input {} is not the same for {} as for {}: its {} differ. Copy it to those hosts again, or "
          "read it from a shared disk",
          request.scan.input.string(), world.name(world.rank()), world.name(0), parts);
    }
  });
  if (std::ranges::count(world.all_gather(input->stamp), input->stamp) < world.size()) input->stamp = 0;
  return *input;
}

}  // namespace proxtomo
