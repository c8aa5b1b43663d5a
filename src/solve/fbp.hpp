#pragma once

#include "solve/batch.hpp"

namespace proxtomo {

/// What a filter multiplies the ramp by, at nu cycles a column.
double window_of(Filter filter, double nu);

/// The right half of the even kernel with this response, a function of cycles a column.
std::vector<float> kernel_taps(Index columns, const std::function<double(double)>& response);

/// The angle that each view of each step stands for.
std::vector<std::vector<double>> weights_of_steps(const Backend& backend);

/// x = the filtered back projection, zero outside the disc that every view sees. Uses rx.
/// In a fan beam it is only near the right image, as a start may be.
void filtered_back_projection(Batch& batch, const std::vector<Slab*>& slabs, Filter filter);

/// The same on bare arrays, with such weights.
void filtered_back_projection(Backend& backend, const Each<FilterViews>& views,
                              std::span<float* const> images, Filter filter,
                              const std::vector<std::vector<double>>& weights);

}  // namespace proxtomo
