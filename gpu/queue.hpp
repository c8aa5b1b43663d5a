#pragma once

#include "gpu/kernels.hpp"
#include "gpu/runtime.hpp"

namespace proxtomo::gpu {

/// The stream that a backend's kernels run on, with the memory for their sums.
class Queue {
 public:
  explicit Queue(const Context& context)
      : context_(context),
        channel_(context, 1 << 18),
        partials_(context.reserve(Index{kSlicesInLaunch} * kMostSumBlocks * kFloatsInSums)) {}

  [[nodiscard]] const Context& context() const { return context_; }
  [[nodiscard]] Channel& channel() { return channel_; }

  template <class Kernel, class... Arguments>
  void run(const Kernel& kernel, const Arguments&... arguments) const {
    context_.check(kernel(channel_.stream(), arguments...));
  }

  /// Waits once, for the sums of the whole batch.
  template <class Sums, class Kernel, class Operation, class... Arguments>
  std::vector<Sums> totals(const Kernel& kernel, const Each<Operation>& batch,
                           const Arguments&... arguments) {
    static_assert(sizeof(Sums) <= kFloatsInSums * sizeof(float));
    if (std::ssize(batch) > room_) {
      room_ = round_up(std::ssize(batch), kSlicesInLaunch);
      totals_ = context_.reserve(room_ * kFloatsInSums);
    }
    run(kernel, batch, arguments...,
        Totals<Sums>{reinterpret_cast<Sums*>(partials_.get()), reinterpret_cast<Sums*>(totals_.get())});
    std::vector<Sums> sums(batch.size());
    channel_.to_host(totals_.get(), sums.data(), std::ssize(sums) * Index{sizeof(Sums)});
    return sums;
  }

  /// Values on the device, which cross the bus only when they have changed.
  class Table {
   public:
    const float* holding(std::vector<float> values, Queue& queue) {
      if (values.size() != last_.size()) buffer_ = queue.context_.reserve(std::ssize(values));
      if (values != last_)
        queue.channel_.to_device(values.data(), buffer_.get(), std::ssize(values) * Index{sizeof(float)});
      last_ = std::move(values);
      return buffer_.get();
    }

   private:
    std::vector<float> last_;
    Buffer buffer_;
  };

 private:
  static constexpr Index kFloatsInSums = sizeof(ImageSums) / sizeof(float);

  const Context& context_;
  Channel channel_;
  Buffer partials_, totals_;
  Index room_ = 0;
};

}  // namespace proxtomo::gpu
