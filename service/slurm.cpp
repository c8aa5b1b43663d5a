#include "service/slurm.hpp"

#include "base/ranks.hpp"
#include "base/text.hpp"

namespace proxtomo::service {
namespace {

bool is_open_mpi(const std::string& library) { return library.find("Open MPI") != std::string::npos; }

/// The best first, after Slurm's guide to MPI.
std::vector<std::string> usable_plugins(const std::string& library) {
  if (lowercase(library).find("cray") != std::string::npos) return {"cray_shasta", "pmi2"};
  if (!is_open_mpi(library)) return {"pmi2", "pmix"};
  // Open MPI has PMI-2 only if it was built with Slurm's library for it.
  std::string components;
  Failure::of([&] { components = run_program({"ompi_info", "--parsable"}, 30).output; });
  if (components.find("mca:pmix:s2:") != std::string::npos) return {"pmix", "pmi2"};
  return {"pmix"};
}

std::string site_default() {
  if (const char* chosen = getenv("SLURM_MPI_TYPE")) return chosen;
  for (const std::string& line : split(ask_slurm({"scontrol", "show", "config"}).output, "\n")) {
    if (line.starts_with("MpiDefault")) return trimmed(line.substr(line.find('=') + 1));
  }
  return {};
}

}  // namespace

std::string mpi_plugin(const std::string& library) {
  if (!has_mpi()) return "none";
  const std::vector<std::string> usable = usable_plugins(library);
  std::vector<std::string> offered =
      split(run_program({"srun", "--mpi=list"}, kInfinity, inheritance_of(Step::part)).output, " \t\n,:");
  std::erase_if(
      offered, [](const std::string& word) { return !word.starts_with("pmi") && !word.starts_with("cray"); });
  std::string usual = site_default();
  // A name may have a version after it, as in pmix_v4.
  if (std::ranges::any_of(usable, [&](const std::string& plugin) { return usual.starts_with(plugin); }))
    return usual;
  for (const std::string& plugin : usable) {
    const auto found =
        std::ranges::find_if(offered, [&](const std::string& name) { return name.starts_with(plugin); });
    if (found != offered.end()) return *found;
  }
  reject(
      "this MPI needs srun --mpi={}, and srun offers {}. Launch with mpirun, or build with an MPI that this "
      "Slurm can start",
      joined(usable, " or "), offered.empty() ? "no such plug-in" : joined(offered, ", "));
}

std::string cure_for_lone_tasks(const std::string& library) {
  if (is_open_mpi(library)) return "Use mpirun, or srun --mpi=$(proxtomo doctor --mpi-plugin)";
  // MPICH speaks the one interface that it was built for, and does not say which.
  return "Try srun --mpi=pmi2 and srun --mpi=pmix, since this MPI may be built for either; Intel MPI also "
         "needs "
         "I_MPI_PMI_LIBRARY set to Slurm's libpmi2.so or to libpmix.so. Or launch with mpirun";
}

double slurm_seconds(const std::string& time) {
  if (lowercase(time) == "unlimited" || lowercase(time) == "infinite") return kInfinity;
  const std::vector<std::string> halves = split(time, "-"), parts = split(halves.back(), ":");
  const auto whole = [](const std::string& text) {
    return text.find_first_not_of("0123456789") == std::string::npos ? parse_number(text).value_or(kNaN)
                                                                     : kNaN;
  };
  double seconds = halves.size() == 2 ? 86400 * whole(halves[0]) : 0,
         unit = halves.size() == 2 || parts.size() == 3 ? 3600 : 60;
  for (const std::string& part : parts) seconds += std::exchange(unit, unit / 60) * whole(part);
  return halves.size() > 2 || parts.size() > 3 ? kNaN : seconds;
}

Path place_of_sbatch() {
  const char* path = getenv("PATH");
  for (const std::string& folder : split(path == nullptr ? "" : path, ":")) {
    if (written_at(Path(folder) / "sbatch") != 0) return canonical(Path(folder) / "sbatch");
  }
  return {};
}

bool is_in_a_cluster() {
  // Slurm's commands may be installed without a cluster, and would then search the network for one.
  const std::array<Path, 5> places{"/etc/slurm/slurm.conf", "/etc/slurm-llnl/slurm.conf",
                                   "/usr/local/etc/slurm.conf", "/run/slurm/conf/slurm.conf",
                                   "/" / place_of_sbatch().parent_path().parent_path() / "etc/slurm.conf"};
  return getenv("SLURM_CONF") != nullptr || getenv("SLURM_CONF_SERVER") != nullptr ||
         std::ranges::any_of(places, [](const Path& place) { return written_at(place) != 0; });
}

std::vector<Index> cpus_by_node(const char* list) {
  std::vector<Index> cpus;
  for (const std::string& group : split(list == nullptr ? "" : list, ",")) {
    const std::vector<std::string> parts = split(group, "(x)");
    if (const auto count = parse_number(parts[0]))
      cpus.insert(cpus.end(), parts.size() > 2 ? std::lround(parse_number(parts[2]).value_or(1)) : 1,
                  std::lround(*count));
  }
  return cpus;
}

}  // namespace proxtomo::service
