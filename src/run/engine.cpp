#include "run/engine.hpp"

#include <mutex>
#include <utility>

#include "base/error.hpp"
#include "base/threads.hpp"
#include "cpu/art.hpp"
#include "cpu/cpu_backend.hpp"
#include "plan/self_check.hpp"

namespace proxtomo {

Engine::Engine(Scan scan, Plan plan, const Device& device, BatchShape shape, CleanSlices clean)
    : scan_(std::move(scan)),
      plan_(std::move(plan)),
      clean_(std::move(clean)),
      side_by_side_(shape.side_by_side),
      preparing_threads_(preparing_threads(device, plan_, shape)),
      backend_(backend_for(device, plan_.geometry, plan_.projector)),
      layers_(plan_.layers()) {
  if (device.gpu) require_transpose(*backend_, device.description);
  for (const Layer& layer : layers_)
    solvers_.push_back(cpu::make_solver(*backend_, plan_.solver_in(layer), device.threads));
}

Compute Engine::load(Task task, const Monitor& alive) {
  struct Member {
    size_t slab;
    Index place, slice;  ///< in the slab, and in the scan
    bool is_wanted;
  };
  const auto loaded = std::make_shared<std::vector<Loaded>>();
  std::vector<Member> members;
  Index last_cell = -1;
  for (const Index slice : indices(task.slices)) {
    const Index in_scan = plan_.slices.begin + slice, cell = in_scan / plan_.slabs.height;
    const Range solved = plan_.slabs.solved_with(in_scan);
    if (std::exchange(last_cell, cell) != cell) {
      for (const Index own : indices(solved))
        members.push_back({loaded->size(), own - solved.begin, own, false});
      loaded->push_back({{std::vector<SliceData>(solved.size())},
                         std::vector<std::optional<SliceRecord>>(solved.size()),
                         solved.begin,
                         {cell * plan_.slabs.height, (cell + 1) * plan_.slabs.height}});
    }
    members[members.size() - (solved.end - in_scan)].is_wanted = true;
  }
  Stopwatch clock;
  const CleanSlices clean =
      clean_
          ? clean_
          : read_slices(scan_, plan_, {members.front().slice, members.back().slice + 1}, preparing_threads_);
  seconds_reading_ += clock.lap();
  std::mutex reporting;
  parallel_for(preparing_threads_, std::ssize(members), [&](Index i) {
    if (const std::scoped_lock lock(reporting); alive) alive(0);
    CleanSlice slice = clean(members[i].slice);
    Loaded& slab = (*loaded)[members[i].slab];
    SliceData& data = slab.problem.slices[members[i].place];
    if (has_beam(slice.row)) data = SliceData(*backend_, sinogram_of(slice, plan_), plan_.solver);
    if (plan_.solver.start == Start::given)
      data.first_image = backend_->upload(first_image(members[i].slice));
    if (members[i].is_wanted) slab.records[members[i].place] = slice.record;
  });
  seconds_preparing_ += clock.lap();
  // A slice without beam cuts its slab in two, so that no prior fills it in.
  for (Loaded& whole : std::exchange(*loaded, {})) {
    for (size_t place = 0; place < whole.records.size(); ++place) {
      SliceData& data = whole.problem.slices[place];
      if (place == 0 || !data.attenuation || loaded->back().problem.slices.empty())
        loaded->push_back({{}, {}, whole.first + static_cast<Index>(place), whole.kept});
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

// What is solved depends on the slab and the layers alone, and not on which of its slices are wanted.
void Engine::divide(Loaded& slab, std::vector<Part>& parts) const {
  const Range held{slab.first, slab.first + std::ssize(slab.records)};
  for (size_t layer = 0; layer < layers_.size(); ++layer) {
    std::vector<Index> own =
        indices({std::max(held.begin, slab.kept.begin), std::min(held.end, slab.kept.end)});
    std::erase_if(own, [&](Index slice) { return plan_.weight_of(layers_[layer], slice) == 0; });
    if (std::ranges::none_of(own, [&](Index slice) { return slab.records[slice - held.begin].has_value(); }))
      continue;
    const Range slices{std::max(held.begin, own.front() - plan_.slabs.halo),
                       std::min(held.end, own.back() + 1 + plan_.slabs.halo)};
    const auto data = slab.problem.slices.begin() + (slices.begin - held.begin);
    parts.push_back({&slab, layer, slices, {{data, data + slices.size()}}});
  }
  slab.problem = {};
}

FinishedSlice Engine::finish(const Loaded& slab, SliceRecord record, std::span<Part> parts) const {
  const Index slice = plan_.slices.begin + record.slice;
  std::vector<std::tuple<std::shared_ptr<float>, size_t, double>> images;
  double heaviest = 0;
  for (auto& [owner, layer, slices, problem, solution] : parts) {
    const double weight = plan_.weight_of(layers_[layer], slice);
    if (owner != &slab || weight == 0) continue;
    images.emplace_back(std::move(solution.images.buffers[slice - slices.begin]), layer, weight);
    record.passes += solution.passes;
    if (weight <= std::exchange(heaviest, std::max(heaviest, weight))) continue;
    record.stop = solution.stop;
    record.trace = solution.trace;
    record.start_objectives = solution.start_objectives;
  }
  return {std::move(record), [this, images] {
            std::vector<float> total;
            for (const auto& [image, layer, weight] : images) {
              std::vector<float> values = fetch(image.get(), layer, weight);
              if (!total.empty()) std::ranges::transform(values, total, values.begin(), std::plus());
              total = std::move(values);
            }
            return total;
          }};
}

void Engine::solve(std::span<Loaded> slabs, const Monitor& monitor, const Emit& emit) {
  // About these shares of a slab's work come before its solving, and after it.
  constexpr double kLoadingShare = 0.1, kWritingShare = 0.04;
  std::vector<Part> parts;
  Index wanted = 0;
  for (Loaded& slab : slabs) {
    if (slab.problem.slices.empty()) {
      emit({std::exchange(slab.records[0], {}).value_or(SliceRecord{}),
            [pixels = plan_.size * plan_.size] { return std::vector<float>(pixels); }});
      continue;
    }
    wanted += slab.wanted();
    divide(slab, parts);
  }
  for (size_t layer = 0, done = 0; layer < layers_.size(); ++layer) {
    std::vector<Problem> problems;
    for (Part& part : parts) {
      if (part.layer == layer) problems.push_back(std::move(part.problem));
    }
    const size_t count = problems.size();
    if (count == 0) continue;
    std::vector<Solution> solutions = solvers_[layer].solve(std::move(problems), [&](double share) {
      monitor(wanted * std::lerp(kLoadingShare, 1 - kWritingShare, (done + share * count) / parts.size()));
    });
    done += count;
    for (auto solution = solutions.begin(); Part & part : parts) {
      if (part.layer != layer) continue;
      part.solution = std::move(*solution++);
      part.solution.projections = {};
    }
  }
  for (Loaded& slab : slabs) {
    for (std::optional<SliceRecord>& record : slab.records) {
      if (record) emit(finish(slab, std::move(*record), parts));
    }
  }
}

// A halo beyond the job's slices starts from the nearest of them.
std::vector<float> Engine::first_image(Index slice) const {
  const Index solved = plan_.geometry.size, size = plan_.size, margin = (solved - size) / 2,
              number = std::clamp<Index>(slice - plan_.slices.begin, 0, plan_.slices.size() - 1);
  const std::vector<float> given = scan_.first_images.read({number, number + 1}, {0, size});
  std::vector<float> image(solved * solved);
  for (Index i = 0; i < size * size; ++i) {
    if (!std::isfinite(given[i]))
      reject("the starting image has {} in slice {}. Give finite values", given[i], number);
    image[(i / size + margin) * solved + i % size + margin] = static_cast<float>(given[i] / plan_.unit());
  }
  return image;
}

std::vector<float> Engine::fetch(const float* image, size_t layer, double weight) const {
  const Index solved = plan_.geometry.size, size = plan_.size, margin = (solved - size) / 2;
  const auto unit = static_cast<float>(weight * plan_.unit());
  // The hyperbolic prior's bound is a penalty, which leaves small negative values.
  const PriorSettings prior = plan_.solver_in(layers_[layer]).prior;
  const auto* smooth = std::get_if<Hyperbolic>(&prior);
  const float least = smooth != nullptr && smooth->nonnegative ? 0 : std::numeric_limits<float>::lowest();
  std::vector<float> values(solved * solved);
  backend_->download(image, values);
  for (Index row = 0; row < size; ++row) {
    for (Index column = 0; column < size; ++column)
      values[row * size + column] = unit * std::max(values[(row + margin) * solved + column + margin], least);
    const double middle = (size - 1) / 2.0, reach = square(plan_.kept_radius) - square(row - middle);
    const Index corner = reach < 0 ? ceil_div(size, 2) : ceil_index(std::max(0.0, middle - std::sqrt(reach)));
    std::fill_n(values.begin() + row * size, corner, 0);
    std::fill_n(values.begin() + (row + 1) * size - corner, corner, 0);
  }
  values.resize(size * size);
  return values;
}

}  // namespace proxtomo
