#pragma once

#include "solve/solver.hpp"

namespace proxtomo::cpu {

/// Herman and Meyer's order of 0 .. count - 1: digit reversal over the ascending prime factors.
std::vector<Index> herman_meyer_order(Index count);

/// A Solver for any method on a CPU backend. ART and SupART go ray by ray, so only the CPU has them.
Solver make_solver(Backend& backend, const SolverSettings& settings, int threads);

}  // namespace proxtomo::cpu
