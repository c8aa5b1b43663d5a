#pragma once

#include <string>

namespace proxtomo::cli {

/// What `srun --mpi=` should be given here: the site's default if this MPI can use it, or else the best that
/// srun offers. Refuses if it offers none.
std::string mpi_plugin();

}  // namespace proxtomo::cli
