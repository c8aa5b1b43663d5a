#include "mpi/summary.hpp"

#include "base/text.hpp"
#include "pipeline/budget.hpp"

namespace proxtomo::mpi {

std::string describe_plan(const Plan& plan) {
  const Arguments& job = plan.resolved;
  const std::string prior = !is_smooth(plan.solver.prior) ? "TV " + job.text("tv")
                            : plan.slabs.couples()
                                ? fmt::format("hyperbolic prior in slabs of {} with a halo of {}",
                                              plan.slabs.height, plan.slabs.halo)
                                : "hyperbolic prior slice by slice";
  const std::string model =
      is_proximal(plan.solver.method) ? fmt::format(", {}, {}", job.text("model"), prior) : "";
  return fmt::format("{} of {} x {} from {} views: {}{}, {} projector", counted(plan.slices.size(), "slice"),
                     plan.size, plan.size, plan.geometry.views(), job.text("method"), model,
                     job.text("projector"));
}

std::string describe_idle_ranks(const Plan& plan, int ranks, int threads) {
  const Index slabs = plan.slab_count();
  if (slabs >= ranks) return "";
  return fmt::format(
      "note: the job has only {}, so {} will have nothing to solve. {} with --threads {} would use the same "
      "cores{}",
      counted(slabs, plan.slabs.couples() ? "slab" : "slice"), counted(ranks - slabs, "rank"),
      counted(slabs, "rank"), ranks * threads / slabs,
      plan.slabs.height > 1 ? ". A lower --slab makes more slabs, and changes the result a little" : "");
}

std::string describe_costs(const Scan& scan, const Plan& plan, const Placement& placement, BatchShape shape,
                           int ranks, const VolumeHeader& header) {
  const Index mine = ceil_div(plan.slices.size(), ranks);
  const Budget budget = memory_needed(scan, plan, placement.device, shape, mine > shape.slices);
  const SolverSettings& solver = plan.solver;
  const bool smooth = is_smooth(solver.prior);
  const double usual = solver.usual_passes.value_or(kInfinity);
  const double start =
      is_proximal(solver.method) && !smooth && solver.start == Start::automatic ? solver.start_passes : 0;
  const double passes = solver.method == Method::fbp
                            ? 0.5
                            : 1 + start + solver.iterations * (is_algebraic(solver.method) ? 1.5 : 1);

  const double pass = seconds_a_pass(plan, placement.device, shape) *
                      round_up(ceil_div(plan.slab_count(), ranks), shape.side_by_side) *
                      plan.slabs.thickest();
  std::string text = fmt::format("batch: {}\nmemory a rank: {}\n", counted(shape.slices, "slice"),
                                 format_bytes(budget.host));
  if (budget.gpu > 0) text += fmt::format("GPU memory a rank: {}\n", format_bytes(budget.gpu));
  text += fmt::format("disk: {}\ntime: about {} for the limit of {} passes, without reading and writing\n",
                      format_bytes(header.bytes()), format_duration(pass * passes), passes);
  if (passes > usual)
    text += fmt::format("      about {} if the tolerance is met after {}\n", format_duration(usual * pass),
                        usual);
  return text + "\n" + header.job;
}

std::vector<std::string> describe_result(const Volume& volume) {
  const auto done = volume.done();
  const auto stops = volume.column<std::int32_t>("stop");
  const auto passes = volume.column<double>("passes");
  std::vector<std::string> lines;
  for (int reason = 0; reason < std::ssize(kStopReasons); ++reason) {
    std::vector<double> spent;
    for (size_t slice = 0; slice < done.size(); ++slice) {
      if (done[slice] != 0 && stops[slice] == reason) spent.push_back(passes[slice]);
    }
    if (spent.empty()) continue;
    lines.push_back(fmt::format("{}{} {}, after {:.1f} passes on average",
                                static_cast<Stop>(reason) == Stop::line_search ? "warning: " : "",
                                counted(std::ssize(spent), "slice"), kStopReasons[reason], mean(spent)));
  }
  const auto masked = std::llround(sum(volume.column<std::int64_t>("masked")));
  if (masked > 0)
    lines.push_back(fmt::format("masked {}: zero, not above the dark, not a number, or cleaned out",
                                counted(masked, "detector pixel")));
  return lines;
}

std::array<std::string, 2> describe_times(const StartTimes& start, const Engine& engine,
                                          const RankTimes& slices) {
  return {fmt::format("before the slices, rank 0 spent {:.2f} s opening the scan and its device, {:.2f} s "
                      "surveying, {:.2f} s tuning and {:.2f} s setting up",
                      start.opening, start.surveying, start.tuning, start.setting_up),
          fmt::format("on the slices, it spent {:.2f} s reading, {:.2f} s preparing, {:.2f} s solving and "
                      "{:.2f} s writing. These can overlap, and its solver waited for {:.2f} s",
                      engine.seconds_reading(), engine.seconds_preparing(), slices.compute, slices.write,
                      slices.wait)};
}

}  // namespace proxtomo::mpi
