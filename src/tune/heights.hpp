#pragma once

#include "base/crew.hpp"
#include "clean/regrouping.hpp"
#include "tune/kinds.hpp"

/// How a sample changes with its height, from a few views.
namespace proxtomo {

/// The runs of slices that are read for it: all, or some pairs where whole frames cost too much.
std::vector<Range> probed_runs(const Scan& scan, Index bin);

/// The largest first. They cover the scan, and depend on nothing but the scan and its preparation.
std::vector<SampleKind> find_kinds(const Scan& scan, const Preparation& preparation, int threads,
                                   const Crew& crew);
/// The same for a tall sample.
std::vector<SampleKind> find_kinds(const Regrouping& tall, int threads, const Crew& crew);

}  // namespace proxtomo
