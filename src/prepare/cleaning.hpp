#pragma once

#include "prepare/row.hpp"

namespace proxtomo {

/// Masks rays that are far brighter than all but one of their eight neighbours.
void remove_zingers(Row& row);

/// Masks dead and partly dead columns, and corrects the blank of miscalibrated ones. Unless
/// `always`, a correction shrinks where parts of the scan disagree about it.
void remove_rings(Row& row, bool always);

}  // namespace proxtomo
