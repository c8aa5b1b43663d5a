#pragma once

#include "solve/operations.hpp"

/// The cosines across slices or steps, which mix images pixel by pixel.
namespace proxtomo::cpu {

/// out = scale U' in, or scale U in if it `goes_back`. `out` may be `in`, and a null scale is 1.
struct Mix {
  std::vector<const float*> in;
  std::vector<float*> out;
  bool goes_back;
  const float* scale = nullptr;
};

void mix_images(const Mix& mix, Index pixels, int threads);

}  // namespace proxtomo::cpu
