#include "run/engine.hpp"

#include "solve/tied.hpp"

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
      threads_(device.threads),
      preparing_threads_(preparing_threads(device, plan_, shape)),
      device_(device),
      loading_backend_(backend_for(device, plan_.geometry, plan_.projector)),
      layers_(plan_.layers()) {
  if (device.gpu) require_transpose(*loading_backend_, device.description);
}

std::shared_ptr<Backend> Engine::backend_of(Range slab) {
  if (!plan_.is_tall()) return loading_backend_;
  if (const Geometry geometry = plan_.geometry_for(plan_.group_of(slab, slab.begin));
      geometry != loading_backend_->geometry())
    loading_backend_ = backend_for(device_, geometry, plan_.projector);
  return loading_backend_;
}

Compute Engine::load(const Task& task, const Monitor& alive) {
  const Range steps = plan_.is_tied() ? plan_.steps_with(task.steps.begin) : task.steps,
              asked{plan_.slices.begin + task.slices.begin, plan_.slices.begin + task.slices.end};
  std::vector<Block> slabs;
  std::vector<std::pair<size_t, Index>> members;  // a slab, and one of its slices
  for (Index first = asked.begin / plan_.slabs.height * plan_.slabs.height; first < asked.end;
       first += plan_.slabs.height) {
    for (const Index slice : indices(plan_.slabs.solved_with(first)))
      members.emplace_back(slabs.size(), slice);
    slabs.push_back({plan_.slabs.solved_with(first),
                     steps,
                     {first, first + plan_.slabs.height},
                     backend_of(plan_.slabs.solved_with(first))});
  }
  Stopwatch clock;
  const CleanSlices clean =
      clean_ ? clean_
             : read_slices(scan_, plan_, {slabs.front().slices.begin, slabs.back().slices.end}, steps,
                           preparing_threads_, rows_);
  seconds_reading_ += clock.lap();
  std::mutex reporting;
  parallel_for(preparing_threads_, std::ssize(members), [&](Index i) {
    if (const std::scoped_lock lock(reporting); alive) alive(0);
    const auto [place, slice] = members[i];
    Block& slab = slabs[place];
    for (Index step = steps.begin; CleanSlice & own : clean(slice)) {
      Block::Cell& cell = slab.at(slice, step);
      cell.has_beam = has_beam(own.row);

      if (cell.has_beam || plan_.is_tied())
        cell.data = SliceData(*slab.backend, sinogram_of(own, plan_), plan_.solver);
      if (plan_.solver.start == Start::given)
        cell.data.first_image = slab.backend->upload(first_image(slice, step));
      if (slab.kept.has(slice) && asked.has(slice) && task.steps.has(step) &&
          std::ranges::count(task.spared, own.record.slice) == 0)
        cell.record = own.record;
      ++step;
    }
  });
  seconds_preparing_ += clock.lap();
  const auto loaded = std::make_shared<std::vector<Block>>();
  for (Block& slab : slabs)
    std::ranges::move(cut_apart(std::move(slab), plan_.is_tied()), std::back_inserter(*loaded));
  std::ranges::stable_sort(*loaded, {}, [](const Block& block) { return block.steps.begin; });
  return [this, loaded](const Monitor& monitor, const Emit& emit) {
    for (auto first = loaded->begin(), end = first; first != loaded->end(); first = end) {
      while (end != loaded->end() && end - first < side_by_side_ && end->steps == first->steps &&
             end->backend == first->backend)
        ++end;
      solve({first, end}, monitor, emit);
    }
  };
}

// What is solved depends on the block and the layers alone, and not on which of its images are wanted.
void Engine::divide(Block& block, std::vector<Part>& parts) const {
  const Range held = block.slices;
  for (size_t layer = 0; layer < layers_.size(); ++layer) {
    std::vector<Index> own =
        indices({std::max(held.begin, block.kept.begin), std::min(held.end, block.kept.end)});
    std::erase_if(own, [&](Index slice) { return plan_.weight_of(layers_[layer], slice) == 0; });
    if (std::ranges::none_of(own, [&](Index slice) { return block.is_wanted(slice); })) continue;
    Part& part = parts.emplace_back(Part{&block,
                                         layer,
                                         {std::max(held.begin, own.front() - plan_.slabs.halo),
                                          std::min(held.end, own.back() + 1 + plan_.slabs.halo)}});
    for (const Index step : indices(block.steps)) {
      for (const Index slice : indices(part.slices))
        part.problem.slices.push_back(block.at(slice, step).data);
    }
  }
  for (Block::Cell& cell : block.cells) cell.data = {};
}

FinishedSlice Engine::finish(const Block& block, SliceRecord record, std::span<Part> parts) const {
  const Index slice = plan_.slices.begin + record.slice % plan_.slices.size(),
              step = record.slice / plan_.slices.size() - block.steps.begin;
  std::vector<std::tuple<std::shared_ptr<float>, size_t, double>> images;
  double heaviest = 0;
  for (auto& [owner, layer, slices, problem, solution] : parts) {
    const double weight = plan_.weight_of(layers_[layer], slice);
    if (owner != &block || weight == 0) continue;
    images.emplace_back(std::move(solution.images.buffers[step * slices.size() + slice - slices.begin]),
                        layer, weight);
    record.passes += solution.passes;
    if (weight <= std::exchange(heaviest, std::max(heaviest, weight))) continue;
    record.stop = solution.stop;
    record.trace = solution.trace;
    record.start_objectives = solution.start_objectives;
  }
  return {std::move(record), [this, backend = backend_, images] {
            std::vector<float> total;
            for (const auto& [image, layer, weight] : images) {
              std::vector<float> values = fetch(*backend, image.get(), layer, weight);
              if (!total.empty()) std::ranges::transform(values, total, values.begin(), std::plus());
              total = std::move(values);
            }
            return total;
          }};
}

void Engine::turn_to(const Block& block) {
  if (std::exchange(steps_, block.steps) == block.steps && backend_ == block.backend) return;
  solvers_.clear();
  backend_ = block.backend;
  std::vector<std::vector<double>> angles;
  for (const Index step : indices(steps_)) angles.push_back(plan_.angles_of(step));
  if (plan_.is_series()) backend_->take_steps(angles);
  for (const Layer& layer : layers_)
    solvers_.push_back(cpu::make_solver(*backend_, plan_.solver_in(layer), threads_));
}

std::vector<Solution> Engine::solve_layer(size_t layer, std::vector<Problem> problems,
                                          const Monitor& monitor) {
  if (steps_.size() == 1) return solvers_[layer].solve(std::move(problems), monitor);
  std::vector<Solution> solutions;
  solutions.reserve(problems.size());
  for (Problem& problem : problems)
    solutions.push_back(TiedBlock(*backend_, std::move(problem), plan_.times_of(steps_), threads_)
                            .solve(plan_.solver_in(layers_[layer]), monitor));
  return solutions;
}

void Engine::solve(std::span<Block> blocks, const Monitor& monitor, const Emit& emit) {
  // About these shares of a slab's work come before its solving, and after it.
  constexpr double kLoadingShare = 0.1, kWritingShare = 0.08;
  std::vector<Part> parts;
  Index wanted = 0;
  for (Block& block : blocks) {
    for (Block::Cell& cell : block.cells) {
      if (cell.record && !cell.has_beam)
        emit({std::exchange(cell.record, {}).value(),
              [pixels = plan_.box.pixels()] { return std::vector<float>(pixels); }});
    }
    wanted += block.wanted();
    divide(block, parts);
  }
  turn_to(blocks[0]);
  for (size_t layer = 0, done = 0; layer < layers_.size(); ++layer) {
    std::vector<Problem> problems;
    for (Part& part : parts) {
      if (part.layer == layer) problems.push_back(std::move(part.problem));
    }
    const size_t count = problems.size();
    if (count == 0) continue;
    std::vector<Solution> solutions = solve_layer(layer, std::move(problems), [&](double share) {
      monitor(wanted * std::lerp(kLoadingShare, 1 - kWritingShare, (done + share * count) / parts.size()));
    });
    done += count;
    for (auto solution = solutions.begin(); Part & part : parts) {
      if (part.layer != layer) continue;
      part.solution = std::move(*solution++);
      part.solution.projections = {};
    }
  }
  for (Block& block : blocks) {
    for (Block::Cell& cell : block.cells) {
      if (cell.record) emit(finish(block, std::move(*cell.record), parts));
    }
  }
}

// A halo beyond the job's slices starts from the nearest of them.
std::vector<float> Engine::first_image(Index slice, Index step) const {
  const Index solved = plan_.geometry.size, size = plan_.size, margin = (solved - size) / 2,
              number = plan_.image_of(std::clamp(slice, plan_.slices.begin, plan_.slices.end - 1), step);
  const std::vector<float> given = scan_.first_images.read({number, number + 1}, {0, size});
  std::vector<float> image(solved * solved);
  for (Index i = 0; i < size * size; ++i) {
    if (!std::isfinite(given[i]))
      reject("the starting image has {} in slice {}. Give finite values", given[i], number);
    image[(i / size + margin) * solved + i % size + margin] = static_cast<float>(given[i] / plan_.unit());
  }
  return image;
}

std::vector<float> Engine::fetch(Backend& backend, const float* image, size_t layer, double weight) const {
  const Index solved = plan_.geometry.size, size = plan_.size, margin = (solved - size) / 2;
  const auto unit = static_cast<float>(weight * plan_.unit());
  // The hyperbolic prior's bound is a penalty, which leaves small negative values.
  const PriorSettings prior = plan_.solver_in(layers_[layer]).prior;
  const auto* smooth = std::get_if<Hyperbolic>(&prior);
  const float least = smooth != nullptr && smooth->nonnegative ? 0 : std::numeric_limits<float>::lowest();
  std::vector<float> values(solved * solved);
  backend.download(image, values);
  for (Index row = 0; row < size; ++row) {
    for (Index column = 0; column < size; ++column)
      values[row * size + column] = unit * std::max(values[(row + margin) * solved + column + margin], least);
    const double middle = (size - 1) / 2.0, reach = square(plan_.kept_radius) - square(row - middle);
    const Index corner = reach < 0 ? ceil_div(size, 2) : ceil_index(std::max(0.0, middle - std::sqrt(reach)));
    std::fill_n(values.begin() + row * size, corner, 0);
    std::fill_n(values.begin() + (row + 1) * size - corner, corner, 0);
  }
  values.resize(size * size);
  return plan_.box == Box::whole(size) ? std::move(values) : plan_.box.cut_from(values, size);
}

}  // namespace proxtomo
