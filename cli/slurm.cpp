#include "cli/slurm.hpp"

#include <mpi.h>

#include "base/text.hpp"
#include "cli/common.hpp"

namespace proxtomo::cli {
namespace {

/// Nothing if the program is not there.
std::string output_of(const std::vector<std::string>& words) {
  try {
    return run_program(words).output;
  } catch (const InputError&) {
    return {};
  }
}

/// The best first, after Slurm's guide to MPI.
std::vector<std::string> usable_plugins() {
  std::array<char, MPI_MAX_LIBRARY_VERSION_STRING> version{};
  int length = 0;
  MPI_Get_library_version(version.data(), &length);  // the standard allows this before MPI_Init
  const std::string library = lowercase(version.data());
  if (library.find("cray") != std::string::npos) return {"cray_shasta", "pmi2"};
  if (library.find("open mpi") == std::string::npos) return {"pmi2", "pmix"};
  // Open MPI has PMI-2 only if it was built with Slurm's library for it.
  if (output_of({"ompi_info", "--parsable"}).find("mca:pmix:s2:") != std::string::npos)
    return {"pmix", "pmi2"};
  return {"pmix"};
}

std::string site_default() {
  if (const char* chosen = getenv("SLURM_MPI_TYPE")) return chosen;
  for (const std::string& line : split(output_of({"scontrol", "show", "config"}), "\n")) {
    if (line.starts_with("MpiDefault")) return trimmed(line.substr(line.find('=') + 1));
  }
  return {};
}

}  // namespace

std::string mpi_plugin() {
  const std::vector<std::string> usable = usable_plugins();
  std::vector<std::string> offered = split(run_program({"srun", "--mpi=list"}).output, " \t\n,:");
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

}  // namespace proxtomo::cli
