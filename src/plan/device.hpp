#pragma once

#include "cpu/cpu_backend.hpp"

namespace proxtomo {

/// What one rank computes with.
struct Device {
  std::string description;
  int threads = 1;
  /// Set for a GPU, with its free bytes, and those that cuFFT will want for its work.
  BackendMaker gpu = {};
  double gpu_memory = 0;
  std::function<double(const Geometry&, Projector)> gpu_fft_bytes = {};
  BackendMaker on_cpu = cpu::make_backend;
};

/// The GPUs that one rank can see.
struct Gpus {
  std::vector<std::string> ids;  ///< the same for a card whichever rank sees it
  std::string why_none;
  bool are_expected = false;  ///< there is a driver, so a user will wonder if none is used
  std::function<std::string(int index)> why_unusable;  ///< as in gpu/gpu.hpp
  /// Ends all that this process has on a card. Only the command may: a library's caller can have arrays
  /// there.
  std::function<void(int index)> reset;
  /// The card at an index of `ids`. Its errors start with `where`.
  std::function<Device(int index, const std::string& where)> open;
};

/// `why` may be empty.
Device cpu_device(int threads, const std::string& why);

std::unique_ptr<Backend> backend_for(const Device& device, const Geometry& geometry, Projector projector);

}  // namespace proxtomo
