#pragma once

#include "solve/batch.hpp"

namespace proxtomo {

/// The right half of the even kernel with this response, a function of cycles a column.
std::vector<float> kernel_taps(Index columns, const std::function<double(double)>& response);

/// x = the filtered back projection, zero outside the disc that every view sees. Uses rx.
/// In a fan beam it is only near the right image, as a start may be.
void filtered_back_projection(Batch& batch, const std::vector<Slab*>& slabs, Filter filter);

}  // namespace proxtomo
