#include "cli/summary.hpp"

#include "base/node.hpp"
#include "base/progress.hpp"
#include "base/text.hpp"
#include "job/recon_options.hpp"
#include "plan/budget.hpp"

namespace proxtomo::cli {
namespace {

std::string describe_plan(const Plan& plan) {
  const Arguments job = arguments_of(plan.request);
  const std::string prior = !is_smooth(plan.solver.prior) ? "TV " + job.text("tv")
                            : plan.slabs.couples()
                                ? fmt::format("hyperbolic prior in slabs of {} with a halo of {}",
                                              plan.slabs.height, plan.slabs.halo)
                                : "hyperbolic prior slice by slice";
  const std::string model =
      is_proximal(plan.solver.method) ? fmt::format(", {}, {}", job.text("model"), prior) : "";
  return fmt::format("{} of {} x {} from {} views: {}{}, {} projector", counted(plan.slices.size(), "slice"),
                     plan.box.height(), plan.box.width(), plan.geometry.views(), job.text("method"), model,
                     job.text("projector"));
}

/// Empty if each has a slab.
std::string describe_idle_ranks(const Plan& plan, int ranks, int threads) {
  const Index slabs = plan.block_count();
  if (slabs >= ranks) return "";
  return fmt::format(
      "note: the job has only {}, so {} will have nothing to solve. {} with --threads {} would use the same "
      "cores{}",
      counted(slabs, plan.is_series()       ? "block"
                     : plan.slabs.couples() ? "slab"
                                            : "slice"),
      counted(ranks - slabs, "rank"), counted(slabs, "rank"), ranks * threads / slabs,
      plan.slabs.height > 1 ? ". A lower --slab makes more slabs, and changes the result a little" : "");
}

}  // namespace

void announce(const World& world, const SettledJob& job) {
  const Plan& plan = job.plan;
  std::map<std::string, Index> ranks_on;
  for (const std::string& device : world.all_gather(job.placement.device.description)) ++ranks_on[device];
  if (!world.is_master()) return;
  std::string devices;
  for (const auto& [device, ranks] : ranks_on)
    devices += fmt::format("{}{} on {}", devices.empty() ? "" : ", and ", counted(ranks, "rank"), device);
  inform(fmt::format("read {}, {}", job.request.scan.input.string(), header_for(job).scan));
  show(job.findings.notes);
  detail(describe_plan(plan));
  if (plan.is_tied())
    detail(fmt::format("a tie of {:.3g} in windows of {} with a halo of {}", plan.solver.tie.strength,
                       counted(plan.windows.height, "step"), plan.windows.halo));
  inform(fmt::format("{} {} of {} x {} with {}", job.request.is_dry_run ? "would solve" : "solving",
                     (plan.is_series() ? counted(plan.timeline.count(), "step") + " of " : "") +
                         counted(plan.slices.size(), "slice"),
                     plan.box.height(), plan.box.width(), devices));
  if (const std::string idle = describe_idle_ranks(plan, world.size(), job.placement.device.threads);
      !idle.empty())
    inform(idle);
}

std::string describe_costs(const SettledJob& job, int ranks) {
  const Plan& plan = job.plan;
  const Placement& placement = job.placement;
  const Index mine = ceil_div(plan.images(), ranks * plan.windows.height);
  const BatchShape shape = fit_batch(job.scan, plan, placement.device, placement.memory, mine);
  const Budget budget = memory_needed(job.scan, plan, placement.device, shape, mine > shape.slices);
  const SolverSettings& solver = plan.solver;
  const bool smooth = is_smooth(solver.prior);
  const double usual = solver.usual_passes.value_or(kInfinity);
  const double start =
      is_proximal(solver.method) && !smooth && solver.start == Start::automatic ? solver.start_passes : 0;
  const double passes = solver.method == Method::fbp
                            ? 0.5
                            : 1 + start + solver.iterations * (is_algebraic(solver.method) ? 1.5 : 1);

  const double pass = seconds_a_pass(plan, placement.device, shape) *
                      round_up(ceil_div(plan.block_count(), ranks), shape.side_by_side) *
                      plan.slabs.thickest() * plan.windows.thickest();
  std::string text = fmt::format("batch: {}\nmemory a rank: {}\n", counted(shape.slices, "slice"),
                                 format_bytes(budget.host));
  if (budget.gpu > 0) text += fmt::format("GPU memory a rank: {}\n", format_bytes(budget.gpu));
  text += fmt::format("disk: {}\ntime: about {} for the limit of {} passes, without reading and writing\n",
                      format_bytes(header_for(job).bytes()), format_duration(pass * passes), passes);
  if (passes > usual)
    text += fmt::format("      about {} if the tolerance is met after {}\n", format_duration(usual * pass),
                        usual);
  return text + "\n" + job_text(plan.request);
}

Notes describe_result(const Volume& volume) {
  const auto done = volume.done();
  const auto stops = volume.column<std::int32_t>("stop");
  const auto passes = volume.column<double>("passes");
  Notes notes;
  for (int reason = 0; reason < std::ssize(kStopReasons); ++reason) {
    std::vector<double> spent;
    for (size_t slice = 0; slice < done.size(); ++slice) {
      if (done[slice] != 0 && stops[slice] == reason) spent.push_back(passes[slice]);
    }
    if (spent.empty()) continue;
    notes.all.push_back(
        {static_cast<Stop>(reason) == Stop::line_search ? Note::Level::warning : Note::Level::detail, "stop",
         fmt::format("{} {}, after {:.1f} passes on average", counted(std::ssize(spent), "slice"),
                     kStopReasons[reason], mean(spent))});
  }
  const auto masked = std::llround(sum(volume.column<std::int64_t>("masked")));
  if (masked > 0)
    notes.all.push_back({Note::Level::detail, "masked",
                         fmt::format("masked {}: zero, not above the dark, not a number, or cleaned out",
                                     counted(masked, "detector pixel"))});
  return notes;
}

void show_result(const Volume& volume, const StageTimes& times) {
  for (const Note& note : describe_result(volume).all)
    note.level == Note::Level::warning ? show(note) : detail(note.words);
  const RankTimes slices = volume.times().at(0);
  detail(
      fmt::format("before the slices, rank 0 spent {:.2f} s opening the scan and its device, {:.2f} s "
                  "surveying, {:.2f} s tuning and {:.2f} s setting up",
                  times.opening, times.surveying, times.tuning, times.setting_up));
  detail(
      fmt::format("on the slices, it spent {:.2f} s reading, {:.2f} s preparing, {:.2f} s solving and "
                  "{:.2f} s writing. These can overlap, and its solver waited for {:.2f} s",
                  times.reading, times.preparing, slices.compute, slices.write, slices.wait));
  detail(fmt::format("rank 0 took at most {}", format_bytes(peak_memory())));
}

}  // namespace proxtomo::cli
