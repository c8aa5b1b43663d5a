#pragma once

#include <optional>
#include <string>

/// What this machine, its container and its Slurm allocation allow.
namespace proxtomo {

std::string host_name();
std::optional<double> environment_number(const char* name);

/// Bytes, for all of the job's ranks on the node together.
double usable_memory();
/// Bytes for one process, by `ulimit -v`.
double address_limit();
/// The cores that the control group may keep busy; infinite if it sets no limit.
double core_quota();
/// The most bytes that this process has held.
double peak_memory();

}  // namespace proxtomo
