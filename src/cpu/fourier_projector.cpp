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

  std::vector<double> data_gradients(const Each<Derivative>& batch, Planes gradients) override {
    const Index slices = std::ssize(batch), columns = geometry_.columns, views = geometry_.views();
    std::vector<double> of_views(slices * views);
    const auto derive = [&](Index slice, Index view, float* values) {
      const Index first = view * columns;
      of_views[slice * views + view] =
          view_derivative(columns, batch[slice].data.from(first), batch[slice].projection + first, values);
    };
    transforms_.back_project(workshop_, slices, {.hook = derive}, {gradients});
    return totals_of(of_views, slices);
  }

  Sums take(const Each<SmoothStep>& batch) override {
    const Index slices = std::ssize(batch), size = geometry_.size, views = geometry_.views();
    std::vector<ImageSums> of_rows(slices * size);
    std::vector<double> of_views(slices * views);
    const auto step = [&](Index slice, Index row, float* values) {
      of_rows[slice * size + row] = step_row(row, size, batch[slice], values);
    };
    const auto add = [&](Index slice, Index view, float* values) {
      of_views[slice * views + view] = finish_view(batch[slice], view, values);
    };
    transforms_.project(workshop_, slices, {.hook = step}, {.hook = add});
    return {totals_of(of_views, slices), totals_of(of_rows, slices)};
  }

  Sums shorten(const Each<SmoothStep>& batch) override {
    const Index slices = std::ssize(batch), size = geometry_.size, columns = geometry_.columns;
    return {sum_pieces(workshop_.threads(), slices, geometry_.views(), 1,
                       [&](Index slice, Range view) {
                         const SmoothStep& one = batch[slice];
                         float* change = thread_scratch(columns);
                         const Index first = view.begin * columns;
                         for (Index i = 0; i < columns; ++i)
                           change[i] = one.length * (one.rz[first + i] - one.ry[first + i]);
                         return finish_view(one, view.begin, change);
                       }),
            sum_pieces(workshop_.threads(), slices, size, 1, [&](Index slice, Range row) {
              const SmoothStep& one = batch[slice];
              for (Index i = row.begin * size; i < row.end * size; ++i) one.z[i] -= one.y[i];
              return step_row(row.begin, size, one, thread_scratch(size));
            })};
  }

 private:
  /// Sets rz = ry + change, and gives f there.
  double finish_view(const SmoothStep& step, Index view, float* change) const {
    const Index columns = geometry_.columns, first = view * columns;
    add_to_view(columns, step.ry + first, change, step.rz + first);
    return view_value(columns, step.data.from(first), step.rz + first, change);
  }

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

  std::unique_ptr<RoughSteps> rough_steps(double support) override {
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
