#pragma once

#include <optional>

#include "gpu/fft.hpp"
#include "gpu/queue.hpp"

namespace proxtomo::gpu {

/// Carries out a FilterSlab. It keeps the plans and memory of the last thickness, which seldom changes.
class SlabFilter {
 public:
  SlabFilter(Queue& queue, Index size)
      : queue_(queue), shape_{static_cast<int>(size), static_cast<int>(filter_period(size)), 0} {}

  void operator()(const FilterSlab& slab) {
    if (std::ssize(slab.in) != shape_.slices) plan(static_cast<int>(slab.in.size()));
    queue_.run(pad_slab, slab, shape_, padded_.get());
    forward_.value()(padded_.get(), spectra_.get());
    queue_.run(divide_slab, slab, shape_, cosines_.holding(slab_cosines(shape_.slices), queue_),
               spectra_.get(), padded_.get());
    backward_.value()(spectra_.get(), padded_.get());
    queue_.run(crop_slab, slab, shape_, padded_.get());
  }

 private:
  void plan(int slices) {
    queue_.channel().wait();
    shape_.slices = slices;
    for (Buffer* array : {&padded_, &spectra_}) {
      array->reset();
      *array = queue_.context().reserve(2 * shape_.cells() * slices);
    }
    const std::vector sides{shape_.period, shape_.period};
    forward_.emplace(queue_.context(), queue_.channel().stream(), CUFFT_R2C, sides, slices);
    backward_.emplace(queue_.context(), queue_.channel().stream(), CUFFT_C2R, sides, slices);
  }

  Queue& queue_;
  SlabShape shape_;
  Buffer padded_, spectra_;
  Queue::Table cosines_;
  std::optional<DeviceFft> forward_, backward_;
};

}  // namespace proxtomo::gpu
