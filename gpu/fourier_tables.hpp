#pragma once

#include "gpu/fourier_kernels.hpp"
#include "gpu/runtime.hpp"

namespace proxtomo::gpu {

/// The Fourier projector's tables for one geometry, on a card. They never change, so backends share them.
class TablesOnCard {
 public:
  TablesOnCard(const Context& context, const Geometry& geometry, int threads);

  [[nodiscard]] const FourierTables& tables() const { return tables_; }

 private:
  std::vector<Buffer> arrays_;
  FourierTables tables_;
};

}  // namespace proxtomo::gpu
