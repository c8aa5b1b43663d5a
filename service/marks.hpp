#pragma once

#include "scan/scan.hpp"

/// A name says nothing of which scan a file holds: scans are numbered from 1 each day. So the server labels
/// each volume with *marks* of its scan, which are checksums of a few frames, and replaces it only for a
/// later state of that scan.
namespace proxtomo::service {

/// A scan brings its flats or darks if it has them, or an option speaks for them.
std::string marks_of(const Scan& scan, bool brings_flats, bool brings_darks);

enum class Kinship {
  other,   ///< or nothing is known
  lesser,  ///< the same scan, which has lost frames
  later,   ///< the same scan with all that it had
};
Kinship kinship_of(const std::string& marks, const std::string& earlier);

}  // namespace proxtomo::service
