#pragma once

#include <map>
#include <set>

#include "base/files.hpp"

namespace proxtomo::service {

/// The names of the files that were passed over, by the reason.
using Reasons = std::map<std::string, std::vector<std::string>>;

/// What one folder holds, by names and headers. What the frames show is left to the look at each scan.
struct Listing {
  std::vector<Path> scans;   ///< files that may be one
  std::vector<Path> fields;  ///< files that are named for flats or darks
  std::vector<std::string> folders;
  Index frames = 0;          ///< of the series that would be the views, if the folder were a scan
  bool is_a_scan = false;    ///< whatever lies beside it
  bool joins = false;        ///< its proxtomo.ini makes one volume of all its scans
  std::vector<Path> images;  ///< that are no scans of their own; empty if the folder is one
  std::map<Path, std::int64_t> may_grow;  ///< its proxtomo.ini and the single images that could become
                                          ///< stacks, with their times of change
  Reasons passed_over;

  Listing() = default;
  Listing(const Path& folder, const std::set<Path>& skipped, bool may_be_a_scan);

  [[nodiscard]] bool has_grown() const;

 private:
  void sort_images(const Path& folder, bool has_log, bool may_be_a_scan);
};

/// Fewer frames are no scan, even with flats.
inline constexpr Index kLeastFrames = 8;

}  // namespace proxtomo::service
