#include "pipeline/engine.hpp"

#include <deque>
#include <future>

#include "cpu/art.hpp"
#include "cpu/cpu_backend.hpp"
#include "pipeline/extension.hpp"

namespace proxtomo {

std::unique_ptr<Backend> backend_for(const Device& device, const Geometry& geometry, Projector projector) {
  return device.gpu ? device.gpu(geometry) : cpu::make_backend(geometry, projector, device.threads);
}

Engine::Engine(Scan scan, Plan plan, const Device& device, Index side_by_side)
    : scan_(std::move(scan)),
      plan_(std::move(plan)),
      side_by_side_(side_by_side),
      preparing_threads_(device.preparing_threads()),

      backend_(backend_for(device, plan_.geometry, plan_.projector)),
      solver_(cpu::make_solver(*backend_, plan_.solver, device.threads)) {}

Engine::Loaded Engine::prepare(const RowReader& reader, Index slice, double tv) const {
  const Preparation& preparation = plan_.preparation;
  const Index in_scan = plan_.slices.begin + slice;
  SliceRecord record{.slice = slice,
                     .input_checksum = reader.input_checksum(preparation.rows_of({in_scan, in_scan + 1}))};
  Sinogram sinogram =
      make_sinogram(clean_slice(reader, preparation, in_scan, record.masked), preparation, plan_.geometry);
  if (plan_.truncated) record.passes = extend_views(sinogram, plan_.geometry, tv);
  Loaded loaded{record, Problem(*backend_, sinogram, plan_.solver)};
  loaded.problem.tv = tv;
  return loaded;
}

Compute Engine::load(Range slices, const Monitor& alive, const std::vector<double>& weights) {
  const Index first = plan_.slices.begin;
  const RowReader reader(scan_, plan_.preparation.calibration,
                         plan_.preparation.rows_of({first + slices.begin, first + slices.end}));
  const auto loaded = std::make_shared<std::vector<Loaded>>();
  std::deque<std::future<Loaded>> preparing;
  const auto collect_down_to = [&](Index most) {
    for (; std::ssize(preparing) > most; preparing.pop_front()) loaded->push_back(preparing.front().get());
  };
  for (const Index slice : indices(slices)) {
    for (const double tv : weights.empty() ? std::vector{plan_.solver.tv} : weights) {
      alive(0);
      preparing.push_back(std::async(preparing_threads_ > 1 ? std::launch::async : std::launch::deferred,
                                     &Engine::prepare, this, std::cref(reader), slice, tv));
      collect_down_to(preparing_threads_ - 1);
    }
  }
  collect_down_to(0);

  return [this, loaded](const Monitor& monitor, const Emit& emit) {
    for (Index begin = 0; begin < std::ssize(*loaded); begin += side_by_side_) {
      const Index group = std::min(side_by_side_, std::ssize(*loaded) - begin);
      std::vector<Problem> problems;
      for (Index i = 0; i < group; ++i) problems.push_back(std::move((*loaded)[begin + i].problem));
      std::vector<Solution> solutions =
          solver_.solve(std::move(problems), [&](double part) { monitor(part * group); });
      for (Index i = 0; i < group; ++i) {
        SliceRecord record = (*loaded)[begin + i].record;
        record.stop = solutions[i].stop;
        record.passes += solutions[i].passes;
        record.trace = std::move(solutions[i].trace);
        record.start_objectives = std::move(solutions[i].start_objectives);
        emit({std::move(record), [this, image = std::make_shared<Buffer>(std::move(solutions[i].image))] {
                return fetch(image->get());
              }});
      }
    }
  };
}

std::vector<float> Engine::fetch(const float* image) const {
  const Index solved = plan_.geometry.size, size = plan_.size, margin = (solved - size) / 2;
  const auto unit = static_cast<float>(plan_.unit());
  std::vector<float> values(solved * solved);
  backend_->download(image, values);
  for (Index row = 0; row < size; ++row) {
    for (Index column = 0; column < size; ++column)
      values[row * size + column] = unit * values[(row + margin) * solved + column + margin];
  }
  values.resize(size * size);
  return values;
}

std::vector<std::pair<SliceRecord, std::vector<float>>> solve_now(const Scan& scan, const Plan& plan,
                                                                  const Device& device, Range slices,
                                                                  const std::vector<double>& weights,
                                                                  const Monitor& monitor) {
  std::vector<std::pair<SliceRecord, std::vector<float>>> solved;
  Engine engine(scan, plan, device, plan.projector == Projector::fourier ? 1 : kMostSlices);
  const Monitor counting = [&](double partial) {
    if (monitor) monitor(solved.size() + partial);
  };
  engine.load(slices, counting, weights)(
      counting, [&](const FinishedSlice& slice) { solved.emplace_back(slice.record, slice.fetch()); });
  return solved;
}

}  // namespace proxtomo
