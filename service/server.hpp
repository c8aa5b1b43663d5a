#pragma once

#include "service/launcher.hpp"
#include "service/queue.hpp"

namespace proxtomo::service {

/// Works on a queue until it has been idle for `--idle` seconds, or throws Cancelled at a stop. It calls no
/// MPI and opens no scan, so no job's crash can end it.
///
///     watcher -> intake -> arrivals -> runner -> finisher -> teller
///                            look      launcher
void serve(const Settings& settings, Launcher& launcher, const Queue::Tell& tell);

/// Carries out the requests that wait. False if the queue has a server, to which they are left.
bool serve_requests_if_alone(const Path& folder);

}  // namespace proxtomo::service
