#include "cpu/fourier_projector.hpp"

#include "cpu/kernels.hpp"
#include "cpu/pieces.hpp"

namespace proxtomo::cpu {
namespace {

/// Each row is worked on as it enters or leaves a transform, while it is in cache.
class RoughFourierSteps final : public RoughSteps {
 public:
  RoughFourierSteps(FourierStock& stock, Workshop& workshop, double support)
      : geometry_(stock.geometry),
        workshop_(workshop),
        transforms_(stock.transforms(workshop.threads(), support)) {}

  void data_gradients(const Each<Derivative>& batch, Planes gradients) override {
    const auto derive = [&](Index slice, Index view, float* values) {
      const Index first = view * geometry_.columns;
      derivative({0, geometry_.columns}, batch[slice].data.from(first), batch[slice].projection + first,
                 values);
    };
    transforms_.back_project(workshop_, std::ssize(batch), {.hook = derive}, {gradients});
  }

  TrialSums take(const Each<SmoothStep>& batch) override {
    const Index slices = std::ssize(batch), size = geometry_.size, columns = geometry_.columns,
                views = geometry_.views();
    std::vector<ImageSums> of_rows(slices * size);
    std::vector<RaySums> of_views(slices * views);
    const auto step = [&](Index slice, Index row, float* values) {
      of_rows[slice * size + row] = step_row(row, size, batch[slice], values);
    };
    const auto compare = [&](Index slice, Index view, float* values) {
      const SmoothStep& one = batch[slice];
      const Index first = view * columns;
      add_to_view(columns, one.ry + first, values, one.rz + first);
      RaySums& sums = of_views[slice * views + view];
      for (Index at = 0; at < columns; at += kPiece)
        sums = sums + ray_sums({at, std::min(columns, at + kPiece)}, one.data.from(first), values,
                               one.ry + first, one.rx + first);
    };
    transforms_.project(workshop_, slices, {.hook = step}, {.hook = compare});
    return {ready(totals_of(of_views, slices)), ready(totals_of(of_rows, slices))};
  }

 private:
  const Geometry& geometry_;
  Workshop& workshop_;
  const FourierTransforms& transforms_;
};

class FourierProjector final : public ProjectorPair {
 public:
  FourierProjector(std::shared_ptr<FourierStock> stock, Workshop& workshop)
      : stock_(std::move(stock)), workshop_(workshop), transforms_(stock_->transforms(workshop.threads())) {}

  void project(Planes images, Planes sinograms) override {
    transforms_.project(workshop_, std::ssize(images), {images}, {sinograms});
  }
  void back_project(Planes sinograms, Planes images) override {
    transforms_.back_project(workshop_, std::ssize(images), {sinograms}, {images});
  }
  // A small job spends its time elsewhere, and may as well be exact.
  std::unique_ptr<RoughSteps> rough_steps(double support) override {
    if (stock_->geometry.size <= kWidestInCache) return nullptr;
    return std::make_unique<RoughFourierSteps>(*stock_, workshop_, support);
  }

 private:
  std::shared_ptr<FourierStock> stock_;
  Workshop& workshop_;
  const FourierTransforms& transforms_;
};

}  // namespace

const FourierTransforms& FourierStock::transforms(int threads, std::optional<double> rough_within) {
  const std::scoped_lock lock(mutex_);
  return made_.try_emplace(rough_within, geometry, threads, rough_within).first->second;
}

std::shared_ptr<ProjectorPair> fourier_projector(std::shared_ptr<FourierStock> stock, Workshop& workshop) {
  return std::make_shared<FourierProjector>(std::move(stock), workshop);
}

}  // namespace proxtomo::cpu
