#pragma once

#include "scan/scan.hpp"

/// Frames that are changed as they are read, to undo how they were saved.
namespace proxtomo {

std::shared_ptr<const Source> scaled(std::shared_ptr<const Source> source, double factor);

/// Reads all frames as unsigned, if they are unsigned counts that have been through a signed type. The values
/// tell, since the file may have been converted to floats or to a wider type afterwards.
void unwrap_counts(Scan& scan, Notes& notes);

/// What is done to each frame, in this order.
struct Orientation {
  bool transposes = false, reverses_rows = false, reverses_columns = false;
  bool operator==(const Orientation&) const = default;
};
std::shared_ptr<const Source> oriented(std::shared_ptr<const Source> source, Orientation orientation);
void orient_frames(Scan& scan, Orientation orientation);

}  // namespace proxtomo
