#include "solve/operations.hpp"

#include "base/fft.hpp"

namespace proxtomo {

std::vector<float> slab_cosines(Index slices) {
  std::vector<float> table;
  for (Index slice = 0; slice < slices; ++slice) {
    for (Index mode = 0; mode < slices; ++mode) {
      table.push_back(static_cast<float>(std::sqrt((mode == 0 ? 1.0 : 2.0) / slices) *
                                         std::cos(kPi * mode * (slice + 0.5) / slices)));
    }
  }
  return table;
}

Index filter_period(Index size) { return fast_fft_length(size); }

}  // namespace proxtomo
