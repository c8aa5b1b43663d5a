#pragma once

#include "solve/batch.hpp"

namespace proxtomo {

/// The right half of the even kernel with this response, a function of cycles a column.
std::vector<float> kernel_taps(Index columns, const std::function<double(double)>& response);

/// x = the filtered back projection, zero outside the disc that every view sees. Uses rx.
void filtered_back_projection(Batch& batch, const Slices& slices);

}  // namespace proxtomo
