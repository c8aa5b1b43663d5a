#pragma once

#include "run/farm.hpp"
#include "run/run.hpp"
#include "run/writer.hpp"

/// The parts of run.hpp's functions. Those that take a World are collective.
namespace proxtomo {

/// About, before the job is planned.
inline double volume_bytes(const Scan& scan, const Request& request) {
  return 4.0 * slices_to_read(scan, request).size() * square(1.0 * scan.columns() / request.bin);
}

/// Where a scan is compressed in chunks of many rows, the ranks inflate the rows that the job needs, once,
/// and the scan then reads from there. They go beside the volume, or without one into the folder for
/// temporary files. A host that does not share the volume's folder makes a copy of its own.
void inflate_once(World& world, SettledJob& job, const Purpose& purpose);

/// Refuses a volume that was made from other input, marks its torn slices as not done, and gives
/// the master the slices that are left. The ranks that can see the volume share the reading.
std::vector<Index> slices_to_resume(const World& world, const MarkedVolume& marked, const SettledJob& job);

/// Runs the farm into the volume until that is complete, or throws. Slices that turn out not to
/// have reached the file are solved again, and go through the master.
void solve_slices(World& world, Farm farm, const MarkedVolume& marked, Request::Writer writer,
                  OutputClaim* claim);

}  // namespace proxtomo
