#pragma once

#include "scan/scan.hpp"

namespace proxtomo {

struct NamedScan {
  std::string name;  ///< for messages
  Scan scan;
};

/// Several scans as a single one, in the order of their recorded times or else as they are given.
/// Refuses those that do not belong together, and ends the message with `cure`.
Scan joined_scan(std::vector<NamedScan> parts, const std::string& cure, Notes& notes);

/// Seconds since 1970, from a date and time as ISO 8601 writes them.
std::optional<double> parse_time(const std::string& text);

}  // namespace proxtomo
