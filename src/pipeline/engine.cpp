#include "pipeline/engine.hpp"

#include <mutex>
#include <utility>

#include "base/threads.hpp"
#include "cpu/art.hpp"
#include "cpu/cpu_backend.hpp"
#include "pipeline/extension.hpp"

namespace proxtomo {

int preparing_threads(const Device& device, const Plan& plan, BatchShape shape) {
  // A GPU solves a slice as fast as one core prepares it. The limit keeps their arrays below the solver's.
  if (shape.loads_ahead) return device.gpu ? std::max(1, device.threads - 1) : 1;
  return static_cast<int>(std::clamp<Index>(plan.slabs.thickest() / 3, 1, device.threads));
}

CleanSlices read_slices(const Scan& scan, const Plan& plan, Range slices) {
  const Preparation& preparation = plan.preparation;
  const auto reader = std::make_shared<RowReader>(scan, preparation.calibration, preparation.rows_of(slices));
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

Engine::Engine(Scan scan, Plan plan, const Device& device, BatchShape shape)
    : scan_(std::move(scan)),
      plan_(std::move(plan)),
      side_by_side_(shape.side_by_side),
      preparing_threads_(preparing_threads(device, plan_, shape)),
      backend_(backend_for(device, plan_.geometry, plan_.projector)),
      solver_(cpu::make_solver(*backend_, plan_.solver, device.threads)) {}

Compute Engine::load(const std::vector<Index>& slices, const Monitor& alive, CleanSlices clean) {
  struct Task {
    size_t slab;
    Index place, slice;  ///< in the slab, and in the scan
    bool is_wanted;
  };
  const auto loaded = std::make_shared<std::vector<Loaded>>();
  std::vector<Task> tasks;
  Index last_cell = -1;
  for (const Index slice : slices) {
    const Index in_scan = plan_.slices.begin + slice, cell = in_scan / plan_.slabs.height;
    const Range solved = plan_.slabs.solved_with(in_scan);
    if (std::exchange(last_cell, cell) != cell) {
      for (const Index member : indices(solved))
        tasks.push_back({loaded->size(), member - solved.begin, member, false});
      loaded->push_back(
          {{std::vector<SliceData>(solved.size())}, std::vector<std::optional<SliceRecord>>(solved.size())});
    }
    tasks[tasks.size() - (solved.end - in_scan)].is_wanted = true;
  }
  if (!clean) clean = read_slices(scan_, plan_, {tasks.front().slice, tasks.back().slice + 1});
  std::mutex reporting;
  parallel_for(preparing_threads_, std::ssize(tasks), [&](Index i) {
    if (const std::scoped_lock lock(reporting); alive) alive(0);
    CleanSlice slice = clean(tasks[i].slice);
    Loaded& slab = (*loaded)[tasks[i].slab];
    if (has_beam(slice.row))
      slab.problem.slices[tasks[i].place] = SliceData(*backend_, sinogram_of(slice, plan_), plan_.solver);
    if (tasks[i].is_wanted) slab.records[tasks[i].place] = slice.record;
  });
  // A slice without beam cuts its slab in two, so that no prior fills it in.
  for (Loaded& whole : std::exchange(*loaded, {})) {
    for (size_t place = 0; place < whole.records.size(); ++place) {
      SliceData& data = whole.problem.slices[place];
      if (place == 0 || !data.attenuation || loaded->back().problem.slices.empty()) loaded->emplace_back();
      if (data.attenuation) loaded->back().problem.slices.push_back(std::move(data));
      loaded->back().records.push_back(whole.records[place]);
    }
  }
  std::erase_if(*loaded, [](const Loaded& slab) { return slab.wanted() == 0; });
  return [this, loaded](const Monitor& monitor, const Emit& emit) {
    for (Index first = 0; first < std::ssize(*loaded); first += side_by_side_)
      solve(std::span(*loaded).subspan(first, std::min(side_by_side_, std::ssize(*loaded) - first)), monitor,
            emit);
  };
}

void Engine::solve(std::span<Loaded> slabs, const Monitor& monitor, const Emit& emit) {
  std::vector<Problem> problems;
  std::vector<Loaded*> solved;
  Index wanted = 0;
  for (Loaded& slab : slabs) {
    if (slab.problem.slices.empty()) {
      emit({slab.records[0].value_or(SliceRecord{}),
            [pixels = plan_.size * plan_.size] { return std::vector<float>(pixels); }});
      continue;
    }
    problems.push_back(std::move(slab.problem));
    solved.push_back(&slab);
    wanted += slab.wanted();
  }
  if (solved.empty()) return;
  std::vector<Solution> solutions =
      solver_.solve(std::move(problems), [&](double part) { monitor(part * wanted); });
  for (size_t i = 0; i < solved.size(); ++i) {
    Solution& solution = solutions[i];
    for (size_t place = 0; std::optional<SliceRecord> & record : solved[i]->records) {
      const auto image = std::make_shared<Buffer>(std::move(solution.images.buffers[place++]));
      if (!record) continue;
      record->stop = solution.stop;
      record->passes += solution.passes;
      record->trace = solution.trace;
      record->start_objectives = solution.start_objectives;
      emit({std::move(*record), [this, image] { return fetch(image->get()); }});
    }
  }
}

std::vector<float> Engine::fetch(const float* image) const {
  const Index solved = plan_.geometry.size, size = plan_.size, margin = (solved - size) / 2;
  const auto unit = static_cast<float>(plan_.unit());
  // The hyperbolic prior's bound is a penalty, which leaves small negative values.
  const auto* smooth = std::get_if<Hyperbolic>(&plan_.solver.prior);
  const float least = smooth != nullptr && smooth->nonnegative ? 0 : std::numeric_limits<float>::lowest();
  std::vector<float> values(solved * solved);
  backend_->download(image, values);
  for (Index row = 0; row < size; ++row) {
    for (Index column = 0; column < size; ++column)
      values[row * size + column] = unit * std::max(values[(row + margin) * solved + column + margin], least);
  }
  values.resize(size * size);
  return values;
}

void solve_now(const Scan& scan, const Plan& plan, const Device& device, BatchShape shape, Range slices,
               const Emit& emit, const Monitor& monitor, const CleanSlices& clean) {
  shape.loads_ahead = false;
  Engine engine(scan, plan, device, shape);
  Index done = 0;
  const Monitor counting = [&](double partial) {
    if (monitor) monitor(done + partial);
  };
  for (Index first = slices.begin, end = 0; first < slices.end; first = end) {
    end = std::min(slices.end, first + shape.slices -
                                   (shape.slab_offset ? (first + *shape.slab_offset) % shape.slices : 0));
    engine.load(indices({first, end}), counting, clean)(counting, [&](FinishedSlice slice) {
      emit(std::move(slice));
      ++done;
    });
  }
}

}  // namespace proxtomo
