#pragma once

#include <map>
#include <mutex>

#include "cpu/fourier.hpp"
#include "solve/backend.hpp"

namespace proxtomo::cpu {

/// The transforms of one geometry, each made when it is first asked for. Any thread may use them.
class FourierStock {
 public:
  explicit FourierStock(Geometry shape) : geometry(std::move(shape)) {}
  /// The arguments are as for FourierTransforms.
  const FourierTransforms& transforms(int threads, std::optional<double> rough_within = {});

  const Geometry geometry;

 private:
  std::mutex mutex_;
  std::map<std::optional<double>, FourierTransforms> made_;
};

std::shared_ptr<ProjectorPair> fourier_projector(std::shared_ptr<FourierStock> stock, Workshop& workshop);

}  // namespace proxtomo::cpu
