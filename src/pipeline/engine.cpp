#include "pipeline/engine.hpp"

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

      backend_(backend_for(device, plan_.geometry, plan_.projector)),
      solver_(cpu::make_solver(*backend_, plan_.solver, device.threads)) {}

Compute Engine::load(Range slices, const Monitor& alive, const std::vector<double>& weights) {
  struct Loaded {
    std::vector<SliceRecord> records;
    std::vector<Problem> problems;
  };
  const auto loaded = std::make_shared<Loaded>();
  const Preparation& preparation = plan_.preparation;
  const Index first = plan_.slices.begin;
  const RowReader reader(scan_, preparation.calibration,
                         preparation.rows_of({first + slices.begin, first + slices.end}));
  for (const Index slice : indices(slices)) {
    alive(0);
    SliceRecord record{
        .slice = slice,
        .input_checksum = reader.input_checksum(preparation.rows_of({first + slice, first + slice + 1}))};
    const Row row = clean_slice(reader, preparation, first + slice, record.masked);
    for (const double tv : weights.empty() ? std::vector{plan_.solver.tv} : weights) {
      Sinogram sinogram = make_sinogram(row, preparation, plan_.geometry);
      if (plan_.truncated) record.passes = extend_views(sinogram, plan_.geometry, tv);
      loaded->records.push_back(record);
      loaded->problems.emplace_back(*backend_, sinogram, plan_.solver).tv = tv;
    }
  }
  return [this, loaded](const Monitor& monitor, const Emit& emit) {
    const Index count = std::ssize(loaded->problems);
    for (Index begin = 0; begin < count; begin += side_by_side_) {
      const Index group = std::min(side_by_side_, count - begin);
      const auto from = std::make_move_iterator(loaded->problems.begin() + begin);
      std::vector<Solution> solutions =
          solver_.solve({from, from + group}, [&](double part) { monitor(part * group); });
      for (Index i = 0; i < group; ++i) {
        SliceRecord record = loaded->records[begin + i];
        record.stop = solutions[i].stop;
        record.passes += solutions[i].passes;
        record.trace = std::move(solutions[i].trace);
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
