#include "plan/plan.hpp"

namespace proxtomo {

std::vector<Layer> Plan::layers() const {
  std::vector<Layer> all;
  const auto add = [&](Index end, const PriorRequest& prior) {
    const Range run{all.empty() ? 0 : all.back().slices.end, std::min(end, slabs.slices)};
    if (!run.empty()) all.push_back({run, prior});
  };
  for (const Layer& layer : request.layers.value_or(std::vector<Layer>{})) {
    add(layer.slices.begin, {});
    add(layer.slices.end, layer.prior);
  }
  add(slabs.slices, {});
  return all;
}

double Plan::weight_of(const Layer& layer, Index slice) const {
  constexpr double kFade = 4;
  const auto past = [&](Index border) {
    return border == 0              ? 1
           : border == slabs.slices ? 0
                                    : std::clamp((slice + 0.5 - border) / kFade + 0.5, 0.0, 1.0);
  };
  return past(layer.slices.begin) - past(layer.slices.end);
}

Plan Plan::quick(Filter filter) const {
  constexpr int kFanIterations = 8;
  Plan plan = *this;
  plan.solve_with(
      geometry.fan
          ? SolverSettings{.iterations = kFanIterations, .start_passes = kFanIterations, .prior = Tv{tv}}
          : SolverSettings{.method = Method::fbp, .filter = filter});
  plan.projector = geometry.fan ? Projector::ray : Projector::fourier;
  plan.slabs = {1, 0, slabs.slices};
  plan.truncated = false;
  return plan;
}

CleanSlices read_slices(const Scan& scan, const Plan& plan, Range slices, int threads) {
  const Preparation& preparation = plan.preparation;
  const auto reader =
      std::make_shared<RowReader>(scan, preparation.calibration, preparation.rows_of(slices), threads);
  return [reader, &preparation, first = plan.slices.begin](Index slice) {
    SliceRecord record{.slice = slice - first,
                       .input_checksum = reader->input_checksum(preparation.rows_of({slice, slice + 1}))};
    Row row = clean_slice(*reader, preparation, slice, record.masked);
    return CleanSlice{std::move(row), record};
  };
}

Sinogram sinogram_of(CleanSlice& slice, const Plan& plan) {
  Sinogram sinogram = make_sinogram(std::move(slice.row), plan.preparation, plan.geometry);
  if (plan.truncated) slice.record.passes = extend_views(sinogram, plan.geometry, plan.tv);
  return sinogram;
}

}  // namespace proxtomo
