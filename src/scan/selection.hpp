#pragma once

#include "scan/scan.hpp"

namespace proxtomo {

/// Keeps the views that `--views` and `--skip-views` leave, with all that is known of each.
void select_views(Scan& scan, const ScanOptions& options, Notes& notes);

/// Keeps these views, which are in order, and all flats and darks.
void keep_views(Scan& scan, const std::vector<Index>& kept);

/// A run of views as a scan of its own, with the flats and darks that serve it. `angles` are of all views.
Scan part_of(Scan scan, Range views, const std::vector<double>& angles);

/// Sorted numbers as "A:B,C:D", with each B excluded. After `most` runs it ends in "...".
std::string as_ranges(const std::vector<Index>& numbers, size_t most = 8);

}  // namespace proxtomo
