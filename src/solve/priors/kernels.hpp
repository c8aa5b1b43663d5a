#pragma once

#include <tuple>

namespace proxtomo {

/// What every backend provides, an entry for each prior. Each is declared in the prior's own header.
using PriorKernels = std::tuple<class TvKernels*, class HyperbolicKernels*, class TieKernels*>;

}  // namespace proxtomo
