#pragma once

#include "scan/scan.hpp"

namespace proxtomo {

/// Keeps the views that `--views` and `--skip-views` leave, with all that is known of each.
void select_views(Scan& scan, const ScanOptions& options, Notes& notes);

/// Sorted numbers as "A:B,C:D", with each B excluded. After `most` runs it ends in "...".
std::string as_ranges(const std::vector<Index>& numbers, size_t most = 8);

}  // namespace proxtomo
