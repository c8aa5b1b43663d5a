#pragma once

#include <optional>

#include "gpu/fft.hpp"
#include "gpu/queue.hpp"

namespace proxtomo::gpu {

/// Carries out a FilterSlab. It makes its plans when they are first needed.
class SlabFilter {
 public:
  SlabFilter(Queue& queue, Index size)
      : queue_(queue), shape_{static_cast<int>(size), static_cast<int>(filter_period(size)), 0} {}

  void operator()(const FilterSlab& slab) {
    shape_.slices = static_cast<int>(slab.in.size());
    if (shape_.slices > room_) make_room();
    const Index area = Index{shape_.period} * shape_.period, cells = 2 * shape_.cells();
    queue_.run(pad_slab, slab, shape_, padded_.get());
    for (Index k = 0; k < shape_.slices; k += kSlicesInTransform)
      forward_.value()(padded_.get() + k * area, spectra_.get() + k * cells);
    queue_.run(divide_slab, slab, shape_, cosines_.holding(slab_cosines(shape_.slices), queue_),
               spectra_.get(), padded_.get());
    for (Index k = 0; k < shape_.slices; k += kSlicesInTransform)
      backward_.value()(spectra_.get() + k * cells, padded_.get() + k * area);
    queue_.run(crop_slab, slab, shape_, padded_.get());
  }

 private:
  void make_room() {
    room_ = round_up(shape_.slices, kSlicesInTransform);
    for (Buffer* array : {&padded_, &spectra_}) {
      array->reset();
      *array = queue_.context().reserve(2 * shape_.cells() * room_);
    }
    if (forward_) return;
    const std::vector sides{shape_.period, shape_.period};
    forward_.emplace(queue_.context(), queue_.channel().stream(), CUFFT_R2C, sides, kSlicesInTransform);
    backward_.emplace(queue_.context(), queue_.channel().stream(), CUFFT_C2R, sides, kSlicesInTransform);
  }

  Queue& queue_;
  SlabShape shape_;
  Index room_ = 0;
  Buffer padded_, spectra_;
  Queue::Table cosines_;
  std::optional<DeviceFft> forward_, backward_;
};

}  // namespace proxtomo::gpu
