#include "mpi/transport.hpp"

namespace proxtomo::mpi {

std::unique_ptr<Transport> join_ranks() { return nullptr; }

std::string library_version() { return "no MPI"; }

}  // namespace proxtomo::mpi
